"""The scheduled flows: their names, periods and records."""

import json
from dataclasses import dataclass
from pathlib import Path

from mudline.connectors.atomic import write_text
from mudline.connectors.spool import spool_folder

LIVE, REPORT, HOUSEKEEPING = "ingest-and-assess", "report", "housekeeping"
_HOUR_S, _DAY_S = 3600, 86_400
_VERSION = 1


@dataclass(frozen=True)
class Period:
    """A run is due `offset_s` after each multiple of `seconds` on the UTC clock."""

    seconds: float
    offset_s: float


def periods(every_s: float) -> dict[str, Period]:
    """By flow, the most urgent first."""
    return {
        LIVE: Period(every_s, min(30, every_s / 10)),  # a window's last samples need a moment to arrive
        REPORT: Period(_DAY_S, 5 * _HOUR_S + 300),
        HOUSEKEEPING: Period(_HOUR_S, 900),
    }


@dataclass
class FlowRecord:
    """`error` is that of the last run. Only `last_success` outlives the server."""

    last_success: float | None = None
    running_since: float | None = None
    duration_s: float | None = None
    error: str | None = None
    runs: int = 0
    failures: int = 0


def server_folder(farm_dir: Path) -> Path:
    """In the spool's folder, since that is on a local disk, as Prefect's database must be."""
    return spool_folder(farm_dir) / ".server"


def read_successes(farm_dir: Path) -> dict[str, float]:
    try:
        content = json.loads((server_folder(farm_dir) / "flows.json").read_bytes())
        times = content["last_success"] if content["version"] == _VERSION else {}
        return {name: float(time_s) for name, time_s in times.items()}
    except (OSError, ValueError, KeyError, TypeError):  # every flow then runs at once, which does no harm
        return {}


def write_successes(farm_dir: Path, records: dict[str, FlowRecord]) -> None:
    times = {name: record.last_success for name, record in records.items() if record.last_success}
    write_text(
        server_folder(farm_dir) / "flows.json", json.dumps({"version": _VERSION, "last_success": times})
    )
