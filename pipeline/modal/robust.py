"""Statistics that a few wrong poles do not move."""

import numpy as np
from scipy import ndimage

from mudline.pipeline.modal.spectrum import Floats

Z_90 = 1.6449  # either side of a normal mean


def robust_sd(values: Floats) -> float:
    """The median absolute deviation, scaled to a normal standard deviation."""
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def running_median(values: Floats, size: int) -> Floats:
    """Centred, and held at each end, so that the last value alone cannot move it."""
    if values.size <= size:
        return np.full(values.size, np.median(values))
    half = size // 2
    return np.pad(ndimage.median_filter(values, size)[half:-half], half, mode="edge")
