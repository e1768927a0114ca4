"""The levelised cost of energy and its Sobol indices, after Kinne, Farhan, Schneider and Thöns."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from mudline.config.studies.lcoe_sensitivity import COSTS, DIVISORS, SHARES, InputCase, Range
from mudline.pipeline.economics.discounting import HOURS_PER_YEAR, annuity

Array = NDArray[np.float64]
Values = Mapping[str, Any]  # a number or an array for each uncertain input

CONFIDENCE = 0.9
_BATCHES = 10


def cost_split(values: Values) -> dict[str, Array]:
    """What each of the four costs adds to one MWh (Eqs 1 to 4, without the tariff)."""
    mwh_per_mw_year = HOURS_PER_YEAR * values["capacity_factor"] * values["availability"]
    years = annuity(values["discount_rate"], values["life"])
    return {name: values[name] / (mwh_per_mw_year * (years if "capex" in name else 1)) for name in COSTS}


def cost_per_mwh(values: Values) -> Array:
    return np.asarray(sum(cost_split(values).values()))


def cost_to_revenue(values: Values) -> Array:
    """What the paper calls LCoE: its energy is multiplied by the tariff, which leaves a pure number."""
    return np.asarray(cost_per_mwh(values) / values["tariff"])


def implied_opex(capex: float, discount_rate: float, life_years: float, share: float) -> float:
    """A share of the yearly running cost, which the paper takes to be a quarter of all discounted cost."""
    return float(share * capex / (3 * annuity(discount_rate, life_years)))


def weibull_through(lower: float, upper: float) -> tuple[float, float]:
    """Shape and scale of the Weibull distribution with 5% below `lower` and 5% above `upper`."""
    shape = math.log(math.log(0.05) / math.log(0.95)) / math.log(upper / lower)
    return shape, upper / (-math.log(0.05)) ** (1 / shape)


def draw(ranges: Mapping[str, Range], case: InputCase, quantiles: Array) -> dict[str, Array]:
    """Values of the inputs at these quantiles, which have a column for each input."""
    values = {}
    for (name, span), quantile in zip(ranges.items(), quantiles.T, strict=True):
        if case == "uniform" or span.lower == span.upper:
            value = span.lower + (span.upper - span.lower) * quantile
        elif case == "weibull" and name == "capacity_factor":
            shape, scale = weibull_through(span.lower, span.upper)
            value = scale * (-np.log1p(-quantile)) ** (1 / shape)
        else:
            z = ndtri(0.9985 if case == "normal_99.7" else 0.95)
            value = span.middle + (span.upper - span.middle) / z * ndtri(quantile)
        # A normal tail that reaches 0 in a divisor would make the variance infinite.
        values[name] = np.clip(
            value, span.lower / 2 if name in DIVISORS else 0, 1 if name in SHARES else None
        )
    return values


def _unit_cube(inputs: int) -> dict[str, Any]:
    return {"num_vars": inputs, "names": [f"x{i}" for i in range(inputs)], "bounds": [[0.0, 1.0]] * inputs}


def saltelli_quantiles(inputs: int, base_samples: int, seed: int) -> Array:
    """The design of Saltelli et al. 2010 on the unit cube."""
    from SALib.sample import sobol

    return np.asarray(sobol.sample(_unit_cube(inputs), base_samples, calc_second_order=False, seed=seed))


def saltelli_indices(inputs: int, outputs: Array, seed: int) -> dict[str, Array]:
    """First-order and total indices, each with the half-width of its bootstrap interval."""
    from SALib.analyze import sobol

    # SALib takes a seed of 0 for none.
    found = sobol.analyze(
        _unit_cube(inputs), outputs, calc_second_order=False, conf_level=CONFIDENCE, seed=seed + 1
    )
    names = {
        "first_order": "S1",
        "first_order_ci": "S1_conf",
        "total_order": "ST",
        "total_order_ci": "ST_conf",
    }
    return {ours: np.asarray(found[theirs]) for ours, theirs in names.items()}


def block_indices(quantiles: Array, outputs: Array, block_size: int) -> dict[str, Array]:
    """The paper's first-order estimator, its interval from batches, and the same with its bias removed."""
    index = _block_means(quantiles, outputs, block_size)
    batches = zip(np.array_split(quantiles, _BATCHES), np.array_split(outputs, _BATCHES), strict=True)
    spread = np.std([_block_means(*batch, block_size) for batch in batches], axis=0, ddof=1)
    return {
        "first_order": index,
        "first_order_ci": ndtri(0.5 + CONFIDENCE / 2) * spread / math.sqrt(_BATCHES),
        "first_order_debiased": (index - 1 / block_size) / (1 - 1 / block_size),
    }


def _block_means(quantiles: Array, outputs: Array, block_size: int) -> Array:
    used = outputs.size - outputs.size % block_size
    blocks = [outputs[:used][np.argsort(column[:used])].reshape(-1, block_size) for column in quantiles.T]
    return np.asarray(np.array([block.mean(axis=1).var() for block in blocks]) / outputs[:used].var())
