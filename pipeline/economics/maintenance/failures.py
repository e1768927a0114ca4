"""Failure rates under predictive maintenance, and failures that all strategies share."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mudline.config.studies.predictive_maintenance import REPAIR, REPLACEMENT, MaintenanceInputs
from mudline.pipeline.economics.discounting import HOURS_PER_YEAR

Array = NDArray[np.float64]
_DRAWS = 2048


def adjusted_rates(
    replacement: float, repair: float, p_f: float, p_rul: float, equation: str
) -> tuple[float, float]:
    """A monitored component's rates of replacement and of major repair (Turnbull and Carroll, Eqs 1 and 2).

    Their Eq. 2 scales the repairs that there were anyway. The conserving form is not theirs.
    """
    repairs = (1 + p_f) * repair / p_rul if equation == "paper" else repair + p_f * replacement / p_rul
    return (1 - p_f) * replacement, repairs


def class_rates(inputs: MaintenanceInputs, p_f: float = 0.0, p_rul: float = 1.0) -> Array:
    """Failures in a year of running, for each class of `inputs.repairs`."""
    totals = dict.fromkeys(inputs.repairs, 0.0)
    for component, given in inputs.failure_rates.items():
        rates = dict(given)
        if component in inputs.monitored:
            before = rates.get(REPLACEMENT, 0.0), rates.get(REPAIR, 0.0)
            rates[REPLACEMENT], rates[REPAIR] = adjusted_rates(*before, p_f, p_rul, inputs.equation)
        for name, rate in rates.items():
            totals[name] += rate
    return np.array(list(totals.values()))


@dataclass(frozen=True, eq=False)
class Failures:
    """Would-be failures in time order. One happens if its turbine runs and its rate is above its level.

    So a strategy with a lower rate meets a subset of the same failures, and differences have little noise.
    """

    hour: Array
    turbine: NDArray[np.int64]
    repair: NDArray[np.int64]
    level: Array

    def at(self, rates: Array) -> "Failures":
        return self.only(np.flatnonzero(self.level < rates[self.repair]))

    def only(self, kept: NDArray[np.intp]) -> "Failures":
        return Failures(self.hour[kept], self.turbine[kept], self.repair[kept], self.level[kept])


def draw_failures(highest_rates: Array, turbines: int, hours: int, seed: tuple[int, ...]) -> Failures:
    """A Poisson process in time and level. It is drawn level by level, so a higher rate only adds to it."""
    turbine_years = turbines * hours / HOURS_PER_YEAR
    classes = [np.empty((4, 0))]
    for index, rate in enumerate(highest_rates):
        generator, level = np.random.default_rng([*seed, index]), 0.0
        while level < rate:
            gaps, when, where = generator.random((3, _DRAWS))
            levels = level - np.cumsum(np.log1p(-gaps)) / turbine_years
            classes.append(
                np.stack([when * hours, where * turbines, np.full(_DRAWS, index), levels])[:, levels < rate]
            )
            level = levels[-1]
    drawn = np.concatenate(classes, axis=1)
    hour, turbine, repair, level_of = drawn.take(np.argsort(drawn[0]), axis=1)
    return Failures(hour, turbine.astype(np.int64), repair.astype(np.int64), level_of)
