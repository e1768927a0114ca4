"""How the server is doing, and the alerts that it raises about itself."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from mudline.config.farm import Farm
from mudline.connectors.alerts.log import record
from mudline.flows.dau_status import DauStatus
from mudline.flows.server.schedule import LIVE, FlowRecord
from mudline.pipeline.alerting import Sighting, Subject

CLEAR_AFTER_PERIODS = 3
_RECONNECT_S = 120.0  # after our own downtime every DAU's data is old, through no fault of its own
_PATIENCE_S = 300.0
_OVERDUE_PERIODS = 3
_SHORTEST_OVERDUE_S = 900.0


@dataclass(frozen=True)
class Health:
    """The server at `time_s`. `prefect_lost_s` is how long Prefect has not answered."""

    time_s: float
    every_s: float
    flows: Mapping[str, FlowRecord]
    daus: list[DauStatus] = field(default_factory=list)
    uptime_s: float = 0.0
    acquiring_s: float = 0.0
    prefect_up: bool = False
    prefect_error: str | None = None
    prefect_lost_s: float = 0.0
    settings_error: str | None = None
    disk_warning: str | None = None
    files_set_aside: int = 0
    is_degraded: bool = False
    active_alerts: Mapping[str, int] = field(default_factory=dict)
    undelivered: Mapping[str, int] = field(default_factory=dict)

    def data_age_s(self, dau: DauStatus) -> float | None:
        """As of now."""
        return None if dau.data_age_s is None else dau.data_age_s + max(0.0, time.time() - self.time_s)


def raise_alerts(farm_dir: Path, farm: Farm, health: Health) -> None:
    verdicts = {
        **{Subject(dau.turbine, "dau_silent", dau.dau): _dau(dau, farm, health) for dau in health.daus},
        **{Subject("", "flow_failing", name): _flow(name, health) for name in health.flows},
        Subject("", "flow_failing", "prefect"): _prefect(health),
        Subject("", "disk_space", "server"): _disk(health),
        Subject("", "settings", "farm.yaml"): _settings(health),
    }
    sightings = [Sighting(subject, *verdict) for subject, verdict in verdicts.items() if verdict]
    hold_s = CLEAR_AFTER_PERIODS * health.every_s
    record(farm_dir, farm.alerts, "server", sightings, int(health.time_s), hold_s, watched=verdicts)


# Status, the time of its evidence, and message. None: it is too early to say, and what stood still stands.
Verdict = tuple[str, float | None, str] | None


def _dau(dau: DauStatus, farm: Farm, health: Health) -> Verdict:
    sends_files = dau.protocol in ("inbox", "sftp") or dau.files > 0
    limit_s = farm.alerts.files_silent_after_s if sends_files else farm.alerts.silent_after_s
    name, age_s = f"{dau.turbine}: the DAU '{dau.dau}'", dau.data_age_s
    if age_s is not None and age_s < limit_s:
        return "ok", health.time_s - age_s, f"{name} delivers again."
    if health.acquiring_s < (limit_s if age_s is None else min(limit_s, _RECONNECT_S)):
        return None
    silence = "has never delivered data" if age_s is None else f"has been silent for {_span(age_s)}"
    return "warning", None, f"{name} {silence}. {dau.error or 'Check the DAU and its link.'}"


def _flow(name: str, health: Health) -> Verdict:
    flow = health.flows[name]
    if flow.error:
        return "alarm" if name == LIVE else "warning", None, f"The flow {name} failed: {flow.error}"
    waited_s = min(health.time_s - (flow.last_success or 0), health.uptime_s)
    if name == LIVE and waited_s > max(_OVERDUE_PERIODS * health.every_s, _SHORTEST_OVERDUE_S):
        why = "A run is still going." if flow.running_since else "Check that its schedule is not paused."
        return "alarm", None, f"The flow {name} has not succeeded for {_span(waited_s)}. {why}"
    return ("ok", health.time_s, f"The flow {name} succeeds again.") if flow.runs else None


def _prefect(health: Health) -> Verdict:
    if health.prefect_up:
        return "ok", health.time_s, "The Prefect server answers again."
    if health.prefect_error is None or health.prefect_lost_s < _PATIENCE_S:
        return None
    return "warning", None, f"The flows run without Prefect, whose server fails: {health.prefect_error}"


def _disk(health: Health) -> Verdict:
    if health.disk_warning:
        return "warning", None, health.disk_warning
    return "ok", health.time_s, "The disk has room again."


def _settings(health: Health) -> Verdict:
    if health.settings_error:
        return "warning", None, f"Acquisition goes on under the earlier settings. {health.settings_error}"
    return "ok", None, "farm.yaml is right again."


def _span(seconds: float) -> str:
    for unit, size_s in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size_s:
            return f"{seconds / size_s:.0f} {unit}"
    return f"{seconds:.0f} s"
