"""A record's Fourier transform, cut into bands that each behave as a short, slowly sampled record.

One model of the whole range would need many block rows for the slowest mode and a high order for all
the rest. A band's bins are taken as the complete spectrum of a new signal, so there is no filter to model.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.linalg import lapack

from mudline.pipeline.compiled import kernel, summing_kernel
from mudline.pipeline.modal.conditioning import conditioned
from mudline.pipeline.window import Signal

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]

MIN_CYCLES = 25  # fewer give a frequency that is several percent out
USABLE_NYQUIST = 0.95
_TINY = float(np.finfo(np.float32).tiny)
# The band from 0.1 to 0.8 Hz is kept whole, so that no edge cuts through a monopile's first mode.
_EDGES_HZ = [0.1 / 3**k for k in range(12, -1, -1)] + [0.8 * 3**k for k in range(16)]


@dataclass(frozen=True, eq=False)
class Spectrum:
    """`bins` is channels by frequencies, scaled so that the squares sum to each channel's variance."""

    rows: NDArray[np.intp]  # the input's channels that were usable
    bins: Complexes
    step_hz: float
    taper: Floats  # the weight of each sample: 0 in a gap
    duration_s: float  # without the gaps


@dataclass(frozen=True, eq=False)
class Band:
    """The principal components of the bins from `first` on. Modes count between `low_hz` and `high_hz`."""

    low_hz: float
    high_hz: float
    first: int
    step_hz: float
    bins: Complexes
    to_channels: Floats
    filled: float  # the share of the record that is no gap

    @property
    def samples(self) -> float:
        """How many independent samples the band holds."""
        return 2 * len(self.bins[0]) * self.filled

    @property
    def sample_rate_hz(self) -> float:
        return 2 * (len(self.bins[0]) - 1) * self.step_hz

    def correlations(self, lags: int) -> Floats:
        """Lags by components by components: the mean of y[t + lag] y[t]'."""
        size, count = self.bins.shape
        if count > 4096:
            cross = self.bins[:, None] * self.bins.conj()[None]
            return np.ascontiguousarray(fft.irfft(cross)[..., :lags].transpose(2, 0, 1) * (count - 1), float)
        cosines, sines = _lag_waves(count, lags)
        lagged = np.zeros((lags, size, size))
        _correlate(
            self.bins.view(np.float32), cosines, sines, lagged, np.empty((4, len(cosines[0])), np.float32)
        )
        return lagged


@lru_cache(maxsize=16)
def _lag_waves(count: int, lags: int) -> tuple[Floats, Floats]:
    """The first lags of an inverse transform, over the lower half of the bins."""
    angle = np.outer(np.arange(lags), np.arange((count + 1) // 2)) * (np.pi / (count - 1))
    waves = np.array([np.cos(angle), np.sin(angle)], np.float32)
    if count % 2:
        waves[..., -1] /= 2  # the middle bin is its own mirror image
    return waves[0], waves[1]


@summing_kernel
def _correlate(parts: Floats, cosines: Floats, sines: Floats, lagged: Floats, folded: Floats) -> None:
    """`parts` holds bins as real and imaginary parts. Symmetry saves three quarters of the products.

    A pair of components serves both its orders, and a wave is the same, or the opposite, at a bin's mirror
    image. So the cross spectrum is `folded`: its real part for even and odd lags, then its imaginary part.
    """
    last = parts.shape[1] - 2
    for first in range(parts.shape[0]):
        for second in range(first + 1):
            one, other = parts[first], parts[second]
            for at in range(folded.shape[1]):
                low, high = np.uint64(2 * at), np.uint64(last - 2 * at)
                low_i, high_i = np.uint64(2 * at + 1), np.uint64(last - 2 * at + 1)
                real = one[low] * other[low] + one[low_i] * other[low_i]
                imaginary = one[low_i] * other[low] - one[low] * other[low_i]
                far_real = one[high] * other[high] + one[high_i] * other[high_i]
                far_imaginary = one[high_i] * other[high] - one[high] * other[high_i]
                folded[0, at], folded[1, at] = real + far_real, real - far_real
                folded[2, at], folded[3, at] = imaginary - far_imaginary, imaginary + far_imaginary
            for lag in range(lagged.shape[0]):
                even = odd = np.float32(0)
                for at in range(folded.shape[1]):
                    even += folded[lag & 1, at] * cosines[lag, at]
                    odd += folded[2 + (lag & 1), at] * sines[lag, at]
                lagged[lag, first, second], lagged[lag, second, first] = even - odd, even + odd


def transform(values: Floats, sample_rate_hz: float, fade: bool = True) -> Spectrum | None:
    """The spectrum of the channels that vary, over the samples that they share. None if there are none.

    A response that dies away within the record needs no `fade` at its ends, and would be distorted by one.
    """
    return spectrum_of([Signal(0, sample_rate_hz, row) for row in np.ascontiguousarray(values, float)], fade)


def spectrum_of(signals: Sequence[Signal], fade: bool = True) -> Spectrum | None:
    """As `transform`, of signals on one clock."""
    signal, sample_rate_hz = conditioned(signals, fade), signals[0].sample_rate_hz
    if signal is None:
        return None
    (channels, size), taper = signal.values.shape, signal.taper
    # SciPy transforms four rows at a time, and any others singly. Even and odd samples apart fill more fours.
    halves = fft.rfft(signal.values.reshape(channels, -1, 2).transpose(0, 2, 1))
    bins = np.empty((channels, size // 2 + 1), np.complex64)
    gains = signal.scale * math.sqrt(2 / (size * taper.energy))
    _join(halves.view(np.float32), _turns(size), gains, bins.view(np.float32))
    return Spectrum(signal.rows, bins, sample_rate_hz / size, taper.weights, taper.samples / sample_rate_hz)


@lru_cache(maxsize=2)
def _turns(size: int) -> Floats:
    """What a delay of one sample does to each bin."""
    return np.asarray(np.exp(np.arange(size // 4 + 1) * (-2j * np.pi / size)), np.complex64).view(np.float32)


@kernel
def _join(halves: Floats, turns: Floats, gains: Floats, bins: Floats) -> None:
    """Each channel's transform, from those of its even and odd samples. All are real and imaginary parts."""
    for channel in range(bins.shape[0]):
        even, odd, out, gain = (
            halves[channel, 0],
            halves[channel, 1],
            bins[channel],
            np.float32(gains[channel]),
        )
        for at in range(turns.size // 2):
            re, im = 2 * at, 2 * at + 1
            out[re] = (even[re] + odd[re] * turns[re] - odd[im] * turns[im]) * gain
            out[im] = (even[im] + odd[re] * turns[im] + odd[im] * turns[re]) * gain
        for at in range((out.size - turns.size) // 2):
            re, im, mirror = 2 * at, 2 * at + 1, out.size - 2 - 2 * at
            out[np.uint64(mirror)] = (even[re] - odd[re] * turns[re] + odd[im] * turns[im]) * gain
            out[np.uint64(mirror + 1)] = (odd[re] * turns[im] + odd[im] * turns[re] - even[im]) * gain


def bands(spectrum: Spectrum, low_hz: float, high_hz: float, components: int) -> list[Band]:
    """Overlapping bands that cover as much of the range as the record can support."""
    last = spectrum.bins.shape[1] - 1
    low_hz = max(low_hz, MIN_CYCLES / spectrum.duration_s)
    high_hz = min(high_hz, USABLE_NYQUIST * last * spectrum.step_hz)
    if high_hz <= low_hz:
        return []
    edges = [low_hz, *(edge for edge in _EDGES_HZ if 1.5 * low_hz < edge < high_hz / 1.3), high_hz]
    filled = spectrum.duration_s * spectrum.step_hz
    found = []
    for low, high in pairwise(edges):
        first, stop = int(0.7 * low / spectrum.step_hz), min(int(1.2 * high / spectrum.step_hz), last) + 1
        bins, to_channels = _principal(spectrum.bins, first, stop, components)
        limits = max(0.97 * low, low_hz), min(1.03 * high, high_hz)
        found.append(Band(*limits, first, spectrum.step_hz, bins, to_channels, filled))
    return found


def _principal(bins: Complexes, first: int, stop: int, components: int) -> tuple[Complexes, Floats]:
    """The leading components of the channels, each scaled to one variance, and the way back."""
    parts, covariance = bins.view(np.float32), np.empty((len(bins), len(bins)))
    _covary(parts, 2 * first, 2 * stop, covariance)
    rms = np.sqrt(covariance.diagonal()[:, None]) + _TINY
    variances, axes, _ = lapack.dsyev(covariance / (rms * rms.T))
    count = min(components, max(np.count_nonzero(variances > 1e-8 * variances[-1]), 1))
    axes = axes[:, ::-1][:, :count]
    weights = (axes / rms).T.astype(np.float32)
    return (weights @ parts[:, 2 * first : 2 * stop]).view(np.complex64), axes * rms


@summing_kernel
def _covary(parts: Floats, start: int, stop: int, covariance: Floats) -> None:
    """In double precision, which tells a weak component from rounding."""
    for first in range(parts.shape[0]):
        for second in range(first + 1):
            one, other, total = parts[first, start:stop], parts[second, start:stop], 0.0
            for at in range(one.size):
                total += np.float64(one[at]) * np.float64(other[at])
            covariance[first, second] = covariance[second, first] = total
