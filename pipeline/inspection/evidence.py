"""What the plan knows of each turbine: its indicators and findings, sorted by the activity they bear on."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, get_args

import pandas as pd

from mudline.config.farm import Design, Farm, Turbine
from mudline.config.register import Monitor


@dataclass(frozen=True)
class Signal:
    """An indicator row. `level` is what its data last said, so silence clears nothing."""

    name: str
    location: str
    activities: tuple[str, ...]
    value: float | None
    high: float | None
    unit: str
    level: str
    source: Literal["own", "peers", "design"]
    silent: bool
    last_data: dt.date | None
    years_to_limit: float | None

    @property
    def working(self) -> bool:
        return self.source == "own" and not self.silent and self.level != "unknown"

    @property
    def is_monitor(self) -> bool:
        # Tilt shows scour only once the pile has moved, which is too late to earn a longer interval.
        return self.name in get_args(Monitor) and self.name != "tilt_deg"

    @property
    def label(self) -> str:
        unit = "" if self.unit in ("", "1", "-", "probability") else f" {self.unit}"
        details = [] if self.value is None else [f"{self.value:.3g}{unit}"]
        if self.source != "own":
            details.append("from instrumented peers" if self.source == "peers" else "from design values")
        if self.silent:
            details.append(f"no data since {self.last_data}")
        return f"{self.name} at {self.location}" + (f" ({', '.join(details)})" if details else "")


@dataclass(frozen=True)
class Finding:
    day: dt.date
    activity: str
    location: str
    result: str
    value: float | None
    unit: str
    method: str


@dataclass(frozen=True, eq=False)
class Evidence:
    """One turbine at the date of the plan. Findings are in date order."""

    turbine: Turbine
    design: Design
    commissioned: dt.date
    today: dt.date
    signals: tuple[Signal, ...]
    findings: tuple[Finding, ...]
    findings_table: pd.DataFrame

    def signal(self, name: str, location: str) -> Signal | None:
        return next((s for s in self.signals if (s.name, s.location) == (name, location)), None)

    def open_defects(self) -> list[Finding]:
        """The last report of each defect that no later visit has cleared or repaired."""
        defects: dict[tuple[str, str], Finding] = {}
        for finding in self.findings:
            place = (finding.activity, finding.location.casefold())
            if finding.result == "defect":
                defects[place] = finding
            elif finding.result == "repaired" and place in defects:
                del defects[place]
            elif finding.result in ("ok", "repaired"):
                defects = {key: d for key, d in defects.items() if not _clears(finding, d)}
        return list(defects.values())


def _clears(finding: Finding, defect: Finding) -> bool:
    # A general "ok" says nothing of a named defect, and one on the same day is about the rest of the visit.
    same_place = not defect.location or finding.location.casefold() == defect.location.casefold()
    later = finding.day > defect.day or finding.result == "repaired"
    return finding.activity == defect.activity and same_place and later


def side(under_water: bool) -> str:
    return "below" if under_water else "above"


def gather(
    farm: Farm, indicators: pd.DataFrame, findings: pd.DataFrame, as_of: pd.Timestamp
) -> list[Evidence]:
    """The evidence for each turbine. Findings after `as_of` are left out."""
    rows = _by_turbine(indicators.to_dict("records"))
    if not findings.empty:
        findings = findings[findings["date"] <= as_of].sort_values("date", kind="stable")
    tables = {} if findings.empty else dict(iter(findings.groupby("turbine")))
    records = _by_turbine(findings.to_dict("records"))
    return [
        Evidence(
            turbine,
            farm.design_of(turbine),
            turbine.commissioned or farm.commissioned,
            as_of.date(),
            tuple(_signal(row, farm, turbine) for row in rows[turbine.id]),
            # On one day a defect comes before its repair, whatever the order of the rows.
            tuple(sorted(map(_finding, records[turbine.id]), key=lambda f: (f.day, f.result == "repaired"))),
            tables.get(turbine.id, pd.DataFrame()),
        )
        for turbine in farm.turbines
    ]


def _by_turbine(rows: Iterable[dict[str, Any]]) -> defaultdict[str, list[dict[str, Any]]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row["turbine"]].append(row)
    return groups


def _number(value: Any) -> float | None:
    return None if pd.isna(value) or not math.isfinite(value) else float(value)


def _text(value: Any) -> str:
    return "" if pd.isna(value) else str(value)


def _finding(row: dict[str, Any]) -> Finding:
    texts = {name: _text(row.get(name)) for name in ("activity", "location", "result", "unit", "method")}
    return Finding(day=row["date"].date(), value=_number(row.get("value")), **texts)


def _signal(row: dict[str, Any], farm: Farm, turbine: Turbine) -> Signal:
    level, last_data = _text(row.get("last_status")) or row["status"], row.get("last_data")
    carried_over = row["basis"] == "extrapolated" and row.get("coverage") == 0
    return Signal(
        name=row["indicator"],
        location=row["location"],
        activities=_activities(row, farm, turbine),
        value=_number(row["value"]),
        high=_number(row.get("high")),
        unit=_text(row.get("unit")),
        level=level,
        source="design" if row["basis"] == "design" else "peers" if carried_over else "own",
        silent=row["status"] == "unknown" and level != "unknown",
        last_data=None if pd.isna(last_data) else pd.Timestamp(last_data).date(),
        years_to_limit=_number(row.get("years_to_limit")),
    )


def _activities(row: dict[str, Any], farm: Farm, turbine: Turbine) -> tuple[str, ...]:
    subject, location = row["indicator"].split("_")[0], row["location"]
    design, elevation_m = farm.design_of(turbine), _number(row.get("elevation_m"))
    if subject == "fatigue":
        gauges = {sensor.channel: sensor.section for sensor in farm.sensors_of(turbine)}
        section = design.sections.get(location) or design.sections.get(gauges.get(location) or "")
        return (f"dvi_{side((section.elevation_m if section else elevation_m or 0) < 0)}",)
    if subject == "corrosion" and location in design.corrosion:
        return (f"cvi_{side(design.corrosion[location].under_water(location))}",)
    # Whatever else raises a warning at least gets somebody to look at the turbine.
    return _BY_SUBJECT.get(subject, ("gvi_above",))


_BY_SUBJECT = {
    "grout": ("grout",),
    "scour": ("scour",),
    "frequency": ("scour",),
    "tilt": ("scour", "gvi_below"),
}
