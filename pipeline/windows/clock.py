"""Find the even clock behind a window's sample times."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mudline.pipeline.recording import NS_PER_S, WINDOW_NS
from mudline.pipeline.window import Signal

# A burst of close stamps in an empty window must not ask for an endless grid.
MAX_SLOTS = 20_000_000


@dataclass(frozen=True, eq=False)
class Clock:
    """`slots` is each sample's place on the clock, or None when there is no gap."""

    start_ns: int
    step_ns: float
    slots: NDArray[np.int64] | None
    gaps: int
    jitter_s: float
    whole: bool

    def signal(self, values: NDArray[np.float64]) -> Signal:
        if self.slots is not None:
            spread = np.full(self.slots[-1] + 1, np.nan)
            spread[self.slots] = values
            values = spread
        return Signal(self.start_ns, NS_PER_S / self.step_ns, values)


def typical_step_ns(times_ns: NDArray[np.int64], stated_rate_hz: float | None) -> float:
    """The times decide wherever they can, because a stated rate may depend on how a file was cut."""
    if times_ns.size < 3 and stated_rate_hz:
        return NS_PER_S / stated_rate_hz
    return float(np.median(np.diff(times_ns))) if times_ns.size > 1 else float(WINDOW_NS)


def find_clock(window_ns: int, times_ns: NDArray[np.int64], stated_rate_hz: float | None) -> Clock:
    """The clock of strictly rising times. Every sample keeps a slot of its own."""
    steps_ns = np.diff(times_ns)
    slots, gaps, jitter_s = None, 0, 0.0
    if times_ns.size > 2 and np.ptp(steps_ns) <= 2:  # even but for rounding
        step_ns = float(times_ns[-1] - times_ns[0]) / steps_ns.size
    else:
        step_ns = typical_step_ns(times_ns, stated_rate_hz)
        gap = _gaps(times_ns, step_ns)
        gaps = int(gap.sum())
        if times_ns.size > 2 and not gap.all():
            step_ns, jitter_s = float(steps_ns[~gap].mean()), float(steps_ns[~gap].std()) / NS_PER_S
        if gaps:
            strides = np.rint(steps_ns / max(step_ns, WINDOW_NS / MAX_SLOTS)).astype(np.int64)
            slots = np.concatenate(([0], np.cumsum(np.where(gap, np.maximum(strides, 2), 1))))
    before_ns, after_ns = times_ns[0] - window_ns, window_ns + WINDOW_NS - times_ns[-1]
    slack_ns = min(3 * jitter_s * NS_PER_S, step_ns / 2)
    reaches_edges = before_ns < 0.999 * step_ns + slack_ns and after_ns <= 1.001 * step_ns + slack_ns
    # One or two samples cannot show their rate, so more may yet come.
    known_rate = times_ns.size > 2 or stated_rate_hz is not None
    whole = bool(reaches_edges and known_rate and not gaps)
    return Clock(int(times_ns[0]), step_ns, slots, gaps, jitter_s, whole)


def _gaps(times_ns: NDArray[np.int64], step_ns: float) -> NDArray[np.bool_]:
    """Long steps that the samples around them do not make up for, as they would a late stamp."""
    gap = np.diff(times_ns) > 1.5 * step_ns
    at = np.flatnonzero(gap)
    left, right = np.maximum(at - 2, 0), np.minimum(at + 3, times_ns.size - 1)
    gap[at] = times_ns[right] - times_ns[left] > (right - left + 0.7) * step_ns
    return gap
