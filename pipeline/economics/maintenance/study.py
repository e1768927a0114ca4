"""The `predictive-maintenance` study: what catching gearbox and generator faults early saves."""

import math
from typing import Any

import numpy as np
import pandas as pd

from mudline.config.errors import SettingsError
from mudline.config.studies.predictive_maintenance import MaintenanceInputs
from mudline.pipeline.economics.discounting import HOURS_PER_YEAR
from mudline.pipeline.economics.maintenance import weather as seas
from mudline.pipeline.economics.maintenance.failures import class_rates, draw_failures
from mudline.pipeline.economics.maintenance.simulation import COSTS, STOPS, Life, simulate_life
from mudline.pipeline.economics.study import Answer, AssessedFarm, Context, Plot, Published, Study

BASELINE = (0.0, 1.0)
_STRATEGY = ["scenario", "p_f", "p_rul"]
_PER_MWH = ("direct_per_mwh", "lost_revenue_per_mwh", "total_per_mwh")
_PARTS = tuple(f"{name}_per_mwh" for name in COSTS)
_STOPPED = tuple(f"{name}_hours" for name in STOPS)


def simulate(inputs: MaintenanceInputs, record: seas.Record | None, context: Context) -> pd.DataFrame:
    """A row for each run, site and strategy. Within a run, all meet the same weather and failures."""
    grid = dict.fromkeys([BASELINE, *((p_f, p_rul) for p_f in inputs.p_f for p_rul in inputs.p_rul)])
    rates = {strategy: class_rates(inputs, *strategy) for strategy in grid}
    highest, hours = np.max(list(rates.values()), axis=0), round(inputs.years * HOURS_PER_YEAR)
    rows = []
    for run in range(inputs.runs):
        if record is None:
            weather = seas.synthetic_weather(inputs.climate, hours, np.random.default_rng([inputs.seed, run]))
        else:
            weather = record.weather(hours, run)
        lift, energy = (
            seas.lift_windows(weather, inputs.heavy_lift),
            seas.energy_so_far_mwh(weather, inputs.power_curve),
        )
        for scenario, site in enumerate(inputs.sites, start=1):
            crew = seas.crew_windows(weather, inputs.crew_boats, site.distance_km)
            failures = draw_failures(highest, site.turbines, hours, (inputs.seed, run, 1))
            for (p_f, p_rul), strategy_rates in rates.items():
                life = simulate_life(inputs, site.turbines, failures.at(strategy_rates), crew, lift, energy)
                rows.append({"scenario": scenario, "p_f": p_f, "p_rul": p_rul, **_figures(inputs, life)})
        context.progress(run + 1, inputs.runs)
    return pd.DataFrame(rows)


def _figures(inputs: MaintenanceInputs, life: Life) -> dict[str, float]:
    delivered_mwh = life.possible_mwh - life.lost_mwh
    if delivered_mwh <= 0:
        raise SettingsError("The farm makes no energy in this wind. Check `power_curve` and the wind's unit.")
    parts = [life.costs[name] / delivered_mwh for name in COSTS]
    lost = life.lost_mwh * inputs.energy_price / delivered_mwh
    turbine_years = life.turbine_hours / HOURS_PER_YEAR
    return {
        "availability": life.availability,
        "energy_availability": delivered_mwh / life.possible_mwh,
        "lost_mwh": life.lost_mwh,
        "charters": life.charters,
        **dict(zip(_PER_MWH, (sum(parts), lost, sum(parts) + lost), strict=True)),
        **dict(zip(_PARTS, parts, strict=True)),
        **{
            column: life.stopped_hours[name] / turbine_years
            for column, name in zip(_STOPPED, STOPS, strict=True)
        },
    }


def paired_saving(baseline: seas.Array, strategy: seas.Array) -> tuple[float, float]:
    """The share saved, and its standard error by the delta method on paired runs."""
    if baseline.mean() == 0:
        return (0.0, 0.0) if strategy.mean() == 0 else (math.nan, math.nan)
    ratio = strategy.mean() / baseline.mean()
    return float(1 - ratio), float(
        (strategy - ratio * baseline).std(ddof=1) / math.sqrt(baseline.size) / baseline.mean()
    )


def _summarise(runs: pd.DataFrame) -> pd.DataFrame:
    rows, groups = [], dict(list(runs.groupby(_STRATEGY, sort=False)))
    for strategy, group in groups.items():
        row, baseline = dict(zip(_STRATEGY, strategy, strict=True)), groups[(strategy[0], *BASELINE)]
        for name, column in (("direct_saving", "direct_per_mwh"), ("lost_energy_saving", "lost_mwh")):
            row[name], row[f"{name}_se"] = paired_saving(
                baseline[column].to_numpy(), group[column].to_numpy()
            )
        for name in ("availability", "direct_per_mwh", "lost_revenue_per_mwh"):
            row[name], row[f"{name}_se"] = group[name].mean(), group[name].sem()
        rows.append(row)
    return pd.DataFrame(rows)


def run(inputs: MaintenanceInputs, context: Context) -> Answer:
    record = None if context.metocean is None else seas.Record(context.metocean)
    runs = simulate(inputs, record, context)
    rows, groups = _summarise(runs), runs.groupby(_STRATEGY, sort=False)
    details = groups.mean().assign(total_per_mwh_se=groups["total_per_mwh"].sem()).reset_index()
    baselines = details[details["p_f"].eq(BASELINE[0]) & details["p_rul"].eq(BASELINE[1])].reset_index(
        drop=True
    )
    sites = pd.DataFrame([site.model_dump() for site in inputs.sites])
    tables = {
        "baselines": pd.concat(
            [baselines["scenario"], sites, baselines[["availability", *_PARTS, *_PER_MWH]]], axis=1
        ),
        "downtime": baselines[["scenario", *_STOPPED, "charters"]],
        "details": details,
    }
    money = [*_PARTS, *_PER_MWH, *(f"{name}_se" for name in _PER_MWH)]
    units = dict.fromkeys(money, f"{inputs.currency}/MWh") | dict.fromkeys(_STOPPED, "per turbine-year")
    notes = _notes(inputs, rows, tables["downtime"]) + _weather_notes(inputs, record)
    return Answer(
        rows,
        tables,
        notes,
        _plots(inputs, record is None),
        units,
        ("baselines", "downtime"),
        ("total_per_mwh",),
    )


def _notes(inputs: MaintenanceInputs, rows: pd.DataFrame, downtime: pd.DataFrame) -> list[str]:
    first = rows[rows["scenario"] == 1]
    best = first.loc[(first["direct_per_mwh"] + first["lost_revenue_per_mwh"]).idxmin()]
    notes = [
        f"In scenario 1 the lowest total cost comes with {best['p_f']:.0%} of faults caught and "
        f"{best['p_rul']:.0%} of their remaining life used. It saves {best['direct_saving']:.1%} of the "
        f"direct cost per MWh and {best['lost_energy_saving']:.1%} of the lost energy. The cost of the "
        "monitoring is not counted.",
        f"Each row is the mean of {inputs.runs} simulated lives of {inputs.years} years, and each ± (`_se`) "
        "is a standard error. The row with p_f 0 and p_rul 1 is the baseline: repair after failure.",
    ]
    if inputs.equation == "conserving":
        notes.append("Rates follow the conserving equation, which is not the paper's.")
    elif (rows["lost_energy_saving"] < 0).any():
        notes.append(
            "Early repair can lose energy here, because the paper's Eq. 2 divides all major repairs by "
            "p_rul, caught or not. --equation conserving turns only the avoided replacements into repairs."
        )
    for row in downtime.itertuples():
        if row.queue_hours + row.weather_and_shift_hours > HOURS_PER_YEAR / 4:
            notes.append(
                f"In scenario {row.scenario} turbines wait for over a quarter of the time, so the repairs "
                "do not keep up. Check the technicians, the boats and the weather limits."
            )
    return notes


def _weather_notes(inputs: MaintenanceInputs, record: seas.Record | None) -> list[str]:
    if record is None:
        return [
            "The weather is synthetic, not measured: seasonal, with a mean wind of "
            f"{inputs.climate.mean_wind_m_s:g} m/s and mean waves of {inputs.climate.mean_wave_m:g} m. Give "
            "your site's series with --metocean FILE."
        ]
    wind, wave = record.values.mean(axis=0)
    notes = [
        f"The weather is {len(record.values) // 24:,} days of the metocean file, repeated. Its mean wind is "
        f"{wind:.2f} m/s, taken as at hub height, and its mean waves are {wave:.2f} m."
    ]
    if not record.years:
        notes.append(
            "That is less than a year, so the seasons are not covered and the results hold for that "
            "weather only."
        )
    if record.filled_days:
        notes.append(
            f"Missing hours on {record.filled_days} days were taken from the complete day nearest in season."
        )
    return notes


def _plots(inputs: MaintenanceInputs, synthetic: bool) -> list[Plot]:
    weather = " (synthetic weather)" if synthetic else ""
    plots = [
        Plot(
            f"Baseline cost{weather}",
            "scenario",
            (*_PARTS, "lost_revenue_per_mwh"),
            "Scenario",
            f"{inputs.currency}/MWh",
            "bar",
            "baselines",
        ),
        Plot(
            f"Baseline downtime{weather}",
            "scenario",
            _STOPPED,
            "Scenario",
            "Hours a turbine-year",
            "bar",
            "downtime",
        ),
    ]
    for scenario, site in enumerate(inputs.sites, start=1):
        for column, name in (("direct_saving", "Direct cost"), ("lost_energy_saving", "Lost energy")):
            plots.append(
                Plot(
                    f"{name} saved: {site.turbines} turbines at {site.distance_km:g} km{weather}",
                    "p_f",
                    (column,),
                    "Share of faults caught, p_f",
                    "Saving, with its standard error",
                    series="p_rul",
                    where={"scenario": scenario},
                    errors={column: f"{column}_se"},
                    percent=("x", "y"),
                )
            )
    return plots


def from_farm(farm: AssessedFarm) -> dict[str, Any]:
    site = {
        "turbines": len(farm.settings.turbines),
        "distance_km": farm.settings.inspection.costs.distance_km,
    }
    return {"sites": [site], "years": max(1, round(farm.settings.design_life_years))}


def compare(inputs: MaintenanceInputs, answer: Answer) -> list[Published]:
    why = (
        "The paper publishes no cost, repair time, resource or weather, so ours come from a public "
        "reference case and nothing is tuned. Only the sign and rough size of the savings can be compared."
    )
    early = (
        "The paper has even the earliest repair save energy. Under its Eq. 2 and our repair times it cannot."
    )
    base = answer.tables["baselines"].set_index("scenario")
    costs = [
        ("Scenario 1, lost revenue", 13.14, base["lost_revenue_per_mwh"][1]),
        ("Scenario 1, transport", 13.93, base["crew_boats_per_mwh"][1] + base["heavy_lift_per_mwh"][1]),
        ("Scenario 1, staff and repair", 3.80, base["staff_per_mwh"][1] + base["materials_per_mwh"][1]),
        ("Scenario 1, direct cost", 17.73, base["direct_per_mwh"][1]),
        ("Scenario 1, total cost", 30.87, base["total_per_mwh"][1]),
        ("Scenario 2, direct cost", 28.6, base["direct_per_mwh"][2]),
        ("Scenario 4, direct cost", 31.1, base["direct_per_mwh"][4]),
        ("Scenario 3, lost revenue", 10.7, base["lost_revenue_per_mwh"][3]),
        ("Scenario 4, lost revenue", 17.7, base["lost_revenue_per_mwh"][4]),
    ]
    found = [Published(name, "GBP/MWh", published, ours, None, why) for name, published, ours in costs]
    rows = answer.rows.set_index(_STRATEGY)
    for p_f, p_rul, direct, lost in ((0.4, 0.9, 12.5, 15.75), (0.25, 0.9, 8, 11), (0.1, 0.3, 2, 3.6)):
        row, place = 100 * rows.loc[1, p_f, p_rul], f"p_f {p_f}, p_rul {p_rul}"
        found.append(Published(f"Direct cost saved, {place}", "%", direct, row["direct_saving"], None, why))
        saved = row["lost_energy_saving"]
        found.append(
            Published(f"Lost energy saved, {place}", "%", lost, saved, None, early if saved < 0 else why)
        )
    return found


STUDY = Study(
    question="What does catching gearbox and generator faults early save in cost and in lost energy?",
    source="Turnbull and Carroll 2021, Energies 14(16), 4922, doi:10.3390/en14164922",
    inputs=MaintenanceInputs,
    run=run,
    compare=compare,
    from_farm=from_farm,
    takes_weather=True,
)
