"""What the plan would cost with another share of the turbines instrumented."""

import math

import pandas as pd

from mudline.config.farm import Farm
from mudline.pipeline.indicators import Indicator, indicator_table
from mudline.pipeline.inspection.dates import YEAR_DAYS, years_between
from mudline.pipeline.inspection.evidence import gather
from mudline.pipeline.inspection.intervals import Track
from mudline.pipeline.inspection.lifetime import both_schedules, comparison_table
from mudline.pipeline.inspection.selection import instrument_order
from mudline.pipeline.inspection.tracks import build_tracks
from mudline.pipeline.inspection.weld import Weld

_SENSOR_MONITORS = {"grout_slip_mm": "grout", "scour_depth_m": "seabed"}


def lifetime_costs(
    farm: Farm,
    indicators: pd.DataFrame,
    findings: pd.DataFrame,
    as_of: pd.Timestamp,
    instrumented_share: float | None = None,
    metocean: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """The `plan_comparison` table, as if `instrumented_share` of the turbines had sensors (None: as now).

    Turbines gain or lose sensors in the recommended order. One that gains them is taken to be healthy,
    with the damage, rate and interval that the plan now assumes for it. One that loses them loses its
    alarms too.
    """
    if instrumented_share is not None:
        indicators = _with_share(farm, indicators, as_of, instrumented_share)
    tracks = build_tracks(farm, gather(farm, indicators, findings, as_of))
    return comparison_table(farm, both_schedules(farm, tracks, metocean), as_of.date())


def _with_share(farm: Farm, indicators: pd.DataFrame, as_of: pd.Timestamp, share: float) -> pd.DataFrame:
    chosen = instrument_order(farm)[: math.ceil(share * len(farm.turbines) - 1e-9)]
    fitted = {turbine.id for turbine in farm.turbines if farm.sensors_of(turbine)}
    gaining = {turbine.id for turbine in chosen} - fitted
    rows = [
        _healthy(turbine, name, place, as_of, 0.0)
        for turbine in sorted(gaining)
        for name, place in _SENSOR_MONITORS.items()
    ]
    designs = {turbine.id: farm.design_of(turbine) for turbine in farm.turbines}
    for track in build_tracks(farm, gather(farm, indicators, pd.DataFrame(), as_of)):
        for weld in track.welds if track.turbine in gaining else ():
            limit = 1 / designs[track.turbine].sections[weld.section].design_fatigue_factor
            rows += _gauged(track, weld, limit, as_of)
    assumed = indicator_table(rows)
    if indicators.empty:
        return assumed
    keeping = fitted & {turbine.id for turbine in chosen}
    if keeping == fitted:  # what today's sensors tell of the other turbines still holds
        keeping = set(designs) - gaining
    kept = indicators["turbine"].isin(keeping) | indicators["indicator"].str.startswith("corrosion")
    return pd.concat([indicators[kept], assumed], ignore_index=True)


def _gauged(track: Track, weld: Weld, limit: float, as_of: pd.Timestamp) -> list[Indicator]:
    """The indicators that give the weld its present loading, but as measured."""
    loading, place = weld.loading, weld.section
    damage = loading.past_per_year * max(years_between(track.commissioned, track.today), 1 / YEAR_DAYS)
    rows = [
        _healthy(track.turbine, "fatigue_damage_total", place, as_of, damage, damage * loading.high_factor)
    ]
    if loading.future_per_year > 0 and damage < limit:
        life = (limit - damage) / loading.future_per_year
        rows.append(_healthy(track.turbine, "fatigue_life_years", place, as_of, life))
    return rows


def _healthy(
    turbine: str, name: str, location: str, as_of: pd.Timestamp, value: float, high: float | None = None
) -> Indicator:
    return Indicator(
        turbine=turbine,
        indicator=name,
        location=location,
        value=value,
        high=high,
        unit="",
        status="ok",
        last_status="ok",
        basis="measured",
        as_of=as_of,
    )
