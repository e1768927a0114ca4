"""Where each turbine stands: its status, the reason, and its remaining life."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from mudline.config.farm import Farm, Turbine
from mudline.connectors.report.tables import DAY, Row, Tables, by_turbine, records
from mudline.pipeline.history import WINDOW
from mudline.pipeline.indicators import SEVERITY

CONCERNS = ("warning", "alarm")


@dataclass(frozen=True)
class Subject:
    """`headline` speaks for it while none of its indicators warns. `kind` is the sensor that it needs."""

    title: str
    prefixes: tuple[str, ...]
    headline: str
    kind: str | None


SUBJECTS = {
    "fatigue": Subject("Fatigue life", ("fatigue_",), "fatigue_life_years", "strain"),
    "modes": Subject("Frequency", ("frequency_", "damping_"), "frequency_hz", "acceleration"),
    "scour": Subject("Scour", ("scour_",), "scour_depth_m", None),
    "grout": Subject("Grout slip", ("grout_",), "grout_slip_mm", "displacement"),
    "tilt": Subject("Tilt", ("tilt_",), "tilt_deg", "inclination"),
    "corrosion": Subject("Corrosion life", ("corrosion_",), "corrosion_life_years", None),
}


def status_of(row: Row) -> str:
    """A sensor that falls silent does not clear its last warning or alarm."""
    return str(row["last_status"] if row["last_status"] in CONCERNS else row["status"])


def worst_first(rows: list[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: -SEVERITY[row["status"]])


def subject_of(indicator: str) -> str | None:
    return next((name for name, subject in SUBJECTS.items() if indicator.startswith(subject.prefixes)), None)


@dataclass(frozen=True, eq=False)
class Standing:
    farm: Farm
    turbine: Turbine
    as_of: pd.Timestamp
    indicators: list[Row]
    plan: list[Row]
    last_data: pd.Timestamp | None
    faults: dict[str, str]  # by channel, over the last day with data

    @property
    def instrumented(self) -> bool:
        return bool(self.farm.sensors_of(self.turbine))

    @property
    def data_age_s(self) -> float | None:
        return None if self.last_data is None else (self.as_of - self.last_data).total_seconds()

    @property
    def stale(self) -> bool:
        return self.data_age_s is not None and self.data_age_s > self.farm.stale_after_days * 86_400

    @cached_property
    def concerns(self) -> list[Row]:
        """Warnings and alarms, worst first, and among equals the nearest to its limit."""
        rows = [row for row in self.indicators if status_of(row) in CONCERNS]
        return sorted(rows, key=lambda row: (-SEVERITY[status_of(row)], _or_never(row["years_to_limit"])))

    def of_subject(self, name: str) -> list[Row]:
        return [row for row in self.indicators if subject_of(row["indicator"]) == name]

    def find(self, indicator: str) -> list[Row]:
        return [row for row in self.indicators if row["indicator"] == indicator]

    @cached_property
    def cells(self) -> dict[str, Row | None]:
        """The one indicator that speaks for each subject."""
        cells = {}
        for name, subject in SUBJECTS.items():
            worrying = [row for row in self.concerns if subject_of(row["indicator"]) == name]
            cells[name] = min(
                worrying + self.find(subject.headline),
                key=lambda row: (
                    -SEVERITY[status_of(row)],
                    row["indicator"] != subject.headline,
                    _or_never(row["value"]) if row["unit"] == "years" else row["value"] is None,
                ),
                default=None,
            )
        return cells

    @cached_property
    def blind(self) -> list[str]:
        """Subjects that the turbine has sensors for, but no present figure from them."""
        kinds = {s.kind for s in self.farm.sensors_of(self.turbine) if not s.at_stopper}
        return [
            subject.title.lower()
            for subject in SUBJECTS.values()
            if subject.kind in kinds and not any(map(self._is_present, self.find(subject.headline)))
        ]

    def _is_present(self, row: Row) -> bool:
        if row["value"] is None or row["basis"] != "measured" or row["last_data"] is None:
            return False
        return bool(self.as_of - row["last_data"] <= pd.Timedelta(days=self.farm.stale_after_days))

    @cached_property
    def status(self) -> str:
        if self.concerns:
            return status_of(self.concerns[0])
        sensed = [self.cells[name] for name, subject in SUBJECTS.items() if subject.kind]
        seen_healthy = any(row and row["status"] == "ok" and row["basis"] == "measured" for row in sensed)
        return "ok" if seen_healthy and not self.blind and not self.stale else "unknown"

    @property
    def remark(self) -> str:
        """Why a turbine with no warning has its status."""
        if not self.indicators:
            return "Not assessed yet"
        if not self.instrumented:
            return "No sensors"
        if self.last_data is None:
            return "No data yet"
        if self.stale:
            return f"No data since {self.last_data:%Y-%m-%d}"
        if self.blind:
            return f"No present figure for {', '.join(self.blind)}"
        open_ = [
            SUBJECTS[name].title.lower()
            for name, row in self.cells.items()
            if row and row["status"] == "unknown" and row["value"] is not None
        ]
        return f"No warning; {', '.join(open_)} undecided" if open_ else "No warning"

    @cached_property
    def life(self) -> Row | None:
        """The indicator that ends its life first."""
        rows = self.find("fatigue_life_years") + self.find("corrosion_life_years")
        return min((r for r in rows if r["value"] is not None), key=lambda row: row["value"], default=None)


def standings(farm: Farm, tables: Tables) -> list[Standing]:
    """Every turbine, worst first."""
    indicators, plans = by_turbine(tables.rows("indicators")), by_turbine(tables.rows("plan"))
    days = tables.read("windows_daily")
    ends = (days.groupby("turbine")["last_window"].max() + WINDOW).to_dict() if len(days) else {}
    faults = _recent_faults(tables, ends)
    found = [
        Standing(
            farm, t, tables.as_of, indicators.get(t.id, []), plans.get(t.id, []), ends.get(t.id), faults[t.id]
        )
        for t in farm.turbines
    ]
    return sorted(found, key=_urgency)


def _recent_faults(tables: Tables, ends: dict[str, pd.Timestamp]) -> dict[str, dict[str, str]]:
    faults: dict[str, dict[str, str]] = defaultdict(dict)
    for row in tables.rows("sensors"):
        end = ends.get(row["turbine"])
        if end is not None and (row["last_window"] is None or row["last_window"] < end - DAY):
            faults[row["turbine"]][row["channel"]] = "no data"
    quality = tables.read("quality")
    if len(quality) and ends:
        rows = quality[(quality["channel"] != "all") & (quality["fault"] != "recalibration")]
        last = pd.to_datetime(rows["turbine"].map(ends), utc=True)
        for row in records(rows[(rows["end"] > last - DAY) & (rows["start"] < last)].sort_values("windows")):
            faults[row["turbine"]][row["channel"]] = row["fault"]
    return faults


def _urgency(standing: Standing) -> tuple[float, ...]:
    # Sensors that say nothing need attention; a turbine that never had any does not.
    rank = SEVERITY[standing.status] if standing.instrumented or standing.concerns else -1
    to_limit = standing.concerns[0]["years_to_limit"] if standing.concerns else None
    return -rank, _or_never(to_limit), _or_never(standing.life and standing.life["value"])


def _or_never(years: object) -> float:
    return years if isinstance(years, float) else math.inf
