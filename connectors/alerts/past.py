"""Alerts of assessments as of a past date. They live under `out/`, apart from the log, and reach nobody."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mudline.connectors.alerts.log import Row, query
from mudline.connectors.atomic import write_text
from mudline.pipeline.alerting import Sighting, Subject, Watch, observe, vanished

_VERSION = 1


def _folder(farm_dir: Path) -> Path:
    return farm_dir / "out" / "past_alerts"


def _read(path: Path) -> dict[str, Any] | None:
    """None if the file is gone, damaged or of another version: assessing again makes it anew."""
    try:
        content: dict[str, Any] = json.loads(path.read_bytes())
        return content if content["version"] == _VERSION else None
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None


def show_past(farm_dir: Path, sightings: Sequence[Sighting], as_of: pd.Timestamp, hold_s: float) -> None:
    """Keep this date's statuses, in place of any it had, and replay all dates up to it."""
    time_s = as_of.timestamp()
    content = {"version": _VERSION, "time": time_s, "sightings": sightings}
    write_text(_folder(farm_dir) / f"date-{as_of:%Y-%m-%d}.json", json.dumps(content))
    logged = query(farm_dir, "SELECT * FROM alerts ORDER BY id")
    dates = [date for path in _folder(farm_dir).glob("date-*.json") if (date := _read(path))]
    events = [*(row for row in logged if row["source"] == "assessment"), *dates]
    shown = {
        "version": _VERSION,
        "time": time_s,
        "last_id": logged[-1]["id"] if logged else 0,
        "alerts": _replay([event for event in events if event["time"] <= time_s], hold_s),
    }
    write_text(_folder(farm_dir) / "shown.json", json.dumps(shown))


def _replay(events: list[Row], hold_s: float) -> list[Row]:
    """What the dates raise beyond the alerts that were logged at the time."""
    watches: dict[Subject, Watch] = {}
    alerts = []
    for event in sorted(events, key=lambda event: event["time"]):
        if "sightings" not in event:
            subject = Subject(event["turbine"], event["indicator"], event["location"])
            watches[subject] = Watch(event["status"], announced=True)
            continue
        sightings = [Sighting(Subject(*subject), *rest) for subject, *rest in event["sightings"]]
        alerts += [
            {"time": event["time"], **seen.subject._asdict(), "status": seen.status, "message": seen.message}
            for seen in observe(watches, [*sightings, *vanished(watches, sightings)], hold_s)
        ]
    return alerts


def show_present(farm_dir: Path) -> None:
    (_folder(farm_dir) / "shown.json").unlink(missing_ok=True)


def as_shown(farm_dir: Path, logged: list[Row]) -> list[Row]:
    """After an assessment of a past date: the alerts up to it, and any that were raised since it ran."""
    shown = _read(_folder(farm_dir) / "shown.json")
    if shown is None:
        return logged
    kept = [row for row in logged if row["time"] <= shown["time"] or row["id"] > shown["last_id"]]
    return sorted([*kept, *shown["alerts"]], key=lambda row: row["time"])
