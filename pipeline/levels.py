"""The extremes and sums of a signal, each in one pass of vector instructions."""

import math

import numpy as np
from numpy.typing import NDArray

from mudline.pipeline.compiled import summing_kernel

# Floats are compared as integers of the same order, which the compiler can do many at a time.
_MAGNITUDE = 2**63 - 1
_INFINITY = 0x7FF << 52


@summing_kernel
def levels(values: NDArray[np.float64]) -> tuple[int, float, float, float]:
    """The number, lowest, highest and sum of the values that are not NaN. With none: 0, inf, -inf and 0."""
    count, low, high, total = 0, _INFINITY, ~_INFINITY, 0.0
    for index in range(values.size):
        value = values[index]
        bits, known = int(np.float64(value).view(np.int64)), value == value
        rank = bits ^ (bits >> 63 & _MAGNITUDE)
        low, high = min(low, rank if known else _INFINITY), max(high, rank if known else ~_INFINITY)
        count += known
        total += value if known else 0.0
    lowest = np.int64(low ^ (low >> 63 & _MAGNITUDE)).view(np.float64)
    highest = np.int64(high ^ (high >> 63 & _MAGNITUDE)).view(np.float64)
    return count, lowest, highest, total


def all_finite(values: NDArray[np.float64]) -> bool:
    count, low, high, _ = levels(values.ravel())
    return count == values.size and -math.inf < low and high < math.inf


@summing_kernel
def changes(values: NDArray[np.float64]) -> tuple[float, float]:
    """The largest and the sum of the sizes of the changes from one finite value to the next."""
    largest, total = 0, 0.0
    for index in range(values.size - 1):
        size = abs(values[index + 1] - values[index])
        largest = max(largest, int(np.float64(size).view(np.int64)))
        total += size
    return np.int64(largest).view(np.float64), total
