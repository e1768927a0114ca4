"""The plan against the fixed calendar, in cost and in risk, over the remaining life."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mudline.config.farm import Farm
from mudline.pipeline.inspection.campaigns import Schedule, schedule
from mudline.pipeline.inspection.crack import STEPS_PER_YEAR
from mudline.pipeline.inspection.intervals import Track
from mudline.pipeline.inspection.tracks import end_of_life


def both_schedules(farm: Farm, tracks: Sequence[Track], metocean: pd.DataFrame | None) -> dict[str, Schedule]:
    """The risk-based and the calendar plan, grouped and priced in the same way from the same findings."""
    end = end_of_life(farm, tracks[0].today)
    fixed = [replace(track, by_calendar=True, walls=()) for track in tracks]
    plans = {"risk_based": tracks, "calendar": fixed}
    return {name: schedule(farm.inspection, plan, end, metocean) for name, plan in plans.items()}


def comparison_table(farm: Farm, schedules: dict[str, Schedule], today: dt.date) -> pd.DataFrame:
    end, target = end_of_life(farm, today), farm.inspection.welds.target_annual_pof
    rows = []
    for name, plan in schedules.items():
        kept = [[visit for visit in campaign.visits if visit.track.due <= end] for campaign in plan.campaigns]
        welds = [weld for track in plan.tracks for weld in track.welds]
        spans = [(weld.crack, weld.step_of(today), weld.step_of(end)) for weld in welds]
        annual = np.concatenate(
            [np.zeros(0), *(crack.annual_pof[first:last] for crack, first, last in spans)]
        )
        rows.append(
            {
                "plan": name,
                "start": today,
                "end": end,
                "visits": sum(map(len, kept)),
                "campaigns": sum(map(bool, kept)),
                "cost": round(sum(visit.cost for visits in kept for visit in visits)),
                "currency": farm.inspection.costs.currency,
                "expected_weld_failures": sum(c.pof(first, last) for c, first, last in spans)
                if welds
                else np.nan,
                "peak_annual_pof": annual.max() if annual.size else np.nan,
                "weld_years_above_target": (annual > target).sum() / STEPS_PER_YEAR if welds else np.nan,
            }
        )
    return pd.DataFrame(rows)


_CURVE_COLUMNS = [
    "turbine", "section", "date", "annual_pof", "calendar_pof", "uninspected_pof", "target", "inspection"
]  # fmt: skip


def reliability_table(farm: Farm, schedules: dict[str, Schedule], today: dt.date) -> pd.DataFrame:
    """Each weld's annual probability of failure, month by month, if no inspection finds a crack."""
    end, parts = end_of_life(farm, today), []
    for track, fixed in zip(schedules["risk_based"].tracks, schedules["calendar"].tracks, strict=True):
        for weld, calendar_weld in zip(track.welds, fixed.welds, strict=True):
            count = weld.step_of(end) + 1
            marks = np.full(weld.crack.hazard.size, "", dtype=object)
            for index, day in enumerate(weld.inspected):
                marks[weld.step_of(day)] = "recorded" if index < weld.recorded else "planned"
            cracks = (weld.crack, calendar_weld.crack, weld.uninspected)
            columns = (
                track.turbine,
                weld.section,
                [weld.day_of(step) for step in range(count)],
                *(crack.annual_pof[:count] for crack in cracks),
                weld.settings.target_annual_pof,
                marks[:count],
            )
            parts.append(pd.DataFrame(dict(zip(_CURVE_COLUMNS, columns, strict=True))))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=_CURVE_COLUMNS)


def weld_table(tracks: Sequence[Track]) -> pd.DataFrame:
    """Each weld today."""
    rows = [
        (
            track.turbine,
            weld.section,
            weld.activity,
            weld.loading.basis,
            weld.damage,
            weld.loading.future_per_year,
            float(weld.crack.annual_pof[weld.step_of(track.today)]),
            weld.target_passed(),
            weld.accessible,
        )
        for track in tracks
        for weld in track.welds
    ]
    names = [
        "turbine",
        "section",
        "activity",
        "basis",
        "damage",
        "damage_per_year",
        "annual_pof",
        "target_passed",
        "accessible",
    ]
    return pd.DataFrame(rows, columns=names)
