"""The corrosion indicators of one turbine."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mudline.pipeline.corrosion.wall import SURPRISE_SD, Floats, Wall, estimate_wall, update_wall
from mudline.pipeline.history import History
from mudline.pipeline.indicators import YEAR, Basis, Indicator, Outcome, Status

Z90 = float(ndtri(0.95))


def assess(history: History) -> Outcome:
    """Life and probability for each zone, with the tables `corrosion` and `corrosion_readings`."""
    findings = history.findings
    if "turbine" in findings:
        findings = findings[findings["turbine"] == history.turbine.id]
    indicators, curves, readings = [], [], []
    for name, zone in history.design.corrosion.items():
        wall = estimate_wall(name, zone, findings, history.commissioned, history.as_of)
        indicators += _indicators(history, name, wall)
        curves.append(_curve(history, name, wall))
        dates = _dates(history, wall.reading_ages)
        readings.append(pd.DataFrame({"zone": name, "date": dates, "thickness_mm": wall.readings_mm}))
    if not curves:
        return Outcome([])
    tables = {"corrosion": curves, "corrosion_readings": readings}
    return Outcome(indicators, {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()})


def _indicators(history: History, name: str, wall: Wall) -> list[Indicator]:
    age = history.age_years
    pof = float(wall.pof(age))
    low, life, high = (_years_left(wall, quantile, age) for quantile in (0.05, 0.5, 0.95))
    basis: Basis = "measured" if wall.readings_mm.size else "design"
    status, note = _status(wall, pof), _note(history, wall)

    def row(indicator: str, unit: str, **columns: float | None) -> Indicator:
        # No `last_data`: readings are years apart by design, and the model's spread grows between them.
        return history.indicator(
            indicator,
            name,
            unit=unit,
            status=status,
            basis=basis,
            last_data=None,
            note=note,
            elevation_m=wall.zone.elevation_m,
            years_to_limit=_years_left(wall, wall.zone.alarm_pof, age),
            **columns,
        )

    return [
        row("corrosion_life_years", "years", value=life, low=low, high=high),
        row("corrosion_pof", "probability", value=pof),
    ]


def _years_left(wall: Wall, pof: float, age: float) -> float | None:
    years = wall.age_at(pof, age) - age
    return years if np.isfinite(years) else None


def _thinnest_latest_mm(wall: Wall) -> float:
    return float(wall.readings_mm[wall.reading_ages == wall.reading_ages.max()].min())


def _status(wall: Wall, pof: float) -> Status:
    measured = wall.readings_mm.size > 0
    if pof >= wall.zone.alarm_pof or (measured and _thinnest_latest_mm(wall) <= wall.zone.required_mm):
        return "alarm"
    if pof >= wall.zone.warn_pof or (measured and _surprise_sd(wall) < -SURPRISE_SD):
        return "warning"
    return "ok" if measured else "unknown"


def _surprise_sd(wall: Wall) -> float:
    """How far the thinnest of the latest readings lies from what the design values predict."""
    design, age = update_wall(wall.zone), wall.reading_ages.max()
    spread = np.hypot(design.sd_mm(age), wall.zone.reading_sd_mm)
    return float((_thinnest_latest_mm(wall) - design.thickness_mm(age)) / spread)


def _note(history: History, wall: Wall) -> str:
    count = wall.readings_mm.size
    if not count:
        return f"No thickness reading; from the design rate of {wall.rate_mm_per_year:g} mm a year."
    last, thinnest = _dates(history, wall.reading_ages).max(), _thinnest_latest_mm(wall)
    note = (
        f"{count} reading{'s' * (count > 1)}, the last on {last:%Y-%m-%d}; "
        f"rate {wall.rate_mm_per_year:.2f} ± {np.sqrt(max(wall.covariance[1, 1], 0)):.2f} mm a year."
    )
    if thinnest <= wall.zone.required_mm:
        note += f" A reading of {thinnest:g} mm is at or under the required {wall.zone.required_mm:g} mm."
    if _surprise_sd(wall) < -SURPRISE_SD:
        note += (
            f" {thinnest:g} mm is far thinner than the design values predict, so the life is probably "
            "overstated; check the reading, then raise rate_mm_per_year or rate_sd."
        )
    if wall.protection_years < wall.zone.protection_years:
        note += f" Findings show that protection ended by year {wall.protection_years:.1f}."
    return note


def _dates(history: History, ages: Floats) -> pd.DatetimeIndex:
    return (
        history.commissioned + pd.to_timedelta(ages * (YEAR / pd.Timedelta(days=1)), "D").round("s")
    ).as_unit("ns")


def _curve(history: History, name: str, wall: Wall) -> pd.DataFrame:
    ages = np.arange(0, max(history.farm.design_life_years, history.age_years + 5) + 0.125, 0.25)
    thickness, spread = wall.thickness_mm(ages), Z90 * wall.sd_mm(ages)
    return pd.DataFrame(
        {
            "zone": name,
            "date": _dates(history, ages),
            "age_years": ages,
            "thickness_mm": thickness,
            "low_mm": thickness - spread,
            "high_mm": thickness + spread,
            "required_mm": wall.zone.required_mm,
            "pof": wall.pof(ages),
        }
    )
