"""Threads for work under a turbine's lock, which other processes cannot share."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST = 4  # each holds some days of cycles, and the work takes Python's lock for part of the time
_COUNT = ContextVar("threads", default=1)


@contextmanager
def using_threads(count: int) -> Iterator[int]:
    """Let `in_threads` use up to so many inside the block. Gives their number."""
    token = _COUNT.set(min(max(count, 1), _MOST))
    try:
        yield _COUNT.get()
    finally:
        _COUNT.reset(token)


def in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """As `map`. Unlike an executor's, it takes items only as they are needed, which bounds the memory."""
    if (count := _COUNT.get()) == 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(count) as pool:
        running: deque[Future[Result]] = deque()
        for item in items:
            running.append(pool.submit(function, item))
            if len(running) > count:
                yield running.popleft().result()
        yield from (future.result() for future in running)
