"""Ten minutes of calibrated samples: what window features are computed from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from mudline.pipeline.levels import Survey, survey
from mudline.pipeline.recording import NS_PER_S


@dataclass(eq=False)  # not frozen, which would triple the cost of making one
class Signal:
    """Evenly spaced samples in their kind's unit, with NaN in each gap. Never empty."""

    start_ns: int
    sample_rate_hz: float
    values: NDArray[np.float64]
    _survey: Survey | None = field(default=None, init=False, repr=False)

    @property
    def survey(self) -> Survey:
        """Of one channel. Checks and statistics share it, so `values` must not change afterwards."""
        if self._survey is None:
            self._survey = survey(self.values)
        return self._survey


@dataclass(frozen=True, eq=False)
class Window:
    """Signals by channel. A signal may cover only a part of the window, and a channel may be absent."""

    start_ns: int
    signals: Mapping[str, Signal]


def on_one_clock(signals: Sequence[Signal]) -> bool:
    return len({(s.start_ns, s.sample_rate_hz, s.values.size) for s in signals}) == 1


def align(signals: Sequence[Signal]) -> Signal:
    """Put signals on the clock of the fastest: `values` is channels by samples, NaN where one has none.

    Signals on one clock keep their values. Others are interpolated, but never across a gap.
    """
    if on_one_clock(signals):
        return replace(signals[0], values=np.array([signal.values for signal in signals], dtype=np.float64))
    lead = max(signals, key=lambda signal: (signal.sample_rate_hz, signal.values.size))
    rate_hz = lead.sample_rate_hz
    starts = [(signal.start_ns - lead.start_ns) / NS_PER_S * rate_hz for signal in signals]
    steps = [rate_hz / signal.sample_rate_hz for signal in signals]
    first = round(min(starts))
    last = round(max(a + (s.values.size - 1) * b for s, a, b in zip(signals, starts, steps, strict=True)))
    matrix = np.full((len(signals), last - first + 1), np.nan)
    for row, signal, start, step in zip(matrix, signals, starts, steps, strict=True):
        size = signal.values.size
        if abs(start - round(start)) < 0.25 and abs(step - 1) * size < 0.25:
            at = round(start) - first
            row[at : at + size] = signal.values[: row.size - at]
        else:
            position = (np.arange(first, last + 1) - start) / step
            # A sample stands for its own interval, so a slow channel reaches the window's edges.
            inside = (position > -1) & (position < size)
            row[inside] = np.interp(position[inside], np.arange(size), signal.values)
    return Signal(lead.start_ns + round(first * NS_PER_S / rate_hz), rate_hz, matrix)
