"""The study `crack-growth`: probability of failure of a growing crack, with and without inspections."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mudline.config.studies.crack_growth import EXPONENTIAL, CrackGrowthInputs
from mudline.config.welds import DETECTION_CURVES
from mudline.pipeline.economics.study import Answer, Context, Plot, Published, Study
from mudline.pipeline.inspection.crack import STEPS_PER_YEAR, Crack, Floats, Growth, Likelihood, normal_nodes
from mudline.pipeline.inspection.reliability import log_variance, missed

_DEPTH_NODES = 241
# Monte Carlo with 1e7 samples, by the years of the inspections and the year of the result.
_REFERENCE: dict[tuple[int, ...], dict[int, float]] = {
    (): {10: 4.02e-3, 20: 2.66e-2, 30: 6.33e-2},
    (10,): {20: 1.05e-2, 30: 3.68e-2},
    (10, 20): {30: 1.09e-2},
}


def run(inputs: CrackGrowthInputs, context: Context) -> Answer:
    new = _new_crack(inputs)
    crack, steps = _inspected(new, inputs, inputs.inspections)
    rows = []
    for year in range(1, inputs.years + 1):
        end = year * STEPS_PER_YEAR
        pof = _since_inspection(crack, steps, end)
        annual = crack.pof(end - STEPS_PER_YEAR, end)
        rows.append((year, pof, -ndtri(pof) if 0 < pof < 1 else np.nan, annual, new.pof(0, end)))
    table = pd.DataFrame(rows, columns=["year", "pof", "beta", "annual_pof", "uninspected_pof"])
    notes = [f"Uninspected, the weld has failed by year {inputs.years} with probability {rows[-1][-1]:.3g}."]
    if steps:
        years = ", ".join(f"{step / STEPS_PER_YEAR:.3g}" for step in steps)
        notes.append(
            f"With no crack found in years {years}, the highest annual probability is "
            f"{table['annual_pof'].max():.3g}. The cumulative probability starts again at each."
        )
    if context.farm is not None:
        notes.insert(
            0,
            "This study takes nothing from the farm, so the weld is not one of its own. For those, run "
            "`mudline export FARM reliability`.",
        )
    columns = ("uninspected_pof" if steps else "pof", "annual_pof")
    plot = Plot("Probability of failure", "year", columns, "Year", "Probability", log_y=True)
    inspections = pd.DataFrame({"year": np.array(steps) / STEPS_PER_YEAR})
    return Answer(table, {"inspections": inspections} if steps else {}, notes, [plot])


def compare(inputs: CrackGrowthInputs, answer: Answer) -> Sequence[Published]:
    new, rows = _new_crack(inputs), []
    for years, results in _REFERENCE.items():
        crack, steps = _inspected(new, inputs, years)
        case = f"nothing found in year {' and '.join(map(str, years))}" if years else "uninspected"
        for year, reference in results.items():
            ours = _since_inspection(crack, steps, year * STEPS_PER_YEAR)
            why = "The reference is a Monte Carlo run of the published inputs, not a printed figure."
            rows.append(
                Published(f"Failure by year {year}, {case}", "", reference, ours, 0.05 * reference, why)
            )
    return rows


def _since_inspection(crack: Crack, steps: list[int], end: int) -> float:
    return crack.pof(max((step for step in steps if step <= end), default=0), end)


def _inspected(crack: Crack, inputs: CrackGrowthInputs, years: Sequence[float]) -> tuple[Crack, list[int]]:
    """After the given inspections, and those that the target then needs."""
    miss, last = _missed(inputs), crack.hazard.size
    given = {round(year * STEPS_PER_YEAR) for year in years}
    steps: list[int] = []
    while True:
        ahead = [step for step in given if step not in steps]
        passed = crack.first_step_above(inputs.target_annual_pof) if inputs.target_annual_pof else None
        if passed is not None and (needed := max(passed, crack.step + 1)) < last:
            ahead.append(needed)
        if not ahead:
            return crack, steps
        steps.append(min(ahead))
        crack = crack.observed(steps[-1], miss)


def _missed(inputs: CrackGrowthInputs) -> Likelihood:
    if inputs.detection == EXPONENTIAL:
        return lambda depth_mm: np.exp(-depth_mm / inputs.detection_mm)
    return missed(DETECTION_CURVES[inputs.detection], inputs.length_to_depth)


def _initial_depths(inputs: CrackGrowthInputs) -> tuple[Floats, Floats]:
    if inputs.initial_depth == "lognormal":
        nodes, shares = normal_nodes(_DEPTH_NODES, reach=6.0)
        variance = log_variance(inputs.initial_depth_cov)
        return inputs.initial_depth_mm * np.exp(math.sqrt(variance) * nodes - variance / 2), shares
    sizes = np.geomspace(1e-5, 25, _DEPTH_NODES)
    density = sizes * np.exp(-sizes)  # of the logarithm
    return inputs.initial_depth_mm * sizes, density / density.sum()


def _new_crack(inputs: CrackGrowthInputs) -> Crack:
    m = inputs.exponent
    spread = math.sqrt(inputs.ln_c_sd**2 + m**2 * log_variance(inputs.geometry_cov))
    # Enough stress nodes that neighbours overlap within the spread of ln K.
    count = min(25 + math.ceil(10 * m * inputs.stress_range_sd_mpa / inputs.stress_range_mpa / spread), 201)
    nodes, shares = normal_nodes(count, reach=6.0)
    stress = inputs.stress_range_mpa + inputs.stress_range_sd_mpa * nodes
    stress, shares = stress[stress > 0], shares[stress > 0] / shares[stress > 0].sum()
    log_rates = inputs.ln_c + m * np.log(inputs.geometry_factor * stress * math.sqrt(math.pi))
    growth = Growth(*_initial_depths(inputs), inputs.critical_depth_mm, m, log_rates, shares, spread)
    return Crack.new(
        growth, inputs.cycles_per_year * np.arange(inputs.years * STEPS_PER_YEAR + 1) / STEPS_PER_YEAR
    )


STUDY = Study(
    question="How likely is a fatigue crack to fail a weld, and what does an inspection change?",
    source="The Paris-law benchmark of IMP-MARL's model generator",
    inputs=CrackGrowthInputs,
    run=run,
    compare=compare,
)
