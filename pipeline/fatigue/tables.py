"""The tables behind the fatigue indicators."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from mudline.pipeline.fatigue.bins import NO_WIND, STATES, WIND_M_S, YEAR_S, timestamps
from mudline.pipeline.fatigue.damage import EQUIVALENT_SLOPES, equivalent_range
from mudline.pipeline.fatigue.loading import Extrapolation
from mudline.pipeline.fatigue.rainflow import Floats
from mudline.pipeline.fatigue.rates import dense
from mudline.pipeline.fatigue.ring import HEADINGS_DEG
from mudline.pipeline.fatigue.tally import DAMAGE, POWERS, SECONDS, Place, Tally, cell_bounds
from mudline.pipeline.indicators import Outcome
from mudline.pipeline.recording import DAY_NS

CYCLES_COLUMNS = {"section": "str", "location": "str"} | dict.fromkeys(
    ("heading_deg", "range_low_mpa", "range_high_mpa", "mean_mpa", "count", "damage"), "float64"
)


def merged(outcomes: Iterable[Outcome]) -> Outcome:
    """The indicators of all, and their tables stacked by name."""
    indicators, parts = [], dict[str, list[pd.DataFrame]]()
    for outcome in outcomes:
        indicators += outcome.indicators
        for name, table in outcome.tables.items():
            parts.setdefault(name, []).append(table)
    return Outcome(indicators, {name: pd.concat(own, ignore_index=True) for name, own in parts.items()})


def no_cycles() -> pd.DataFrame:
    return pd.DataFrame(columns=list(CYCLES_COLUMNS)).astype(CYCLES_COLUMNS)


def place_tables(place: Place, tally: Tally) -> dict[str, pd.DataFrame]:
    """The cycle matrix and the equivalent loads of a gauge, or of a section's worst heading."""
    names = {
        "section": place.section,
        "location": place.channel or place.section,
        "heading_deg": np.nan if place.heading_deg is None else float(place.heading_deg),
    }
    low, high, means = cell_bounds(tally.by_cell.keys)
    counts, damage = tally.by_cell.values
    cells = {"range_low_mpa": low, "range_high_mpa": high, "mean_mpa": means if place.channel else np.nan}
    seconds, powers = tally.total(SECONDS), tally.by_bin.values[POWERS].sum(axis=1)
    ranges = [equivalent_range(total, m, seconds) for total, m in zip(powers, EQUIVALENT_SLOPES, strict=True)]
    loads = {"slope": EQUIVALENT_SLOPES, "reference_cycles": seconds, "range_mpa": ranges}
    return {
        "cycles": pd.DataFrame(names | cells | {"count": counts, "damage": damage}),
        "fatigue_equivalent_loads": pd.DataFrame(names | loads),
    }


def section_tables(name: str, model: Extrapolation, worst: int, governing: int) -> dict[str, pd.DataFrame]:
    """`worst` is the place with the most recorded damage, and `governing` that with the shortest life."""
    days, (seconds, damage) = model.tallies[worst].by_day
    daily = {"hours": seconds / 3600, "damage": damage, "cumulative": damage.cumsum()}
    tables = {
        "fatigue_daily": pd.DataFrame({"section": name, "date": timestamps(days * DAY_NS)} | daily),
        "fatigue_states": _states(name, model, worst, governing),
    }
    if len(model.tallies) == HEADINGS_DEG.size:
        around = {
            "damage_measured": model.recorded,
            "damage_total": model.totals,
            "damage_per_year": model.per_year,
        }
        tables["fatigue_ring"] = pd.DataFrame({"section": name, "heading_deg": HEADINGS_DEG} | around)
    if model.rates is not None:
        tables["fatigue_bins"] = _bins(name, model, model.rates.by_bin[governing][:, :NO_WIND])
    return tables


def _states(name: str, model: Extrapolation, worst: int, governing: int) -> pd.DataFrame:
    """The shares are of the long term where wind data allows, else of the record."""
    seconds, measured = (
        model.seconds.sum(axis=(1, 2)),
        dense([model.tallies[worst]], DAMAGE)[0].sum(axis=(1, 2)),
    )
    time, damage = seconds, measured
    if model.rates is not None:
        time = model.climate.share.sum(axis=(1, 2))
        damage = (model.climate.share * model.rates.by_bin[governing]).sum(axis=(1, 2))
    columns = {
        "section": name,
        "state": STATES,
        "recorded_hours": seconds / 3600,
        "damage_measured": measured,
    }
    shares = {"time_share": time / time.sum(), "damage_share": damage / (damage.sum() or 1.0)}
    return pd.DataFrame(columns | shares)[(seconds > 0) | (time > 0)]


def _bins(name: str, model: Extrapolation, rates: Floats) -> pd.DataFrame:
    share = model.climate.share[:, :NO_WIND]
    # Each bin is averaged over its own directions; one that never occurred, over those of all.
    by_yaw = np.where(share.any(axis=2, keepdims=True), share, share.sum(axis=(0, 1)))
    return pd.DataFrame(
        {
            "section": name,
            "state": np.repeat(STATES, NO_WIND),
            "wind_speed_m_s": np.tile(WIND_M_S, len(STATES)),
            "recorded_hours": model.seconds[:, :NO_WIND].sum(axis=2).ravel() / 3600,
            "time_share": share.sum(axis=2).ravel(),
            "damage_per_year": np.average(rates, axis=2, weights=by_yaw).ravel() * YEAR_S,
        }
    )
