"""Steps and drift in a misfit: a series that stays level while a sensor's zero holds."""

import numpy as np
from numpy.typing import NDArray

from mudline.pipeline.medians import Runs, median
from mudline.pipeline.quality.record import Record, Track
from mudline.pipeline.quality.symptoms import Array, Mask, Rows
from mudline.pipeline.recording import DAY_NS, WINDOW_NS

_ENOUGH_FOR_SCATTER = 8
_SEAM_SDS = 4
REMEDY = "If the sensor was recalibrated, record it under its `changes`."


def scatter(values: Array) -> float:
    """A standard deviation about zero that a few large values do not move."""
    return 1.4826 * median(np.abs(values)) if values.size >= _ENOUGH_FOR_SCATTER else 0.0


def stands_out(changes: Array, least: float) -> Mask:
    return np.asarray(np.abs(changes) > max(least, 8 * scatter(changes)))


class SlowChange:
    """The change since the start, through medians of a day each, or of less in a short record."""

    def __init__(self, values: Array, times_ns: NDArray[np.int64]) -> None:
        self._since_ns = times_ns - times_ns[0]
        self._bins = Runs(self._since_ns // int(np.clip(self._since_ns[-1] // 20, WINDOW_NS, DAY_NS)))
        medians = self._bins.medians(values)
        self._changes = medians - medians[0]

    @property
    def largest(self) -> float:
        return float(np.abs(self._changes).max())

    def by_window(self) -> Array:
        starts, counts = self._bins.starts, self._bins.counts
        middles_ns = self._since_ns[starts + (counts - 1) // 2] / 2 + self._since_ns[starts + counts // 2] / 2
        return np.asarray(np.interp(self._since_ns, middles_ns, self._changes))


def lasting(size: Array, limit: Array | float) -> Mask:
    """Stretches that pass `limit` for several windows, taken back to where they were a third of it."""
    size = np.abs(size)
    if not (past := size > limit).any():
        return past
    raised = size > np.asarray(limit) / 3
    stretch = np.cumsum(~raised)
    return np.asarray(raised & (np.bincount(stretch, past)[stretch] >= 3))


def mostly(stretches: Mask, evidence: Mask) -> Mask:
    """The stretches in which at least a third of the windows give evidence."""
    number = np.cumsum(~stretches)
    return np.asarray(
        stretches & (3 * np.bincount(number, stretches & evidence) >= np.bincount(number))[number]
    )


def spread_over(size: int, at: Rows, values: Array) -> Array:
    """Values at some windows, held through the windows that follow each."""
    return np.append(0.0, values).repeat(np.diff(at, prepend=0, append=size))


def jumps_at_seam(record: Record, track: Track, before: Rows, after: Rows, least: float) -> Mask:
    """Whether the level moved at once, by far more than it swings, between windows that touch."""
    limit = least + _SEAM_SDS * np.maximum(track.std[before], track.std[after])
    found = record.windows_ns[after] - record.windows_ns[before] == WINDOW_NS
    found &= np.abs(track.mean[after] - track.mean[before]) > limit
    if found.any():
        found &= np.abs(track.column("first")[after] - track.column("last")[before]) > limit
    return np.asarray(found)


def take_out_steps(
    record: Record, track: Track, before: Rows, after: Rows, sizes: Array, message: str
) -> None:
    """Correct a track for steps that lie between the windows `before` and `after`."""
    if not after.size:
        return
    track.correct(spread_over(track.size, after, np.cumsum(sizes)))
    # In between, it is not known which side of the step a window is on.
    between = spread_over(track.size, before, after.astype(float)) > np.arange(track.size)
    between[before] = False
    record.set_aside(track, between & track.usable, "step", "The sensor's zero changed at some time in here.")
    where = np.zeros(track.size, dtype=bool)
    where[after] = True
    record.report(track, where, "step", "corrected", message)
