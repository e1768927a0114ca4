"""What checks and statistics need to know of a signal, found in two passes of vector instructions."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mudline.pipeline.compiled import summing_kernel

# Floats are compared as integers of the same order, which the compiler can do many at a time.
_MAGNITUDE = 2**63 - 1
_INFINITY = 0x7FF << 52


class Survey(NamedTuple):
    """Of the values that are not NaN. With none, `low` is inf and `high` is -inf.

    `whole` says that all are finite. Only then are the sizes of the changes from one to the next known.
    """

    whole: bool
    known: int
    low: float
    high: float
    mean: float
    std: float
    on_rails: int  # how many equal `low` or `high`
    largest_change: float
    total_change: float


def survey(values: NDArray[np.float64]) -> Survey:
    return Survey(*_survey(values))


@summing_kernel
def _survey(values: NDArray[np.float64]) -> tuple[bool, int, float, float, float, float, int, float, float]:
    count, least, most, total = 0, _INFINITY, ~_INFINITY, 0.0
    for index in range(values.size):
        value = values[index]
        bits, known = int(np.float64(value).view(np.int64)), value == value
        rank = bits ^ (bits >> 63 & _MAGNITUDE)
        least, most = min(least, rank if known else _INFINITY), max(most, rank if known else ~_INFINITY)
        count += known
        total += value if known else 0.0
    low = np.int64(least ^ (least >> 63 & _MAGNITUDE)).view(np.float64)
    high = np.int64(most ^ (most >> 63 & _MAGNITUDE)).view(np.float64)
    if count == 0:
        return values.size == 0, 0, low, high, math.nan, math.nan, 0, 0.0, 0.0
    mean, last = total / count, values[-1]
    squares = (last - mean) ** 2 if last == last else 0.0
    on_rails, largest, changes = int((last == low) | (last == high)), 0, 0.0
    for index in range(values.size - 1):
        value = values[index]
        squares += (value - mean) ** 2 if value == value else 0.0
        on_rails += (value == low) | (value == high)
        size = abs(values[index + 1] - value)
        largest = max(largest, int(np.float64(size).view(np.int64)))
        changes += size
    whole, std = count == values.size and -math.inf < low and high < math.inf, math.sqrt(squares / count)
    return bool(whole), count, low, high, mean, std, on_rails, np.int64(largest).view(np.float64), changes


def all_finite(values: NDArray[np.float64]) -> bool:
    return largest_size(values.ravel()) < math.inf


@summing_kernel
def largest_size(values: NDArray[np.float64]) -> float:
    """The largest absolute value. A NaN counts as infinite."""
    most = 0
    for index in range(values.size):
        most = max(most, int(np.float64(values[index]).view(np.int64)) & _MAGNITUDE)
    return np.int64(min(most, _INFINITY)).view(np.float64)
