"""Samples with gaps and ends, made ready for filtering by FFT."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from mudline.pipeline.levels import all_finite
from mudline.pipeline.structure.elements import Array
from mudline.pipeline.structure.shapes import Complex

Mask = NDArray[np.bool_]

SETTLING_S = 15.0  # beside a gap or an end, the filters have too little to go on
_SHORT_GAP_S = 0.25
_LEVEL_S = 20.0
_PADDING_S = 60.0


@dataclass(frozen=True, eq=False)
class Spectra:
    """A row per signal. `sound` marks the samples of each at which a filtered result can be trusted."""

    values: Complex
    sound: Mask
    size: int
    step_hz: float

    def samples(self, spectra: Complex) -> Array:
        return np.asarray(fft.irfft(spectra, self.size)[..., : self.sound.shape[1]])


def spectra_of(signals: Array | Sequence[Array], sample_rate_hz: float) -> Spectra:
    """Gaps are filled only so that the filters can run; nothing in or near them counts as sound."""
    count = len(signals[0])
    size = fft.next_fast_len(count + round(_PADDING_S * sample_rate_hz), real=True)
    filled, sound = np.empty((len(signals), size)), np.ones((len(signals), count), dtype=bool)
    settling, level = round(SETTLING_S * sample_rate_hz), round(_LEVEL_S * sample_rate_hz)
    for row, signal in enumerate(signals):
        if all_finite(signal):
            filled[row, :count] = signal
        else:
            filled[row, :count], sound[row] = _bridged(signal, np.isfinite(signal), sample_rate_hz)
    # The padding leads from the last level back to the first, since the FFT wraps around.
    first = filled[:, : min(level, count)].mean(axis=1, keepdims=True)
    last = filled[:, max(count - level, 0) : count].mean(axis=1, keepdims=True)
    filled[:, count:] = first + (last - first) * _fall(size - count)
    sound[:, :settling] = sound[:, -settling:] = False
    return Spectra(fft.rfft(filled), sound, size, sample_rate_hz / size)


@lru_cache(maxsize=4)
def _fall(count: int) -> Array:
    return np.asarray((1 + np.cos(np.linspace(0, np.pi, count))) / 2)


def _bridged(signal: Array, known: Mask, sample_rate_hz: float) -> tuple[Array, Mask]:
    if not known.any():
        return np.zeros(signal.size), known
    at, rows = np.arange(signal.size), np.flatnonzero(known)
    short, settling = (2 * round(s * sample_rate_hz) + 1 for s in (_SHORT_GAP_S / 2, SETTLING_S))
    long_gap = maximum_filter1d(minimum_filter1d(~known, max(short, 3)), max(short, 3))
    # A line between two instants of a swing would be a false slow load, so long gaps hold the local mean.
    level = uniform_filter1d(signal[rows], round(_LEVEL_S * sample_rate_hz))
    filled = np.where(long_gap, np.interp(at, rows, level), np.interp(at, rows, signal[rows]))
    return filled, known & ~maximum_filter1d(long_gap, settling)
