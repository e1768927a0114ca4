"""Run jobs on a Dask cluster. Its workers get paths, and must see the farm and the archive where we do."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from mudline.config.errors import MudlineError, missing_extra
from mudline.connectors.store.day import CODE_VERSION
from mudline.connectors.store.tally import Tally
from mudline.flows.workers import Job

CONNECT_TIMEOUT_S = 15


class Cluster:
    """A connection to a scheduler, with the same face as `Workers`."""

    def __init__(self, address: str, client: Any) -> None:
        self.address, self.client = address, client
        self.count = max(sum(client.nthreads().values()), 1)

    @property
    def is_local(self) -> bool:
        hosts = {urlsplit(worker).hostname for worker in self.client.nthreads()}
        return hosts <= {"127.0.0.1", "localhost", "::1"}

    def run(self, jobs: Sequence[Job]) -> Iterator[tuple[Job, Tally]]:
        from distributed import as_completed

        futures = {self.client.submit(Job.run, job, pure=False, retries=2): job for job in jobs}
        yield from (
            (futures[future], future.result()) for future in as_completed(futures, loop=self.client.loop)
        )


@contextmanager
def join_cluster(address: str, farm_dir: Path) -> Iterator[Cluster]:
    """Connect, and make sure that every worker has this Mudline and sees the farm."""
    try:
        import distributed
    except ImportError:
        raise missing_extra("--dask", "dask") from None

    class NoTelemetry(distributed.WorkerPlugin):  # type: ignore[misc]
        """Also runs on workers that join later, before any task makes them import Prefect."""

        def setup(self, worker: Any) -> None:
            import mudline.flows.prefect_setup  # noqa: F401

    try:
        client = distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise MudlineError(
            f"--dask: no scheduler answers at {address} ({error}). Give an address such as tcp://HOST:8786."
        ) from None
    with client:
        _check_workers(client, address, farm_dir.resolve())
        client.register_plugin(NoTelemetry(), name="mudline-no-telemetry")
        yield Cluster(address, client)


def _check_workers(client: Any, address: str, farm_dir: Path) -> None:
    def look(path: Path) -> tuple[str | None, bool]:  # local, so that it travels whole
        from importlib.metadata import distributions

        return next((found.version for found in distributions(name="mudline")), None), path.is_file()

    answers = client.run(look, farm_dir / "farm.yaml")
    if not answers:
        raise MudlineError(
            f"--dask: the scheduler at {address} has no workers. Start some with `dask worker`."
        )
    for worker, (version, sees_farm) in answers.items():
        if version != CODE_VERSION:
            raise MudlineError(
                f"worker {worker} has Mudline {version or 'missing'}; install {CODE_VERSION} on it."
            )
        if not sees_farm:
            raise MudlineError(f"worker {worker} cannot see {farm_dir}; mount it there under the same path.")
