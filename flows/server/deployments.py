"""A farm's deployments on a Prefect server, and the runs of theirs that are due."""

import mudline.flows.prefect_setup  # noqa: F401  # isort: skip
import datetime as dt
from importlib.metadata import version
from pathlib import Path
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun, State
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Interval
from prefect.states import Cancelled, Crashed
from prefect.types.entrypoint import EntrypointType

from mudline.flows.server.schedule import Period
from mudline.flows.server.scheduled import FLOWS, farm_tag

_MIDNIGHT = dt.datetime(2020, 1, 1, tzinfo=dt.UTC)
_SKIPS_A_CALL = 5  # a long queue of missed runs must not hold up the one that is due


class Deployments:
    """Making one registers the deployments, or brings them up to date."""

    def __init__(
        self, client: SyncPrefectClient, farm_dir: Path, name: str, periods: dict[str, Period]
    ) -> None:
        self._client = client
        client.hello().raise_for_status()
        self._ids = {flow: _deploy(flow, farm_dir, name, period) for flow, period in periods.items()}
        self._covered_until = dict.fromkeys(periods, _MIDNIGHT)
        self._close_interrupted()

    def due(self) -> dict[str, FlowRun]:
        """For each flow the run to do now. It does the work of all that were missed, so those are skipped."""
        now = dt.datetime.now(dt.UTC)
        runs = self._client.get_scheduled_flow_runs_for_deployments(list(self._ids.values()), now)
        due, missed = {}, []
        for flow, deployment in self._ids.items():
            own = [run for run in runs if run.deployment_id == deployment]
            asked = [run for run in own if not run.auto_scheduled]
            fresh = [run for run in own if (run.expected_start_time or now) > self._covered_until[flow]]
            if chosen := asked[:1] or fresh[-1:]:
                due[flow], self._covered_until[flow] = self._client.read_flow_run(chosen[0].id), now
            missed += [run.id for run in own if run.auto_scheduled and run not in chosen]
        for run_id in missed[:_SKIPS_A_CALL]:
            # Not deleted: on SQLite, Prefect fails a deletion whenever anything else is writing.
            skipped: State[None] = Cancelled(name="Skipped", message="Another run does this one's work.")
            self._client.set_flow_run_state(run_id, skipped, force=True)
        return due

    def is_paused(self, flow: str) -> bool:
        deployment = self._client.read_deployment(self._ids[flow])
        return deployment.paused or not any(schedule.active for schedule in deployment.schedules)

    def extra_run(self, flow: str) -> FlowRun:
        return self._client.create_flow_run_from_deployment(self._ids[flow])

    def _close_interrupted(self) -> None:
        """Nothing runs now, so a run that says it does was cut off."""
        unfinished = FlowRunFilter.model_validate(
            {
                "deployment_id": {"any_": list(self._ids.values())},
                "state": {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}},
            }
        )
        for run in self._client.read_flow_runs(flow_run_filter=unfinished):
            self._client.set_flow_run_state(run.id, Crashed(message="The run was cut off."), force=True)


def _deploy(flow: str, farm_dir: Path, name: str, period: Period) -> UUID:
    anchor = _MIDNIGHT + dt.timedelta(seconds=period.offset_s)
    deployment = RunnerDeployment.from_flow(
        FLOWS[flow],
        name,
        schedule=Interval(dt.timedelta(seconds=period.seconds), anchor_date=anchor, timezone="UTC"),
        paused=False,
        parameters={"farm_dir": str(farm_dir)},
        tags=[farm_tag(name)],
        version=version("mudline"),
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    return UUID(str(deployment.apply()))
