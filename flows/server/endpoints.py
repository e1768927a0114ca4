"""`/healthz` and Prometheus `/metrics`."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

from fastapi import APIRouter, Response
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4
from prometheus_client.registry import Collector

from mudline.flows.server.health import Health

Rows = Iterable[tuple[list[str], float | None]]


def health_routes(current: Callable[[], Health]) -> APIRouter:
    """Both answer from memory, so that a busy disk or flow cannot hold them up."""
    router, registry = APIRouter(include_in_schema=False), CollectorRegistry()
    registry.register(_Metrics(current))

    @router.api_route("/healthz", methods=["GET", "HEAD"])
    async def healthz() -> dict[str, Any]:
        return summary(current())

    @router.get("/metrics")
    async def metrics() -> Response:
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    return router


def summary(health: Health) -> dict[str, Any]:
    """With no error texts, which name hosts and paths."""
    return {
        "status": "degraded" if health.is_degraded else "ok",
        "prefect_up": health.prefect_up,
        "daus": [
            {"turbine": dau.turbine, "dau": dau.dau, "state": dau.state, "data_age_s": health.data_age_s(dau)}
            for dau in health.daus
        ],
        "flows": [
            {
                "flow": name,
                "last_success": flow.last_success and datetime.fromtimestamp(int(flow.last_success), UTC),
                "running": flow.running_since is not None,
                "failing": flow.error is not None,
            }
            for name, flow in health.flows.items()
        ],
    }


class _Metrics(Collector):
    def __init__(self, current: Callable[[], Health]) -> None:
        self._current = current

    def collect(self) -> Iterator[Metric]:
        health = self._current()
        yield from _dau_metrics(health)
        yield from _flow_metrics(health)
        yield _counts("alerts_active", "Alerts that stand.", "status", health.active_alerts)
        yield _counts("alerts_undelivered", "Alerts that wait to be sent.", "channel", health.undelivered)
        for name, text, value in (
            ("prefect_up", "Whether the Prefect server answers.", health.prefect_up),
            ("settings_valid", "Whether farm.yaml is in force.", health.settings_error is None),
            ("disk_low", "Whether free space is below disk_warning_gb.", health.disk_warning is not None),
            ("files_set_aside", "Files that cannot be read.", health.files_set_aside),
        ):
            yield _family(name, text, [], [([], value)])


def _dau_metrics(health: Health) -> Iterator[Metric]:
    labels, daus = ["turbine", "dau"], [([dau.turbine, dau.dau], dau) for dau in health.daus]
    # A DAU that never delivered needs an age too, or no rule on it would ever fire.
    ages = [(key, health.acquiring_s if d.data_age_s is None else health.data_age_s(d)) for key, d in daus]
    yield _family("dau_data_age_seconds", "Time since data last arrived.", labels, ages)
    connected = [(key, dau.state == "connected") for key, dau in daus]
    yield _family("dau_connected", "Whether the link is up.", labels, connected)
    for name, text, field in (
        ("dau_samples_total", "Valid samples received.", "samples"),
        ("dau_files_total", "Files received.", "files"),
        ("dau_unsealed_blocks", "Blocks in the spool that await ingest.", "unsealed_blocks"),
    ):
        yield _family(name, text, labels, [(key, getattr(dau, field)) for key, dau in daus])
    dropped = [([*key, reason], count) for key, dau in daus for reason, count in dau.dropped.items()]
    yield _family("dau_dropped_total", "Messages or files dropped.", [*labels, "reason"], dropped)


def _flow_metrics(health: Health) -> Iterator[Metric]:
    flows = [([name], flow) for name, flow in health.flows.items()]
    successes = [(key, flow.last_success or 0) for key, flow in flows]
    yield _family("flow_last_success_timestamp_seconds", "0 if it never succeeded.", ["flow"], successes)
    for name, text, field in (
        ("flow_duration_seconds", "How long the last run took.", "duration_s"),
        ("flow_runs_total", "Runs that have ended.", "runs"),
        ("flow_failures_total", "Runs that have failed.", "failures"),
    ):
        yield _family(name, text, ["flow"], [(key, getattr(flow, field)) for key, flow in flows])


def _counts(name: str, text: str, label: str, counts: Mapping[str, int]) -> Metric:
    return _family(name, text, [label], [([key], count) for key, count in counts.items()])


def _family(name: str, text: str, labels: list[str], rows: Rows) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"mudline_{name}", text, labels=labels)
    for key, value in rows:
        if value is not None:
            family.add_metric(key, float(value))
    return family
