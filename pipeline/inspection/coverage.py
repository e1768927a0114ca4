"""What the plan would cost with another share of the turbines instrumented."""

import math

import pandas as pd

from mudline.config.farm import Farm
from mudline.pipeline.indicators import Indicator, indicator_table
from mudline.pipeline.inspection.dates import years_between
from mudline.pipeline.inspection.evidence import gather
from mudline.pipeline.inspection.lifetime import both_schedules, comparison_table
from mudline.pipeline.inspection.selection import instrument_order
from mudline.pipeline.inspection.tracks import build_tracks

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
    with the damage that the plan now assumes for it. One that loses them loses its alarms too.
    """
    if instrumented_share is not None:
        indicators = _with_share(farm, indicators, as_of, instrumented_share)
    tracks = build_tracks(farm, gather(farm, indicators, findings, as_of))
    return comparison_table(farm, both_schedules(farm, tracks, metocean), as_of.date())


def _with_share(farm: Farm, indicators: pd.DataFrame, as_of: pd.Timestamp, share: float) -> pd.DataFrame:
    chosen = instrument_order(farm)[: math.ceil(share * len(farm.turbines) - 1e-9)]
    keeping = [turbine.id for turbine in chosen if farm.sensors_of(turbine)]
    gaining = {turbine.id for turbine in chosen} - set(keeping)
    readings = [
        (turbine, name, place, 0.0) for turbine in gaining for name, place in _SENSOR_MONITORS.items()
    ]
    for track in build_tracks(farm, gather(farm, indicators, pd.DataFrame(), as_of)):
        age = max(years_between(track.commissioned, track.today), 1 / 365.25)
        for weld in track.welds if track.turbine in gaining else ():
            readings.append(
                (track.turbine, "fatigue_damage_total", weld.section, weld.loading.past_per_year * age)
            )
    assumed = indicator_table(
        Indicator(
            turbine=turbine,
            indicator=name,
            location=location,
            value=value,
            unit="",
            status="ok",
            last_status="ok",
            basis="measured",
            as_of=as_of,
        )
        for turbine, name, location, value in readings
    )
    if indicators.empty:
        return assumed
    kept = indicators["turbine"].isin(keeping) | indicators["indicator"].str.startswith("corrosion")
    return pd.concat([indicators[kept], assumed], ignore_index=True)
