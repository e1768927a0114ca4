"""Turn a farm's evidence into one track for each turbine and activity."""

import datetime as dt
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from mudline.config.costs import ACTIVITIES
from mudline.config.farm import Farm
from mudline.pipeline.corrosion.wall import estimate_wall
from mudline.pipeline.inspection.changes import day_of
from mudline.pipeline.inspection.dates import add_years
from mudline.pipeline.inspection.evidence import Evidence, Signal, side
from mudline.pipeline.inspection.intervals import Track, in_alarm
from mudline.pipeline.inspection.weld import Weld
from mudline.pipeline.inspection.welds import fleet_welds

_EXTENSION_YEARS = 5.0
_ALARM_SEPARATOR = "; "


def end_of_life(farm: Farm, today: dt.date) -> dt.date:
    """The end of the youngest turbine's design life. A farm past that is planned five years ahead."""
    youngest = max(turbine.commissioned or farm.commissioned for turbine in farm.turbines)
    end = add_years(youngest, farm.design_life_years)
    return end if end > today else add_years(today, _EXTENSION_YEARS)


def build_tracks(farm: Farm, fleet: Sequence[Evidence], previous: pd.DataFrame | None = None) -> list[Track]:
    end = end_of_life(farm, fleet[0].today)
    welds = fleet_welds(farm, fleet, add_years(end, farm.inspection.longest_interval_years))
    rows = [] if previous is None else previous.to_dict("records")
    before = {(row["turbine"], row["activity"]): row for row in rows}
    return [
        _track(
            farm, evidence, activity, welds[evidence.turbine.id], before.get((evidence.turbine.id, activity))
        )
        for evidence in fleet
        for activity in ACTIVITIES
    ]


def alarm_names(signals: Iterable[Signal]) -> str:
    return _ALARM_SEPARATOR.join(f"{s.name} at {s.location}" for s in signals if in_alarm(s))


def _track(
    farm: Farm, evidence: Evidence, activity: str, welds: list[Weld], before: dict[str, Any] | None
) -> Track:
    signals = tuple(signal for signal in evidence.signals if activity in signal.activities)
    findings = [finding for finding in evidence.findings if finding.activity == activity]
    last_visit = findings[-1].day if findings and findings[-1].day >= evidence.commissioned else None
    commissioned, today = (pd.Timestamp(day, tz="UTC") for day in (evidence.commissioned, evidence.today))
    return Track(
        settings=farm.inspection,
        turbine=evidence.turbine.id,
        activity=activity,
        commissioned=evidence.commissioned,
        today=evidence.today,
        last_visit=last_visit,
        signals=signals,
        defects=tuple(defect for defect in evidence.open_defects() if defect.activity == activity),
        welds=tuple(weld for weld in welds if weld.activity == activity),
        walls=tuple(
            (name, estimate_wall(name, zone, evidence.findings_table, commissioned, today))
            for name, zone in evidence.design.corrosion.items()
            if activity == f"cvi_{side(zone.under_water(name))}"
        ),
        alarm_since=_alarm_since(signals, before, evidence.today),
        repaired=bool(findings) and findings[-1].result == "repaired",
    )


def _alarm_since(signals: Sequence[Signal], before: dict[str, Any] | None, today: dt.date) -> dt.date | None:
    """The day from which a visit answers every standing alarm.

    An indicator does not say when its alarm began, so the last plan remembers when it was first seen. An
    alarm that is new to the plan dates from its latest data.
    """
    remembered = day_of(before["alarm_since"]) if before else None
    known = before["alarms"].split(_ALARM_SEPARATOR) if before and remembered else []
    days = []
    for signal in filter(in_alarm, signals):
        seen = min(signal.last_data or today, today) if signal.level == "alarm" else today
        if remembered and alarm_names([signal]) in known:
            seen = remembered
        elif before and day_of(before["last_visit"]) == seen:  # that day's visit came before the alarm
            seen += dt.timedelta(days=1)
        days.append(seen)
    return max(days, default=None)
