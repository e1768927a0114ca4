"""From rows that each stand for an interval to means over the 10-minute windows."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mudline.pipeline.recording import WINDOW_NS

MIN_COVERAGE = 0.5
_MIN_RESULTANT = 0.1  # below it the headings cancel, and their mean points nowhere


def window_means(starts_ns: NDArray[np.int64], interval_ns: int, values: pd.DataFrame) -> pd.DataFrame:
    """Each row counts in a window by the time that they share. The index is the window's start, in ns."""
    first, last = starts_ns // WINDOW_NS, (starts_ns + interval_ns - 1) // WINDOW_NS
    counts = last - first + 1
    rows = np.repeat(np.arange(starts_ns.size), counts)
    windows_ns = (
        first[rows] + np.arange(rows.size) - np.repeat(np.cumsum(counts) - counts, counts)
    ) * WINDOW_NS
    shared_ns = np.minimum(starts_ns[rows] + interval_ns, windows_ns + WINDOW_NS)
    shares = (shared_ns - np.maximum(starts_ns[rows], windows_ns)) / WINDOW_NS
    index, places = np.unique(windows_ns, return_inverse=True)

    def mean(column: NDArray[np.float64]) -> NDArray[np.float64]:
        known = np.isfinite(column)
        coverage = np.bincount(places, shares * known, index.size)
        total = np.bincount(places, shares * np.where(known, column, 0), index.size)
        return np.where(coverage >= MIN_COVERAGE - 1e-9, total / np.maximum(coverage, 1e-9), np.nan)

    means = {}
    for kind in values.columns:
        column = values[kind].to_numpy(np.float64)[rows]
        if kind == "yaw":  # the mean of 350° and 10° is 0°
            north, east = mean(np.cos(np.radians(column))), mean(np.sin(np.radians(column)))
            heading = np.round(np.degrees(np.arctan2(east, north)), 6) % 360
            means[kind] = np.where(np.hypot(north, east) >= _MIN_RESULTANT, heading, np.nan)
        else:
            means[kind] = mean(column)
    return pd.DataFrame(means, index=pd.Index(index, name="window")).dropna(how="all")
