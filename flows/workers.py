"""Run jobs in this process, or in a pool of processes."""

import gc
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from mudline.config.errors import SettingsError
from mudline.connectors.store.tally import Tally

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Job:
    """One turbine's batch. It holds paths and settings, never samples, and can be done twice.

    A plain class, because Prefect walks through every item of a dataclass that a task is given.
    """

    def __init__(self, label: str, size: int, function: Callable[..., Tally], *arguments: Any) -> None:
        self.label, self.size, self._function, self._arguments = label, size, function, arguments

    def run(self) -> Tally:
        # On these small matrices, BLAS threads cost more than they give, and they change the last digits.
        with threadpool_limits(1):
            return self._function(*self._arguments)


Runner = Callable[[Sequence[Job]], Iterator[tuple[Job, Tally]]]


def default_workers() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, 16)


@dataclass
class Workers:
    """Processes start with the first job that needs them, so a run with little to do pays nothing."""

    count: int
    _pool: Executor | None = None
    _lock = threading.Lock()

    def do(self, job: Job, alone: bool) -> Tally:
        if self.count == 1 or (alone and self._pool is None):
            return job.run()
        from loky import BrokenProcessPool, ProcessPoolExecutor

        with self._lock:
            if self._pool is None:
                self._pool = ProcessPoolExecutor(
                    self.count, initializer=_prepare, initargs=(os.getpid(),), env=_ONE_THREAD
                )
            pool = self._pool
        try:
            return pool.submit(job.run).result()
        except BrokenProcessPool:
            with self._lock:
                self._pool = None if self._pool is pool else self._pool  # a retry gets new processes
            raise ChildProcessError(f"a worker died during {job.label}, perhaps for lack of memory") from None

    def run(self, jobs: Sequence[Job]) -> Iterator[tuple[Job, Tally]]:
        """Do the jobs, and yield each as it ends."""
        if self.count == 1 or len(jobs) == 1:
            yield from ((job, self.do(job, alone=True)) for job in jobs)
            return
        threads = ThreadPoolExecutor(self.count)
        try:
            futures = {threads.submit(self.do, job, False): job for job in jobs}
            yield from ((futures[future], future.result()) for future in as_completed(futures))
        finally:
            threads.shutdown(wait=False, cancel_futures=True)

    def stop(self, now: bool) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=True, kill_workers=now)  # type: ignore[call-arg]


@contextmanager
def start_workers(count: int | None) -> Iterator[Workers]:
    if count is not None and count < 1:
        raise SettingsError(f"--workers must be 1 or more, not {count}")
    workers = Workers(count or default_workers())
    failed = True
    try:
        yield workers
        failed = False
    finally:
        workers.stop(now=failed)


def _prepare(parent: int) -> None:
    gc.freeze()  # see `collecting_only_new`
    _follow(parent)


def _follow(parent: int) -> None:
    """End this worker when its parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
