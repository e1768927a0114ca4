"""When a change of status is worth an alert: at once if it is worse, and once it has held if it is better."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from mudline.pipeline.indicators import SEVERITY


class Subject(NamedTuple):
    turbine: str
    indicator: str
    location: str


class Sighting(NamedTuple):
    """A subject's status. `data_s` is when its data ends, or None if no stream of data can make it flap."""

    subject: Subject
    status: str
    data_s: float | None
    message: str


@dataclass(frozen=True)
class Watch:
    """The status that stands, whether an alert said so, and since when each better one has held."""

    status: str = "unknown"
    announced: bool = False
    held_since_s: Mapping[str, float] = field(default_factory=dict)


def observe(watches: dict[Subject, Watch], sightings: Iterable[Sighting], hold_s: float) -> list[Sighting]:
    """Bring `watches` up to date, and return the sightings that raise an alert."""
    raised = []
    for sighting in sightings:
        before = watches.get(sighting.subject, Watch())
        after = watches[sighting.subject] = _step(before, sighting, hold_s)
        if after.announced and after.status != before.status:
            raised.append(sighting)
    return raised


def _step(watch: Watch, seen: Sighting, hold_s: float) -> Watch:
    if seen.status == watch.status:
        return Watch(watch.status, watch.announced)
    if seen.status == "ok" and not watch.announced:  # nobody was told of anything else
        return Watch("ok")
    # While data flows, `unknown` is an estimate that wavers, not bad news, so it has to hold too.
    is_worse = seen.status != "unknown" and SEVERITY[seen.status] > SEVERITY[watch.status]
    if is_worse or seen.data_s is None:
        return Watch(seen.status, True)
    # Time is the data's own, so that assessing the same data again adds nothing.
    held = {
        status: min(watch.held_since_s.get(status, seen.data_s), seen.data_s)
        for status, severity in SEVERITY.items()
        if status == seen.status or SEVERITY[seen.status] < severity < SEVERITY[watch.status]
    }
    if seen.data_s - held[seen.status] >= hold_s:
        return Watch(seen.status, True)
    return Watch(watch.status, watch.announced, held)


def indicator_sightings(indicators: pd.DataFrame) -> list[Sighting]:
    return [_sighting(row) for row in indicators.to_dict("records")]


def _sighting(row: Mapping[str, Any]) -> Sighting:
    subject = Subject(row["turbine"], row["indicator"], row["location"])
    # Stale data has waited for days already, and will bring no more evidence.
    streams = pd.notna(row["last_data"]) and row["status"] == row["last_status"]
    value = f" ({row['value']:.4g} {row['unit'].strip('-')}".rstrip() + ")" if pd.notna(row["value"]) else ""
    message = f"{_title(subject)} is {_STATES[row['status']]}{value}. {row['note']}".strip()
    return Sighting(subject, row["status"], row["last_data"].timestamp() if streams else None, message)


def vanished(watches: Mapping[Subject, Watch], sightings: Iterable[Sighting]) -> list[Sighting]:
    """A warning or alarm whose indicator is gone turns `unknown`, rather than standing for ever."""
    seen = {sighting.subject for sighting in sightings}
    return [
        Sighting(subject, "unknown", None, f"{_title(subject)} is no longer assessed; it was {watch.status}.")
        for subject, watch in watches.items()
        if subject not in seen and watch.status in ("warning", "alarm")
    ]


_STATES = {"ok": "ok again", "unknown": "unknown", "warning": "in warning", "alarm": "in alarm"}


def _title(subject: Subject) -> str:
    return f"{subject.turbine}: {subject.indicator} at {subject.location}"
