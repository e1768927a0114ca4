"""Carry damage from instrumented turbines (the leaders) to the others of their design."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from mudline.pipeline.fatigue.bins import NO_WIND, SHAPE, STATES, YEAR_S, Climate, bin_of_windows
from mudline.pipeline.fatigue.loading import Loading, climate_spread
from mudline.pipeline.fatigue.rainflow import Floats
from mudline.pipeline.fatigue.tables import merged
from mudline.pipeline.fatigue.verdict import Evidence, judge
from mudline.pipeline.history import History
from mudline.pipeline.indicators import Outcome

_PRIOR_WEIGHT = 3  # the setting counts as this many leaders in the scatter between turbines


def assess_fleet(histories: Iterable[History], outcomes: Mapping[str, Outcome]) -> dict[str, Outcome]:
    """New outcomes, by turbine id, in which sections with no data take their life from the leaders.

    `outcomes` are those of `assessment.assess`. Of a history only the context and findings are used.
    """
    by_id = {history.turbine.id: history for history in histories if history.turbine.id in outcomes}
    leaders: dict[tuple[str, str], list[pd.Series]] = {}
    for turbine, history in by_id.items():
        for row in _leading_rows(turbine, outcomes[turbine]):
            row["water_depth_m"] = history.turbine.water_depth_m or np.nan
            leaders.setdefault((history.turbine.design, row["section"]), []).append(row)
    result = {}
    for turbine, history in by_id.items():
        own, design = outcomes[turbine], history.turbine.design
        bare = [
            r.location for r in own.indicators if r.indicator == "fatigue_life_years" and r.basis == "design"
        ]
        names = [name for name in bare if (design, name) in leaders]
        if names:
            climate = Climate.of(history, bin_of_windows(history))
            carried = merged(
                _follow(history, name, climate, pd.DataFrame(leaders[design, name])) for name in names
            )
            replaced = {(row.indicator, row.location) for row in carried.indicators}
            kept = [row for row in own.indicators if (row.indicator, row.location) not in replaced]
            result[turbine] = merged([Outcome(kept, own.tables), carried])
    return result


def _leading_rows(turbine: str, outcome: Outcome) -> Iterable[pd.Series]:
    """Each section's row of `fatigue_life`, with its yearly rates by state and wind speed if it has them."""
    bins = outcome.tables.get("fatigue_bins", pd.DataFrame(columns=["section", "damage_per_year"]))
    for row in outcome.tables.get("fatigue_life", pd.DataFrame()).to_dict("records"):
        if row["in_doubt"]:
            continue
        rates = bins.loc[bins["section"] == row["section"], "damage_per_year"].to_numpy()
        yield pd.Series(
            row | {"turbine": turbine, "rates": rates.reshape(-1, NO_WIND) if rates.size else None}
        )


def _follow(history: History, name: str, climate: Climate, leaders: pd.DataFrame) -> Outcome:
    settings = history.farm.fatigue
    weights = 1 / (
        leaders[["model_sd", "climate_sd", "stress_sd"]].pow(2).sum(axis=1)
        + settings.turbine_to_turbine_sd**2
        + 1e-6
    )
    weights = (weights / weights.sum()).to_numpy()

    def mean(column: str) -> float:
        return float(weights @ leaders[column].to_numpy(dtype=float))

    per_year, climate_sd, yearly_sd = mean("damage_per_year"), mean("climate_sd"), mean("yearly_sd")
    rates = _rates(leaders, weights) if climate.bins.size else None
    by_scada, blind_years, detail = 0.0, history.age_years, {}
    method = "at their mean rate, with no wind data to tell this turbine from them"
    if rates is not None:
        by_scada = float((rates * climate.past_seconds).sum())
        blind_years = max(blind_years - climate.past_seconds.sum() / YEAR_S, 0.0)
        method = "by this turbine's own wind and operating state"
        own_sd, own_yearly_sd = climate_spread(*climate.daily(rates), settings)
        if own_sd <= 2 * climate_sd:  # else its wind record is far shorter than the leaders'
            per_year, climate_sd, yearly_sd = (
                float((rates * climate.share).sum()) * YEAR_S,
                own_sd,
                own_yearly_sd,
            )
        detail["fatigue_states"] = _states(name, climate, rates)
    between = _between_turbines_sd(
        leaders["damage_per_year"].to_numpy(dtype=float), weights, settings.turbine_to_turbine_sd
    )
    loading = Loading(
        by_scada=by_scada,
        blind_years=blind_years,
        per_year=per_year,
        corroded_ratio=mean("corroded_ratio"),
        model_sd=float(np.hypot(mean("model_sd"), between)),
        climate_sd=climate_sd,
        yearly_sd=yearly_sd,
        stress_sd=mean("stress_sd"),
    )
    named = ", ".join(leaders["turbine"][:5]) + (" and others" if len(leaders) > 5 else "")
    if (leaders["source"] == "virtual").any():
        named += " (virtual sensing; see the note there)"
    evidence = Evidence(
        loading=loading,
        source="fleet",
        basis="extrapolated",
        slope=mean("slope"),
        measured_loss_mm=mean("measured_loss_mm"),
        recorded_days=float(leaders["recorded_days"].max()),
        coverage=0.0,
        last_data=leaders["last_data"].max(),
        note=f"Carried over from {named}, {method}.{_depth_note(history, mean('water_depth_m'))}",
        columns={"heading_deg": np.nan},
    )
    return merged([judge(history, name, evidence), Outcome([], detail)])


def _depth_note(history: History, leaders_m: float) -> str:
    own_m = history.turbine.water_depth_m
    if own_m is not None and abs(own_m - leaders_m) > 0.1 * leaders_m:
        return f" Its water depth of {own_m:g} m, against their {leaders_m:.0f} m, is not allowed for."
    return ""


def _rates(leaders: pd.DataFrame, weights: Floats) -> Floats | None:
    """The leaders' damage a second in every bin, or None if none of them has wind data."""
    binned = leaders["rates"].notna().to_numpy()
    if not binned.any():
        return None
    rates = np.zeros(SHAPE)
    yearly = np.average(np.stack(leaders["rates"][binned].tolist()), axis=0, weights=weights[binned])
    rates[:, :NO_WIND] = yearly[:, :, None] / YEAR_S
    return rates


def _between_turbines_sd(rates: Floats, weights: Floats, prior_sd: float) -> float:
    """Of one turbine about the leaders' mean, which is itself a sample."""
    count = 1 / (weights @ weights)
    logs = np.log(np.maximum(rates, 1e-3 * rates.max() or 1.0))
    squares = count * (weights @ (logs - weights @ logs) ** 2)
    return float(
        np.sqrt((squares + _PRIOR_WEIGHT * prior_sd**2) / (count - 1 + _PRIOR_WEIGHT) * (1 + 1 / count))
    )


def _states(name: str, climate: Climate, rates: Floats) -> pd.DataFrame:
    time, damage = climate.share.sum(axis=(1, 2)), (climate.share * rates).sum(axis=(1, 2))
    columns = {"section": name, "state": STATES, "recorded_hours": 0.0, "damage_measured": np.nan}
    return pd.DataFrame(columns | {"time_share": time, "damage_share": damage / (damage.sum() or 1.0)})[
        time > 0
    ]
