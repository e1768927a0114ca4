"""The study `inspection-strategy`: lifetime cost of inspection strategies for the transition piece.

Each item of each sampled turbine is a two-state Markov chain. It goes under inspection at every campaign that
covers it, and also at the rate that its occurrence rank gives; that work joins the next campaign.
"""

import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mudline.config.studies.inspection_strategy import (
    KM_PER_H_PER_KNOT,
    InspectionStrategyInputs,
    Item,
    Strategy,
    register_items,
)
from mudline.pipeline.corrosion.wall import update_wall
from mudline.pipeline.economics.study import Answer, AssessedFarm, Context, Plot, Published, Study
from mudline.pipeline.inspection.crack import Floats
from mudline.pipeline.inspection.dates import YEAR_DAYS
from mudline.pipeline.inspection.risk import OCCURRENCE, ROUTINE_BELOW

_TABLE_6 = {"B1": 2005, "B2": 1447, "S1": 1411, "S2": 1040, "S3": 839, "S4": 438, "S5": 434, "S6": 442}  # £k
_YEAR_HOURS = 24 * YEAR_DAYS


def campaign_years(inputs: InspectionStrategyInputs, strategy: Strategy) -> Floats:
    return np.arange(1, inputs.years + 1, strategy.every_years, dtype=float)


def first_corroded_year(inputs: InspectionStrategyInputs) -> float:
    """The first whole year in which the zone's probability is over its limit."""
    return float(np.floor(update_wall(inputs.corrosion).age_at(inputs.corrosion.warn_pof)) + 1)


def _covered(inputs: InspectionStrategyInputs, strategy: Strategy, item: Item, years: Floats) -> Floats:
    """1 for each campaign that covers the item."""
    high = item.severity * item.occurrence * item.detection >= inputs.high_rpn
    scopes: dict[str, Any] = {
        "all": True,
        "none": False,
        "not_routine": item.detection >= ROUTINE_BELOW,
        "high_rpn": high | (years >= first_corroded_year(inputs)),
    }
    return np.full_like(years, scopes[getattr(strategy, item.part)])


def _unplanned_hours(
    item: Item, turbines: int, years: Floats, runs: int, random: np.random.Generator
) -> Floats:
    """Hours under inspection that the chain gives by itself, by run and the campaign that takes them."""
    wait_years = -1 / math.log1p(-OCCURRENCE[min(item.occurrence, len(OCCURRENCE)) - 1])
    hours = np.zeros((runs, years.size))
    run, clock = np.repeat(np.arange(runs), turbines), np.zeros(runs * turbines)
    while run.size:
        clock = clock + random.exponential(wait_years, run.size)
        run, clock = run[clock < years[-1]], clock[clock < years[-1]]
        stay = random.exponential(item.hours, run.size)
        np.add.at(hours, (run, np.searchsorted(years, clock)), stay)
        clock = clock + stay / _YEAR_HOURS
    return hours


def _campaign_days(inputs: InspectionStrategyInputs, strategy: Strategy, years: Floats) -> Floats:
    sample = min(strategy.turbines, inputs.farm_turbines)
    hours = np.zeros((inputs.runs, years.size))
    for name, item in inputs.items.items():
        turbines = sample - min(strategy.monitored_turbines, sample) * item.monitored
        covered = _covered(inputs, strategy, item, years)
        if turbines and covered.any():
            # An item has the same stream in every strategy, so differences between them are not noise.
            random = np.random.default_rng([inputs.seed, zlib.crc32(name.encode())])
            planned = random.gamma(turbines, item.hours, hours.shape)
            hours += covered * (planned + _unplanned_hours(item, turbines, years, inputs.runs, random))
    between = (sample - 1) * inputs.spacing_km / (inputs.speed_knots * KM_PER_H_PER_KNOT)
    return np.where(hours > 0, hours + sample * inputs.transfer_minutes / 60 + between, 0) / inputs.site_hours


def _simulate(inputs: InspectionStrategyInputs, strategy: Strategy) -> tuple[dict[str, Any], pd.DataFrame]:
    years = campaign_years(inputs, strategy)
    days = _campaign_days(inputs, strategy, years)
    vessel = inputs.vessel_day_rate * (inputs.shared_vessel_share if strategy.shared_transport else 1)
    day_cost = vessel + inputs.technicians * inputs.technician_day_rate
    costs = days * day_cost * inputs.weather_factor * (1 + inputs.management_share) + inputs.onshore_cost * (
        days > 0
    )
    if strategy.campaign_cost is not None:
        costs = np.full_like(days, strategy.campaign_cost)
    costs = costs * (1 + inputs.escalation) ** (years - 1)
    sample = min(strategy.turbines, inputs.farm_turbines)
    once = inputs.tooling_cost + inputs.monitoring_cost * min(strategy.monitored_turbines, sample)
    lifetime = once + costs.sum(axis=1)
    row = {
        "lifetime_cost": round(lifetime.mean()),
        "low": round(np.quantile(lifetime, 0.05)),
        "high": round(np.quantile(lifetime, 0.95)),
        "standard_error": round(lifetime.std(ddof=1) / math.sqrt(inputs.runs)),
        "campaigns": years.size,
        "first_campaign_cost": round(costs[:, 0].mean()),
        "campaign_days": float(days.mean()),
        "years_to_see_all": inputs.farm_turbines / sample * strategy.every_years,
    }
    yearly = {"year": years.astype(int), "cumulative_cost": np.round(once + costs.mean(axis=0).cumsum())}
    return row, pd.DataFrame(yearly)


def run(inputs: InspectionStrategyInputs, context: Context) -> Answer:
    rows, yearly = [], []
    for name, strategy in inputs.strategies.items():
        row, costs = _simulate(inputs, strategy)
        rows.append({"strategy": name, **row})
        yearly.append(costs.assign(strategy=name))
        context.progress(len(rows), len(inputs.strategies))
    years = np.arange(1, inputs.years + 1)
    corrosion = pd.DataFrame({"year": years, "pof": update_wall(inputs.corrosion).pof(years)})
    ranked = sorted(rows, key=lambda row: row["lifetime_cost"])
    money, corroded = inputs.currency, first_corroded_year(inputs)
    when = f"in year {corroded:.0f}" if corroded <= inputs.years else "after the end of life"
    notes = [
        f"{ranked[0]['strategy']} is cheapest, at {ranked[0]['lifetime_cost']:,} {money}, and "
        f"{ranked[-1]['strategy']} dearest, at {ranked[-1]['lifetime_cost']:,} {money}.",
        "Cost is not risk: see how many years each rotating sample takes to reach every turbine.",
        f"The probability of using up the corrosion allowance passes {inputs.corrosion.warn_pof:g} {when}.",
    ]
    if cut := [
        name for name, strategy in inputs.strategies.items() if strategy.turbines > inputs.farm_turbines
    ]:
        notes.append(f"The sample of {', '.join(cut)} is cut to the farm's {inputs.farm_turbines} turbines.")
    plots = [
        Plot("Lifetime cost", "strategy", ("lifetime_cost",), "Strategy", money, kind="bar"),
        Plot(
            "Cost over time", "year", ("cumulative_cost",), "Year", money, table="yearly", series="strategy"
        ),
        Plot("Corrosion allowance used up", "year", ("pof",), "Year", "Probability", table="corrosion"),
    ]
    prices = ("lifetime_cost", "low", "high", "standard_error", "first_campaign_cost", "cumulative_cost")
    tables = {"yearly": pd.concat(yearly, ignore_index=True), "corrosion": corrosion}
    return Answer(pd.DataFrame(rows), tables, notes, plots, dict.fromkeys(prices, money))


def compare(inputs: InspectionStrategyInputs, answer: Answer) -> Sequence[Published]:
    ours = dict(zip(answer.rows["strategy"], answer.rows["lifetime_cost"], strict=True))
    why = "The paper gives no rates, task times or onshore costs."
    rows = [
        Published(f"Lifetime cost, {name}", "GBP", 1e3 * k, ours[name], None, why)
        for name, k in _TABLE_6.items()
    ]
    s3, s4 = (
        ((1 + inputs.escalation) ** (campaign_years(inputs, inputs.strategies[n]) - 1)).sum()
        for n in ("S3", "S4")
    )
    return [
        *rows,
        Published("S4, from the published cost of S3", "GBP", 438e3, round(839e3 * s4 / s3), 2e3),
        Published(
            "First year with a corrosion probability over 1%",
            "year",
            13,
            first_corroded_year(inputs),
            0,
            "The paper's stated rate of 0.4 mm a year gives year 11; a rate of 0.3 gives its 13.",
        ),
    ]


def from_farm(farm: AssessedFarm) -> dict[str, Any]:
    settings = farm.settings
    given = {
        "farm_turbines": len(settings.turbines),
        "years": round(settings.design_life_years),
        "distance_km": settings.inspection.costs.distance_km,
        "items": register_items(settings.inspection.risk),
    }
    if zones := [zone for design in settings.designs.values() for zone in design.corrosion.values()]:
        given["corrosion"] = min(zones, key=lambda zone: update_wall(zone).age_at(zone.warn_pof)).model_dump()
    return given


STUDY = Study(
    question="What does each strategy for inspecting the transition pieces cost over the farm's life?",
    source="Koltsidopoulos Papatzimos, Dawood and Thies 2018",
    inputs=InspectionStrategyInputs,
    run=run,
    compare=compare,
    from_farm=from_farm,
)
