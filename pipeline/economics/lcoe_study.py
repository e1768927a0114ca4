"""The `lcoe-sensitivity` study: which inputs drive the cost of energy, and what a longer life is worth."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from mudline.config.errors import SettingsError
from mudline.config.studies.lcoe_sensitivity import UNCERTAIN, LcoeInputs, Range
from mudline.pipeline.economics import lcoe
from mudline.pipeline.economics.discounting import HOURS_PER_YEAR, annuity
from mudline.pipeline.economics.lives import service_lives, unsettled_turbines
from mudline.pipeline.economics.study import Answer, AssessedFarm, Context, Plot, Published, Study

_TABLE_6 = {
    "normal_90": (0.25, 0.11, 0.09, 0.04, 0.20, 0.01, 0.16, 0.11, 0.09),
    "normal_99.7": (0.25, 0.12, 0.09, 0.05, 0.20, 0.01, 0.17, 0.11, 0.08),
    "weibull": (0.54, 0.08, 0.06, 0.03, 0.13, 0.01, 0.11, 0.07, 0.05),
    "uniform": (0.25, 0.12, 0.09, 0.05, 0.20, 0.01, 0.16, 0.11, 0.08),
}
_READINGS = {
    "low": "low_years",
    "measured": "life_years",
    "high": "high_years",
    "measured places alone": "measured_places_years",
}
_METRICS: dict[str, Callable[[lcoe.Values], lcoe.Array]] = {
    "ratio": lcoe.cost_to_revenue,
    "cost": lcoe.cost_per_mwh,
}


def run(inputs: LcoeInputs, context: Context) -> Answer:
    ranges, per_mwh = inputs.ranges(), f"{inputs.currency}/MWh"
    farm_tables, notes = _farm_lives(inputs, context.farm) if context.farm else ({}, [])
    if context.farm and inputs.life == LcoeInputs().life:
        ranges["life"] = _measured_range(inputs, context.farm, farm_tables["lives"])
        notes.append(
            f"The life ranges over {ranges['life'].lower:.1f} to {ranges['life'].upper:.1f} years, from the "
            "farm."
        )
    point = {name: span.point for name, span in ranges.items()}
    rows, spread = _indices(inputs, ranges, context)
    split = pd.DataFrame(
        [(name, float(cost)) for name, cost in lcoe.cost_split(point).items()],
        columns=["part", "cost_per_mwh"],
    )
    split["share"] = split["cost_per_mwh"] / split["cost_per_mwh"].sum()
    years = np.arange(max(1, round(point["life"]) - 10), round(point["life"]) + 11)
    by_life = pd.DataFrame({"life_years": years, "cost_per_mwh": lcoe.cost_per_mwh(point | {"life": years})})
    tables = farm_tables | {"split": split, "spread": spread, "by_life": by_life}
    money = ("cost_per_mwh", "saving_per_mwh", "mean_cost_per_mwh", "sd_cost_per_mwh")
    printed = tuple(name for name in ("life_extension", "split", "spread") if name in tables)
    notes += _notes(inputs, point, rows)
    return Answer(rows, tables, notes, _plots(per_mwh), dict.fromkeys(money, per_mwh), printed)


def _indices(
    inputs: LcoeInputs, ranges: dict[str, Range], context: Context
) -> tuple[pd.DataFrame, pd.DataFrame]:
    metric, count = _METRICS[inputs.metric], len(ranges)
    design = lcoe.saltelli_quantiles(count, inputs.base_samples, inputs.seed)
    tables, spread = [], []
    for done, case in enumerate(dict.fromkeys(inputs.cases), start=1):
        values = lcoe.draw(ranges, case, design)
        outputs, cost = metric(values), lcoe.cost_per_mwh(values)
        if np.ptp(outputs) <= 1e-12 * outputs.max():
            raise SettingsError(
                "No input that moves the result has a range. Give one a `lower` and an `upper`."
            )
        indices = lcoe.saltelli_indices(count, outputs, inputs.seed)
        if inputs.estimator == "blocks":
            plain = np.random.default_rng(inputs.seed).random((inputs.block_samples, count))
            indices |= lcoe.block_indices(plain, metric(lcoe.draw(ranges, case, plain)), inputs.block_size)
        tables.append(pd.DataFrame({"case": case, "input": list(ranges), **indices}))
        ratio = lcoe.cost_to_revenue(values)
        spread.append((case, cost.mean(), cost.std(), ratio.mean(), ratio.std()))
        context.progress(done, len(set(inputs.cases)))
    columns = ["case", "mean_cost_per_mwh", "sd_cost_per_mwh", "mean_ratio", "sd_ratio"]
    return pd.concat(tables, ignore_index=True), pd.DataFrame(spread, columns=columns)


def fleet_cost_per_mwh(inputs: LcoeInputs, lives_years: lcoe.Array, design_life_years: float) -> float:
    """Discounted cost over discounted energy, for turbines that each serve their own life."""
    point = {name: span.point for name, span in inputs.ranges().items()}
    years = annuity(point["discount_rate"], lives_years)
    extension = inputs.extension_cost_per_mw * (1 + point["discount_rate"]) ** -design_life_years
    capex = point["capex_structure"] + point["capex_turbine"] + extension * (lives_years > design_life_years)
    cost = capex + years * (point["opex_structure"] + point["opex_turbine"])
    return float(
        cost.sum() / (years.sum() * HOURS_PER_YEAR * point["capacity_factor"] * point["availability"])
    )


def _capped(inputs: LcoeInputs, farm: AssessedFarm, years: pd.Series) -> lcoe.Array:
    return np.asarray(years.clip(upper=max(inputs.longest_life_years, farm.settings.design_life_years)))


def _measured_range(inputs: LcoeInputs, farm: AssessedFarm, lives: pd.DataFrame) -> Range:
    design_years = farm.settings.design_life_years
    low, high = (float(_capped(inputs, farm, lives[name]).mean()) for name in ("low_years", "high_years"))
    return Range(lower=min(low, design_years), upper=max(high, design_years), nominal=design_years)


def _farm_lives(inputs: LcoeInputs, farm: AssessedFarm) -> tuple[dict[str, pd.DataFrame], list[str]]:
    lives, design_years = service_lives(farm), farm.settings.design_life_years
    if not lives["measured"].any():
        return {"lives": lives}, [
            "No turbine has a measured fatigue life yet, so no life extension is valued."
        ]
    readings = {"design": np.full(len(lives), design_years)}
    readings |= {name: _capped(inputs, farm, lives[column]) for name, column in _READINGS.items()}
    rows = [
        (name, years.mean(), fleet_cost_per_mwh(inputs, years, design_years))
        for name, years in readings.items()
    ]
    table = pd.DataFrame(rows, columns=["lives", "mean_life_years", "cost_per_mwh"])
    table["saving_per_mwh"] = table["cost_per_mwh"][0] - table["cost_per_mwh"]
    _, low, central, high, hoped = -table["saving_per_mwh"]
    notes = [
        f"Serving the measured lives, {table['mean_life_years'][2]:.1f} years on average against a design "
        f"life of {design_years:g}, changes the cost of energy by {central:+z.2f} {inputs.currency}/MWh "
        f"({low:+z.2f} with every life at its low bound, {high:+z.2f} at its high bound).",
        f"{lives['measured'].sum()} of {len(lives)} turbines have a life from measurements, their own or "
        "their peers'; any others keep their design life. A life covers only the sections in farm.yaml, and "
        f"counts up to {inputs.longest_life_years:g} years. Running on costs "
        f"{inputs.extension_cost_per_mw:,.0f} {inputs.currency}/MW once, and no more a year than before.",
    ]
    if held := lives["limited_by"][lives["measured_places_years"] > lives["life_years"]].tolist():
        notes.insert(
            1,
            f"On {len(held)} turbines the design life stands because there is {held[0]}. If such sections "
            f"proved no worse than the measured ones, the change would be {hoped:+z.2f} "
            f"{inputs.currency}/MWh.",
        )
    if unsettled := unsettled_turbines(farm):
        notes.append(
            f"The fatigue life of {', '.join(unsettled)} has the status unknown: its record is too short, or "
            "stale. Go by the low bound until that is settled."
        )
    return {"life_extension": table, "lives": lives}, notes


def _notes(inputs: LcoeInputs, point: dict[str, float], rows: pd.DataFrame) -> list[str]:
    cost = float(lcoe.cost_per_mwh(point))
    longer = float(lcoe.cost_per_mwh(point | {"life": point["life"] + 5})) / cost - 1
    uninspected = float(lcoe.cost_per_mwh(point | {"opex_structure": 0})) / cost - 1
    metric = {
        "ratio": (
            "the paper's metric, which is cost over revenue and no cost per MWh; --metric cost gives that"
        ),
        "cost": "the cost per MWh, on which the tariff has no effect",
    }
    notes = [
        f"At the nominal inputs energy costs {cost:.2f} {inputs.currency}/MWh, or "
        f"{cost / point['tariff']:.4f} of its revenue. Five more years of life change that by "
        f"{longer:+.1%}, and dropping all structural running cost by {uninspected:+.1%}.",
        f"{rows.groupby('input')['first_order'].mean().idxmax()} explains the most variance. The indices "
        f"are of {metric[inputs.metric]}. Each ± (`_ci`) is the half-width of a 90% interval.",
    ]
    if inputs.estimator == "blocks":
        notes.append(
            f"The block estimator adds about {1 / inputs.block_size:.3g} to each first-order index; "
            "`first_order_debiased` is without that. Total indices are always Saltelli's."
        )
    return notes


def _plots(per_mwh: str) -> list[Plot]:
    indices = [
        Plot(
            title,
            "input",
            (column,),
            "Input",
            "Share of the variance",
            "bar",
            series="case",
            errors={column: f"{column}_ci"},
        )
        for title, column in (
            ("First-order Sobol indices", "first_order"),
            ("Total Sobol indices", "total_order"),
        )
    ]
    return [
        *indices,
        Plot("Cost of energy by part", "part", ("cost_per_mwh",), "Part", per_mwh, "bar", "split"),
        Plot(
            "Cost of energy against service life",
            "life_years",
            ("cost_per_mwh",),
            "Years",
            per_mwh,
            table="by_life",
        ),
    ]


def compare(inputs: LcoeInputs, answer: Answer) -> list[Published]:
    if inputs.metric != "ratio":  # the paper has no indices of the cost per MWh
        return []
    bias = (
        "The paper's block estimator adds about 0.01 to each index, so that they sum to more than 1; "
        "--estimator blocks repeats it."
    )
    weibull = (
        "The paper's Weibull distribution is hardly wider than its normal one (0.031 against 0.030), so its "
        "stated inputs cannot give its Weibull column."
    )
    tolerance, why = (0.02, "") if inputs.estimator == "blocks" else (0.025, bias)
    return [
        Published(
            f"{row.case}, {row.input}",
            "first order",
            _TABLE_6[row.case][UNCERTAIN.index(row.input)],
            row.first_order,
            None if row.case == "weibull" else tolerance,
            weibull if row.case == "weibull" else why,
        )
        for row in answer.rows.itertuples()
    ]


STUDY = Study(
    question="Which uncertain inputs drive the cost of energy, and what is a longer life worth?",
    source="Kinne, Farhan, Schneider and Thöns, Influence of the structural integrity management on the "
    "levelized cost of energy of offshore wind: a parametric sensitivity analysis",
    inputs=LcoeInputs,
    run=run,
    compare=compare,
)
