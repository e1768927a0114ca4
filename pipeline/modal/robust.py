"""Statistics that a few wrong poles do not move."""

from functools import reduce
from typing import Literal

import numpy as np

from mudline.pipeline.medians import middle_of_five
from mudline.pipeline.modal.spectrum import Floats

Z_90 = 1.6449  # either side of a normal mean
_BLOCK = 8192  # so that the work stays in the processor's cache


def robust_sd(values: Floats) -> float:
    """The median absolute deviation, scaled to a normal standard deviation."""
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def running_median(values: Floats, size: Literal[5, 7]) -> Floats:
    """Centred, and held at each end, so that the last value alone cannot move it."""
    if values.size <= size:
        return np.full(values.size, np.median(values))
    doubles, result, half = values.astype(np.float64, copy=False), np.empty(values.size), size // 2
    middles, inner = middle_of_five if size == 5 else _middle_of_seven, result[half:-half]
    for at in range(0, inner.size, _BLOCK):
        inner[at : at + _BLOCK] = middles(doubles[at : at + _BLOCK + size - 1])
    result[:half], result[-half:] = inner[0], inner[-1]
    return result


def _middle_of_seven(values: Floats) -> Floats:
    """The last of each seven, held between the middle two of the others. SciPy takes four times as long."""
    low, high = np.minimum(values[:-3], values[1:-2]), np.maximum(values[:-3], values[1:-2])
    third = values[2:-1]
    threes = np.minimum(low, third), np.maximum(low, np.minimum(high, third)), np.maximum(high, third)
    pairs = [(one[:-3], other[3:]) for one, other in zip(threes, reversed(threes), strict=True)]
    lower = reduce(np.maximum, (np.minimum(*pair) for pair in pairs))
    upper = reduce(np.minimum, (np.maximum(*pair) for pair in pairs))
    return np.asarray(np.minimum(np.maximum(values[6:], lower), upper))
