"""Present values, with cash flows at the end of each year."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

HOURS_PER_YEAR = 365.25 * 24


def annuity(rate: ArrayLike, years: ArrayLike) -> NDArray[np.float64]:
    """The present value of 1 a year. The closed form also serves for a fractional life."""
    rate, years = np.asarray(rate, dtype=float), np.asarray(years, dtype=float)
    return np.where(rate == 0, years, -np.expm1(-years * np.log1p(rate)) / np.where(rate == 0, 1, rate))
