"""The `monitoring-value` study: sensors bought against inspections saved."""

from itertools import product

import pandas as pd

from mudline.config.costs import ACTIVITIES, CASES
from mudline.config.studies.monitoring_value import MonitoringValueInputs, Scenario
from mudline.pipeline.economics import monitoring, monitoring_farm
from mudline.pipeline.economics.study import Answer, Context, Plot, Published, Study, whole_units

_MONEY = ("monitoring_cost", "inspection_cost", "inspection_saving", "added_value", "gain_on_baseline")
_UNPRINTED = ("instrumented", "inspection_saving", "gain_on_baseline", "visits", "expected_weld_failures")
# In millions of EUR, by scenario and then by case.
_TABLE_16 = (0.04, 0.16, 0.28, 0.08, 0.32, 0.55, 0.12, 0.48, 0.83, 0.20, 0.79, 1.39)
_TABLE_17 = (15.6, 19.9, 24.4, 13.1, 16.8, 20.5, 9.5, 12.1, 14.9, 3.8, 4.9, 6.1)
_TABLE_19 = (2.48, 3.16, 3.87, 6.12, 7.81, 9.51, 11.78, 15.03, 18.31)


def run(inputs: MonitoringValueInputs, context: Context) -> Answer:
    combinations, items = _combinations(inputs), _items(inputs)
    rules = pd.DataFrame([_rules(inputs, scenario) for scenario in inputs.scenarios])
    alike = combinations[combinations["price_case"] == combinations["time_case"]]
    rows = alike.drop(columns="time_case").rename(columns={"price_case": "case"}).reset_index(drop=True)
    rows["meets_rules"] = rules["meets_rules"].repeat(len(CASES)).to_numpy()
    item_money = list(items.columns[2:])
    tables = {
        "rules": rules,
        "combinations": combinations,
        "monitoring_items": whole_units(items, item_money),
        "activities": _activities(inputs),
    }
    notes, plots, printed = _notes(inputs, rows, rules), _plots(inputs.currency), ("rules",)
    units = dict.fromkeys([*_MONEY, *item_money, *monitoring_farm.MONEY], inputs.currency)
    if context.farm is None or context.farm.indicators.empty:
        return Answer(rows, tables, notes, plots, units, printed, _UNPRINTED)
    plan, plan_notes = monitoring_farm.own_plan(inputs, context.farm, context)
    plot = Plot(
        "The farm's own plan, over its remaining life",
        "instrumented_share",
        ("saving_on_calendar", "gain_on_today", "new_sensor_cost"),
        "Turbines instrumented",
        inputs.currency,
        table="own_plan",
        percent=("x",),
    )
    notes[0] = f"The paper's scenarios, on this farm's whole life, are in `rows`. {notes[0]}"
    return Answer(
        rows,
        {"own_plan": plan} | tables,
        plan_notes + notes,
        [plot, *plots],
        units,
        ("own_plan", *printed),
        _UNPRINTED,
    )


def _combinations(inputs: MonitoringValueInputs) -> pd.DataFrame:
    """Each scenario with each case of hardware price and each case of inspection time."""
    rows = []
    for scenario, price_case, time_case in product(inputs.scenarios, CASES, CASES):
        pair = (scenario, inputs.scenarios[0])
        counts = [monitoring.instrumented(inputs.turbines, one.instrumented_share) for one in pair]
        sensors, base_sensors = (
            sum(monitoring.monitoring_items(inputs, n, price_case).values()) for n in counts
        )
        visits, base_visits = (
            sum(monitoring.inspection_costs(inputs, one, time_case).values()) for one in pair
        )
        saving = base_visits - visits
        money = (sensors, visits, saving, saving - sensors, saving - sensors + base_sensors)
        rows.append((scenario.instrumented_share, price_case, time_case, counts[0], *money))
    columns = ["instrumented_share", "price_case", "time_case", "instrumented", *_MONEY]
    return whole_units(pd.DataFrame(rows, columns=columns), _MONEY)


def _items(inputs: MonitoringValueInputs) -> pd.DataFrame:
    return pd.DataFrame(
        {"instrumented_share": share, "case": case}
        | monitoring.monitoring_items(inputs, monitoring.instrumented(inputs.turbines, share), case)
        for share, case in product((scenario.instrumented_share for scenario in inputs.scenarios), CASES)
    )


def _activities(inputs: MonitoringValueInputs) -> pd.DataFrame:
    rows = [
        (
            s.instrumented_share,
            case,
            name,
            monitoring.yearly_share(s, name),
            monitoring.rounds(inputs, s, name),
            cost,
        )
        for s, case in product(inputs.scenarios, CASES)
        for name, cost in monitoring.inspection_costs(inputs, s, case).items()
    ]
    columns = ["instrumented_share", "case", "activity", "yearly_share", "rounds", "inspection_cost"]
    return whole_units(pd.DataFrame(rows, columns=columns), ["inspection_cost"])


def _rules(inputs: MonitoringValueInputs, scenario: Scenario) -> dict[str, object]:
    def missed(years: float) -> str:
        late = monitoring.too_rare(scenario, years)
        kept = [name for name in ACTIVITIES if name not in late]
        names = f"all but {', '.join(kept)}" if len(kept) < len(late) else ", ".join(late)
        return f"not once in {years:g} years: {names if kept else 'all activities'}" if late else ""

    broken = [missed(inputs.longest_interval_years)]
    fitted = monitoring.instrumented(inputs.turbines, scenario.instrumented_share)
    if fitted < monitoring.instrumented(inputs.turbines, inputs.least_instrumented_share):
        broken.append(f"under {inputs.least_instrumented_share:.0%} of the turbines are monitored")
    return {
        "instrumented_share": scenario.instrumented_share,
        "plan": "interpolated" if scenario.yearly_share is None else "given",
        "meets_rules": not any(broken),
        "rules_broken": "; ".join(filter(None, broken)),
        "advice_missed": missed(inputs.advised_interval_years),
    }


def _notes(inputs: MonitoringValueInputs, rows: pd.DataFrame, rules: pd.DataFrame) -> list[str]:
    lawful = rows[rows["meets_rules"] & (rows["case"] == "average")]
    notes = ["No scenario keeps the inspection rules."]
    if not lawful.empty:
        best = lawful.loc[lawful["gain_on_baseline"].idxmax()]
        notes = [
            f"Of the scenarios that keep the inspection rules, {best['instrumented_share']:.0%} "
            f"instrumented is best, with an added value of {best['added_value']:,} {inputs.currency} in the "
            "average case."
        ]
        if broken := [f"{share:.0%}" for share in rules["instrumented_share"][~rules["meets_rules"]]]:
            notes.append(
                f"Scenarios that break the rules: {', '.join(broken)} instrumented. Their savings need the "
                "authority's consent."
            )
    notes.append(
        "As in the paper, `added_value` is the inspection saving on the first scenario less all the "
        "monitoring cost; `gain_on_baseline` takes off only the extra monitoring. Nothing is discounted. "
        "That more sensors allow fewer inspections is an assumption of each scenario, not a result. "
        "The pessimistic case has dear sensors and slow inspections, so it also has the most to save."
    )
    if (rules["plan"] == "interpolated").any():
        notes.append(
            "Interpolated plans lie between the paper's scenarios. They are our extension, not the paper's."
        )
    return notes


def _plots(currency: str) -> list[Plot]:
    lines = (
        ("Added value", "added_value"),
        ("Lifetime inspection cost", "inspection_cost"),
        ("Monitoring cost", "monitoring_cost"),
    )
    return [
        *(
            Plot(
                title,
                "instrumented_share",
                (column,),
                "Turbines instrumented",
                currency,
                series="case",
                percent=("x",),
            )
            for title, column in lines
        ),
        Plot(
            "Lifetime cost by activity, average case",
            "activity",
            ("inspection_cost",),
            "Activity",
            currency,
            "bar",
            "activities",
            "instrumented_share",
            {"case": "average"},
        ),
    ]


def compare(inputs: MonitoringValueInputs, answer: Answer) -> list[Published]:
    omitted = (
        "Table 16 leaves out the fitters' mobilisation, which its own Eq. 1 and its percentages include; "
        "--equation without_mobilisation repeats that."
    )
    why = omitted if inputs.equation == "paper" else ""
    rebuilt = (
        "The paper prints no inspection cost formula. Ours is the plain reading of its inputs, with "
        "nothing tuned."
    )
    tables = (
        ("Monitoring cost", "monitoring_cost", _TABLE_16, 5_000, why),
        ("Inspection cost", "inspection_cost", _TABLE_17, 400_000, rebuilt),
        ("Inspection saving", "inspection_saving", _TABLE_19, 80_000, rebuilt),
    )
    found = [
        Published(
            f"{name}, {row['instrumented_share']:.0%}, {row['case']}",
            "EUR",
            round(millions * 1e6),
            row[column],
            tolerance,
            reason,
        )
        for name, column, published, tolerance, reason in tables
        for millions, row in zip(published, answer.rows.tail(len(published)).to_dict("records"), strict=True)
    ]
    added = answer.tables["combinations"]["added_value"][len(CASES) ** 2 :]
    return [
        *found,
        Published("Least added value", "EUR", 1.93e6, added.min(), 100_000, why),
        Published("Greatest added value", "EUR", 18.11e6, added.max(), 100_000, why),
    ]


STUDY = Study(
    question="Does monitoring the foundations pay for itself in inspections saved?",
    source="Martinez-Luengo and Shafiee 2019, Energies 12(6), 1176, doi:10.3390/en12061176",
    inputs=MonitoringValueInputs,
    run=run,
    compare=compare,
    from_farm=monitoring_farm.from_farm,
    takes_weather=True,
)
