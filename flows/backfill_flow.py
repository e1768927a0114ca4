"""The backfill as a Prefect flow: a task per turbine and batch, with retries and a summary artifact."""

import mudline.flows.prefect_setup  # noqa: F401  # isort: skip
import logging
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from prefect import State, flow, task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.futures import as_completed
from prefect.settings import get_current_settings
from prefect.task_runners import ThreadPoolTaskRunner

from mudline.config.errors import MudlineError
from mudline.connectors.store.tally import Tally
from mudline.flows.backfilling import Backfill, Steps
from mudline.flows.cluster import Cluster
from mudline.flows.prefect_server import prefect_api
from mudline.flows.workers import Job, Workers

# Flow parameters go to the server, so a file list or a pool of processes cannot be one.
_PREPARED: ContextVar[tuple[Steps, Workers | Cluster] | None] = ContextVar("prepared", default=None)


class _Call:
    """A job with the workers that do it, hidden from Prefect's walk through task arguments."""

    def __init__(self, job: Job, workers: Workers, alone: bool) -> None:
        self.job, self.workers, self.alone = job, workers, alone


def _may_pass(_task: Any, _run: Any, state: State[Any]) -> bool:
    """A dropped network share or a dead worker is worth another try; wrong settings are not."""
    return not isinstance(state.data, MudlineError)


@task(
    name="batch", retries=2, retry_delay_seconds=[1, 5], retry_condition_fn=_may_pass, cache_policy=NO_CACHE
)
def _batch(call: _Call) -> Tally:
    return call.workers.do(call.job, call.alone)


@flow(name="backfill", persist_result=False)
def backfill_flow(
    farm_dir: str, paths: list[str], workers: int | None = None, dask: str | None = None
) -> Backfill:
    """Ingest what is new under the paths, then assess the farm."""
    # Dask workers are sent a flow's code with all that it names, and a ContextVar cannot travel.
    return _start(farm_dir, paths, workers, dask)


def _start(farm_dir: str, paths: list[str], workers: int | None, dask: str | None) -> Backfill:
    if prepared := _PREPARED.get():
        return _run(*prepared)
    steps = Steps(Path(farm_dir), paths)
    with steps.pool(workers, dask) as pool:
        return _run(steps, pool)


def _run(steps: Steps, pool: Workers | Cluster) -> Backfill:
    steps.progress("Starting Prefect", 1, 1)
    # On a cluster the task itself travels, and does its job where it lands.
    workers = pool if isinstance(pool, Workers) else Workers(1)
    with _task_runner(pool) as tasks:

        def runner(jobs: Sequence[Job]) -> Iterator[tuple[Job, Tally]]:
            futures = {
                tasks.submit(
                    _batch.with_options(task_run_name=_literal(job.label)),
                    {"call": _Call(job, workers, len(jobs) == 1)},
                ): job
                for job in jobs
            }
            # Asking for each result is what makes a failed task fail the run.
            yield from ((futures[future], future.result()) for future in as_completed(list(futures)))

        result = steps.run(runner, pool.count)
    counts = {name: value for name, value in vars(result).items() if isinstance(value, int)}
    statuses = result.assessment.tables["indicators"]["status"].value_counts()
    counts |= {f"indicators_{status}": int(count) for status, count in statuses.items()}
    rows = [{"item": name.replace("_", " "), "count": count} for name, count in counts.items()]
    create_table_artifact(rows, key="backfill-summary", description="Summary of the backfill")
    return result


def _task_runner(pool: Workers | Cluster) -> Any:
    if isinstance(pool, Workers):
        return ThreadPoolTaskRunner(max_workers=pool.count)
    from prefect_dask import DaskTaskRunner

    return DaskTaskRunner(address=pool.address)


def _literal(name: str) -> str:
    """Prefect formats a run's name as a template."""
    return name.replace("{", "{{").replace("}", "}}")


def run_as_flow(steps: Steps, paths: Sequence[str | Path], pool: Workers | Cluster) -> Backfill:
    address = pool.address if isinstance(pool, Cluster) else None
    if isinstance(pool, Cluster) and not pool.is_local and not get_current_settings().api.url:
        raise MudlineError(
            "workers on other machines cannot reach a temporary Prefect server. Set PREFECT_API_URL to a "
            "server that they can reach, or add --direct."
        )
    token = _PREPARED.set((steps, pool))
    # A failure is raised to the caller and logged to the server, so the terminal needs no copy of it.
    consoles = {
        h: h.level
        for name in ("", "prefect.flow_runs", "prefect.task_runs")
        for h in logging.getLogger(name).handlers
        if h.name == "console"
    }
    try:
        for handler in consoles:
            handler.setLevel(logging.CRITICAL)
        with prefect_api():
            return backfill_flow(str(steps.farm_dir), [str(path) for path in paths], pool.count, address)
    finally:
        _PREPARED.reset(token)
        for handler, level in consoles.items():
            handler.setLevel(level)
