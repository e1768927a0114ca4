"""The Prefect flows that `serve` deploys. Each returns the messages for the operator."""

import mudline.flows.prefect_setup  # noqa: F401  # isort: skip
import datetime as dt
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import httpx
from prefect import Flow, flow, get_client, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.filters import FlowRunFilter
from prefect.context import FlowRunContext, get_run_context

from mudline.flows.server import work
from mudline.flows.server.schedule import HOUSEKEEPING, LIVE, REPORT

KEEP_RUNS = dt.timedelta(days=7)  # as long as Prefect keeps their events
_BULK_DELETE: Any = "/flow_runs/bulk_delete"  # the client has neither a method nor a type for it
_FORGET_FOR_S = 10.0  # ingest waits meanwhile; what is left goes in the next hour

Step = Callable[[Path], list[str]]


def _ingest_then_assess(farm_dir: Path, ingest: Step, assess: Step) -> list[str]:
    try:
        messages = ingest(farm_dir)
    finally:  # what did come in must raise its alerts
        assessed = assess(farm_dir)
    return messages + assessed


_ingest = task(name="ingest", cache_policy=NO_CACHE)(work.ingest)
_assess = task(name="assess", cache_policy=NO_CACHE)(work.assess_now)


@flow(name=f"mudline-{LIVE}", persist_result=False)
def ingest_and_assess(farm_dir: str) -> list[str]:
    """Ingest all that the DAUs have delivered, then assess the farm and raise its alerts."""
    return _ingest_then_assess(Path(farm_dir), _ingest, _assess)


@flow(name=f"mudline-{REPORT}", persist_result=False)
def report(farm_dir: str) -> list[str]:
    """Write the farm's report."""
    return work.report(Path(farm_dir))


@flow(name=f"mudline-{HOUSEKEEPING}", persist_result=False)
def housekeeping(farm_dir: str) -> list[str]:
    """Delete raw files past their retention, and this farm's old flow runs."""
    messages = work.tidy(Path(farm_dir))
    context = get_run_context()
    if isinstance(context, FlowRunContext) and context.flow_run and context.flow_run.deployment_id:
        with get_client(sync_client=True) as client:
            name = client.read_deployment(context.flow_run.deployment_id).name
        forget_runs(name, dt.datetime.now(dt.UTC) - KEEP_RUNS)
    return messages


def farm_tag(deployment_name: str) -> str:
    return f"mudline:{deployment_name}"


def forget_runs(deployment_name: str, before: dt.datetime) -> None:
    """Prefect keeps flow runs for ever by default. Those of other farms and users are left alone."""
    old = FlowRunFilter.model_validate(
        {
            "tags": {"all_": [farm_tag(deployment_name)]},
            "expected_start_time": {"before_": before},
            "state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]}},
        }
    )
    body = {"flow_runs": old.model_dump(mode="json", exclude_unset=True)}
    deadline = time.monotonic() + _FORGET_FOR_S
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            try:
                if not client.request("POST", _BULK_DELETE, json=body).json()["deleted"]:
                    return
            except httpx.HTTPStatusError as error:
                if error.response.status_code != httpx.codes.SERVICE_UNAVAILABLE:  # a busy database
                    raise


FLOWS: dict[str, Flow[..., Any]] = {LIVE: ingest_and_assess, REPORT: report, HOUSEKEEPING: housekeeping}
WITHOUT_PREFECT: dict[str, Step] = {
    LIVE: lambda farm_dir: _ingest_then_assess(farm_dir, work.ingest, work.assess_now),
    REPORT: work.report,
    HOUSEKEEPING: work.tidy,
}
