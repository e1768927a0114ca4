"""The value of monitoring on a user's farm, from that farm's own risk-based plan."""

import math
from collections import Counter
from statistics import fmean
from typing import Any

import pandas as pd

from mudline.config.costs import CostSettings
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
        Counter(s.kind for s in sensors) for t in settings.turbines if (sensors := settings.sensors_of(t))
    ]
    if suites:
        given["sensors"] = {
            name: {
                "count": fmean(math.ceil(dict[str, int](suite).get(kind, 0) / channels) for suite in suites)
            }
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


def own_plan(
    inputs: MonitoringValueInputs, farm: AssessedFarm, context: Context
) -> tuple[pd.DataFrame, list[str]]:
    """Plan the farm's remaining life with no sensors, with today's, and with more of them."""
    costs = CostSettings.model_construct(
        **{name: getattr(inputs, name) for name in CostSettings.model_fields}
    )
    inspection = farm.settings.inspection.model_copy(update={"costs": costs})
    settings, total = farm.settings.model_copy(update={"inspection": inspection}), len(farm.settings.turbines)
    fitted, as_of = (
        sum(bool(settings.sensors_of(t)) for t in settings.turbines),
        farm.indicators["as_of"].max(),
    )
    whole_farm = inputs.model_copy(update={"turbines": total})
    least = instrumented(
        whole_farm, max((r.instrumented_share for r in inspection.rules_in_force.values()), default=0)
    )
    counts = sorted(
        {0, fitted, *(n for n in (least, *(instrumented(whole_farm, s) for s in _SHARES)) if n > fitted)}
    )
    plans = {}
    for done, count in enumerate(counts, start=1):
        share = None if count == fitted else count / total
        plans[count] = lifetime_costs(
            settings, farm.indicators, farm.findings, as_of, share, context.metocean
        ).set_index("plan")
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
            {
                "instrumented_share": count / total,
                "instrumented": count,
                "today": count == fitted,
                **dict(zip(MONEY, money, strict=True)),
                "visits": ours["visits"],
                "peak_annual_pof": ours["peak_annual_pof"],
                "meets_rules": count >= least,
            }
        )
    table = whole_units(pd.DataFrame(rows), MONEY)
    table["best"] = (
        table.index == table["gain_on_today"][table["instrumented"] >= max(fitted, least)].idxmax()
    )
    return table, _notes(table, inputs.currency, each, f"{today['start']} to {today['end']}")


def _notes(table: pd.DataFrame, currency: str, each: float, period: str) -> list[str]:
    today, best, bare = table[table["today"]].iloc[0], table[table["best"]].iloc[0], table.iloc[0]

    def against(saving: int) -> str:
        return f"{abs(saving):,} {currency} {'less' if saving >= 0 else 'more'}"

    first = (
        f"From {period} the farm's own risk-based plan costs {today['plan_cost']:,} {currency}: "
        f"{against(today['saving_on_calendar'])} than the fixed calendar"
    )
    if today["instrumented"]:
        first += (
            f", and {against(bare['plan_cost'] - today['plan_cost'])} than the same planning with no sensors"
        )
    if best["today"]:
        choice = (
            f"today's {best['instrumented_share']:.0%}: no more sensors pay for themselves in inspections "
            "saved"
        )
    else:
        choice = (
            f"{best['instrumented_share']:.0%}, or {best['instrumented']} turbines. With the new sensors "
            f"paid for, that costs {against(best['gain_on_today'])} than today"
        )
    return [
        f"{first}. A plan that follows up alarms or holds a reliability target can cost more than one that "
        "does not.",
        f"Of the shares tried that keep the farm's rules, the best is {choice}.",
        f"One more turbine costs {each:,.0f} {currency} to monitor, with a full suite fitted from a boat, "
        "and is taken to be healthy. Sensors already fitted count as paid for. Nothing is discounted, and "
        "avoided failures are not counted. `mudline study lcoe-sensitivity --farm FARM` values the "
        "measured lives.",
    ]
