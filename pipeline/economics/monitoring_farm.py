"""The value of monitoring on a user's farm, from that farm's own risk-based plan."""

import math
from collections import Counter
from statistics import fmean
from typing import Any

import pandas as pd

from mudline.config.costs import CostSettings
from mudline.config.farm import Farm
from mudline.config.studies.monitoring_value import MonitoringValueInputs
from mudline.pipeline.economics.inspection_cost import activity_cost
from mudline.pipeline.economics.monitoring import instrumented, monitoring_items
from mudline.pipeline.economics.study import AssessedFarm, Context, whole_units
from mudline.pipeline.inspection.coverage import lifetime_costs

MONEY = ("plan_cost", "saving_on_calendar", "new_sensor_cost", "gain_on_today")
_SHARES = (0.1, 0.2, 0.3, 0.5, 0.75, 1.0)
# The hardware behind each kind of channel, and the channels that one piece gives.
_HARDWARE = {
    "acceleration": ("accelerometer_2d", 2),
    "inclination": ("inclinometer_2d", 2),
    "displacement": ("lvdt", 1),
    "strain": ("strain_gauge", 1),
    "temperature": ("temperature", 1),
}


def from_farm(farm: AssessedFarm) -> dict[str, Any]:
    settings = farm.settings
    given: dict[str, Any] = {"turbines": len(settings.turbines), "life_years": settings.design_life_years}
    suites = [
        Counter[str](s.kind for s in sensors)
        for t in settings.turbines
        if (sensors := settings.sensors_of(t))
    ]
    if suites:
        given["sensors"] = {
            name: {"count": fmean(math.ceil(suite[kind] / channels) for suite in suites)}
            for kind, (name, channels) in _HARDWARE.items()
        }
    costs = settings.inspection.costs
    return given | (costs.model_dump() if costs.changes() else {})


def retrofit_cost(inputs: MonitoringValueInputs, years: float) -> float:
    """Monitoring one more turbine, which already stands at sea. The paper's suite fills what ours lacks."""
    usual = MonitoringValueInputs().sensors
    full = {
        n: s if s.count or n not in usual else s.model_copy(update={"count": usual[n].count})
        for n, s in inputs.sensors.items()
    }
    day = activity_cost(inputs, "gvi_above", inputs.turbines_per_day("gvi_above"))
    people = max(1, inputs.vessels[inputs.activities["gvi_above"].vessel].people)
    vessel = inputs.fitting_vessel_cost or inputs.fitting_person_days / people * (day.vessel + day.fuel)
    at_sea = inputs.model_copy(update={"sensors": full, "fitting_vessel_cost": vessel, "life_years": years})
    return sum(monitoring_items(at_sea, 1, "average").values())


def _with_costs(farm: Farm, inputs: MonitoringValueInputs) -> Farm:
    costs = CostSettings.model_construct(
        **{name: getattr(inputs, name) for name in CostSettings.model_fields}
    )
    return farm.model_copy(update={"inspection": farm.inspection.model_copy(update={"costs": costs})})


def own_plan(
    inputs: MonitoringValueInputs, farm: AssessedFarm, context: Context
) -> tuple[pd.DataFrame, list[str]]:
    """Plan the farm's remaining life with no sensors, with today's, and with more of them."""
    settings, total = _with_costs(farm.settings, inputs), len(farm.settings.turbines)
    fitted = sum(bool(settings.sensors_of(turbine)) for turbine in settings.turbines)
    shares = [rules.instrumented_share for rules in settings.inspection.rules_in_force.values()]
    least = instrumented(total, max(shares, default=0))
    more = [count for count in (least, *(instrumented(total, share) for share in _SHARES)) if count > fitted]
    counts, plans, as_of = sorted({0, fitted, *more}), {}, farm.indicators["as_of"].max()
    for done, count in enumerate(counts, start=1):
        share = None if count == fitted else count / total
        both = lifetime_costs(settings, farm.indicators, farm.findings, as_of, share, context.metocean)
        plans[count] = both.set_index("plan")
        context.progress(done, len(counts))
    today, calendar = plans[fitted].loc["risk_based"], plans[fitted].loc["calendar"]
    each = retrofit_cost(inputs, (today["end"] - today["start"]).days / 365.25)
    rows = []
    for count, plan in plans.items():
        ours, new_cost = plan.loc["risk_based"], max(0, count - fitted) * each
        money = (
            ours["cost"],
            calendar["cost"] - ours["cost"],
            new_cost,
            today["cost"] - ours["cost"] - new_cost,
        )
        rows.append(
            {"instrumented_share": count / total, "instrumented": count, "today": count == fitted}
            | dict(zip(MONEY, money, strict=True))
            | {name: ours[name] for name in ("visits", "expected_weld_failures")}
            | {"meets_rules": count >= least}
        )
    table = whole_units(pd.DataFrame(rows), MONEY)
    allowed = table[table["instrumented"] >= max(fitted, least)]
    table["best"] = table.index == allowed["gain_on_today"].idxmax()
    return table, _saving_notes(table, today, calendar, inputs.currency) + _share_notes(table, inputs, each)


def _against(saving: float, currency: str) -> str:
    return f"{abs(saving):,.0f} {currency} {'less' if saving >= 0 else 'more'}"


def _saving_notes(table: pd.DataFrame, today: pd.Series, calendar: pd.Series, currency: str) -> list[str]:
    notes = [
        f"From {today['start']} to {today['end']} the farm's own risk-based plan costs {today['cost']:,.0f} "
        f"{currency}, which is {_against(calendar['cost'] - today['cost'], currency)} than the fixed "
        "calendar."
    ]
    if pd.notna(today["expected_weld_failures"]):
        notes[0] += (
            f" It expects {today['expected_weld_failures']:.2g} weld failures, and the calendar "
            f"{calendar['expected_weld_failures']:.2g}."
        )
    if not table["today"][0]:
        notes.append(
            f"It costs {_against(-table['gain_on_today'][0], currency)} than the same planning with no "
            "sensors, which would not know of their warnings and alarms."
        )
    return notes


def _share_notes(table: pd.DataFrame, inputs: MonitoringValueInputs, each: float) -> list[str]:
    best, currency = table[table["best"]].iloc[0], inputs.currency
    choice = f"today's {best['instrumented_share']:.0%}: more sensors do not pay in inspections saved"
    if not best["today"]:
        choice = (
            f"{best['instrumented_share']:.0%}, or {best['instrumented']} turbines. With the new sensors "
            f"paid for, that costs {_against(best['gain_on_today'], currency)} than today"
        )
    mobilisation = max(vessel.mobilisation for vessel in inputs.vessels.values())
    return [
        f"Of the shares tried that keep the farm's rules, the best is {choice}. A difference of a "
        f"few mobilisations, at {mobilisation:,.0f} {currency} each, can come from how the visits fall "
        "into campaigns.",
        f"One more turbine costs {each:,.0f} {currency} to monitor, with a full suite fitted from a boat, "
        "and is taken to be healthy. Sensors already fitted count as paid for. Nothing is discounted, and "
        "avoided failures are not priced. `mudline study lcoe-sensitivity --farm FARM` values the measured "
        "lives.",
    ]
