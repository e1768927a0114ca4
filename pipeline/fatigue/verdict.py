"""A section's life as indicators and as rows of the life tables, whatever its loading was found from."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mudline.pipeline.fatigue.life import LONGEST_LIFE_YEARS, Corrosion, Estimate, project, wall_of
from mudline.pipeline.fatigue.loading import Loading
from mudline.pipeline.history import History
from mudline.pipeline.indicators import YEAR, Basis, Indicator, Outcome, Status

# On less data than this, a status must hold over the whole interval.
_SETTLED_DAYS = 3.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence:
    """What is known of a section's damage, and where it comes from."""

    loading: Loading  # of the place with the shortest life
    worst_so_far: Loading | None = None  # of the place with the most damage, if that is another
    source: str  # gauges, virtual or fleet
    basis: Basis
    slope: float  # of damage against stress, on logarithmic scales
    measured_loss_mm: float
    unprotected_share: float = 0.0
    recorded_days: float
    coverage: float
    last_data: pd.Timestamp
    note: str
    doubt: str = ""  # why the values support no status
    columns: dict[str, Any] = field(default_factory=dict)


def judge(history: History, name: str, evidence: Evidence) -> Outcome:
    """`fatigue_damage_total` and `fatigue_life_years`, with the tables `fatigue_life` and `fatigue_path`."""
    section, age = history.design.sections[name], history.age_years
    limit, wall = 1 / section.design_fatigue_factor, wall_of(history, section)
    corrosion = Corrosion(wall, section.wall_mm, evidence.slope, evidence.measured_loss_mm) if wall else None
    life = project(evidence.loading, age, limit, corrosion, evidence.unprotected_share)
    uncorroded = project(evidence.loading, age, limit).years if corrosion else life.years
    total = life.total
    if evidence.worst_so_far is not None:
        total = max(
            total, project(evidence.worst_so_far, age, limit, corrosion, evidence.unprotected_share).total
        )
    corrodes = life.years.value < 0.9 * uncorroded.value
    settled = evidence.recorded_days >= _SETTLED_DAYS
    note = evidence.note if settled else f"{evidence.note} The record is short, so the interval is wide."
    note = f"{evidence.doubt} {note}".strip()
    life_note = _against_design(history, life.years.value)
    if corrodes:
        life_note += f" Without corrosion in zone {section.corrosion_zone}: {uncorroded.value:,.0f} years."
    shared: dict[str, Any] = {
        "basis": evidence.basis,
        "coverage": evidence.coverage,
        "last_data": evidence.last_data,
        "elevation_m": section.elevation_m,
        "years_to_limit": life.years.value,
    }
    damage_status = _agreed([damage_status_at(history, name, damage) for damage in total], settled)
    life_status = _agreed([_life_status(history, years) for years in life.years], settled)
    # An interval in proportion to nothing says nothing.
    if evidence.doubt or (not settled and evidence.loading.per_year == 0):
        damage_status = life_status = "unknown"
    indicators = [
        _row(
            history, "fatigue_damage_total", name, total, unit="", status=damage_status, note=note, **shared
        ),
        _row(
            history,
            "fatigue_life_years",
            name,
            life.years,
            unit="years",
            status=life_status,
            note=f"{life_note} {note}",
            **shared,
        ),
    ]
    row = {
        "section": name,
        "elevation_m": section.elevation_m,
        "source": evidence.source,
        "in_doubt": bool(evidence.doubt),
        "curve": section.sn_curve.name,
        "edition": section.sn_curve.edition,
        "damage_limit": limit,
        **dict(zip(("damage_total", "damage_low", "damage_high"), total, strict=True)),
        **dict(zip(("life_years", "life_low_years", "life_high_years"), life.years, strict=True)),
        "design_years_left": history.farm.design_life_years - age,
        "life_without_corrosion_years": uncorroded.value,
        "limited_by": "fatigue with corrosion" if corrodes else "fatigue",
        "recorded_days": evidence.recorded_days,
        "last_data": evidence.last_data,
        "damage_per_year": evidence.loading.per_year,
        "slope": evidence.slope,
        "measured_loss_mm": evidence.measured_loss_mm,
        **{key: getattr(evidence.loading, key) for key in CARRIED},
        **evidence.columns,
    }
    tables = {"fatigue_life": pd.DataFrame([row]), "fatigue_path": _path(history, name, life.ages, life.path)}
    return Outcome(indicators, tables)


# What another turbine of the design takes over from a row of `fatigue_life`, beside the rates.
CARRIED = ("corroded_ratio", "model_sd", "climate_sd", "yearly_sd", "stress_sd")


def by_design(history: History, name: str, reason: str) -> Outcome:
    """With no data: the design's own assumption, that the limit is reached at the end of the design life."""
    section, design_years = history.design.sections[name], history.farm.design_life_years
    shared: dict[str, Any] = {
        "status": "unknown",
        "basis": "design",
        "coverage": 0.0,
        "elevation_m": section.elevation_m,
        "note": f"{reason} Taken to reach its limit at the end of the design life.",
    }
    total = history.age_years / design_years / section.design_fatigue_factor
    left = max(design_years - history.age_years, 0.0)
    return Outcome(
        [
            history.indicator("fatigue_damage_total", name, unit="", value=total, **shared),
            history.indicator("fatigue_life_years", name, unit="years", value=left, **shared),
        ]
    )


def damage_status_at(history: History, name: str, damage: float) -> Status:
    """Alarm at the limit. Warning when ahead of the design line, once a tenth of the limit is used."""
    used = damage * history.design.sections[name].design_fatigue_factor
    if used >= 1:
        return "alarm"
    return "warning" if used > max(history.age_years / history.farm.design_life_years, 0.1) else "ok"


def _life_status(history: History, years: float) -> Status:
    settings = history.farm.fatigue
    if years <= settings.alarm_life_years:
        return "alarm"
    needed = max(history.farm.design_life_years - history.age_years, settings.warn_life_years)
    return "warning" if years < needed else "ok"


def _agreed(statuses: list[Status], settled: bool) -> Status:
    """From the statuses of the value and of its two bounds."""
    if settled or len(set(statuses)) == 1:
        return statuses[0]
    return "unknown" if "ok" in statuses else "warning"


def _against_design(history: History, years: float) -> str:
    if years >= LONGEST_LIFE_YEARS:
        return "The recorded stresses do next to no damage."
    design_years = history.farm.design_life_years
    if years == 0:
        return f"The damage limit is already reached; the design life is {design_years:g} years."
    age = history.age_years + years
    return f"The limit is reached at age {age:,.0f}; the design life is {design_years:g} years."


def _row(history: History, indicator: str, name: str, estimate: Estimate, **columns: Any) -> Indicator:
    return history.indicator(indicator, name, **estimate._asdict(), **columns)


def _path(history: History, name: str, ages: Any, path: Any) -> pd.DataFrame:
    design_years, age = history.farm.design_life_years, history.age_years
    shown = np.union1d(np.arange(min(max(design_years, age) + 10, 150) + 1), [age])
    columns = {
        key: np.interp(shown, ages, row) for key, row in zip(("damage", "low", "high"), path, strict=True)
    }
    design = shown / design_years / history.design.sections[name].design_fatigue_factor
    dates = history.commissioned + pd.to_timedelta(shown * YEAR.total_seconds(), unit="s").round("s")
    return pd.DataFrame({"section": name, "date": dates, "age_years": shown, **columns, "design": design})
