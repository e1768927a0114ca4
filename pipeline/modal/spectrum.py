"""A record's Fourier transform, cut into bands that each behave as a short, slowly sampled record.

One model of the whole range would need many block rows for the slowest mode and a high order for all
the rest. A band's bins are taken as the complete spectrum of a new signal, so there is no filter to model.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]

MIN_CYCLES = 25  # fewer give a frequency that is several percent out
USABLE_NYQUIST = 0.95
_MIN_SAMPLES = 100
_RAMP_SHARE = 0.04
_UNTAPERED_GAP = 3  # samples; fading round each removed spike would cost more than the hole does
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

    def physical(self, roots: Complexes) -> Complexes:
        """Poles in rad/s, from the discrete poles of the band's own signal."""
        return np.asarray(np.log(roots) * self.sample_rate_hz + 2j * np.pi * self.first * self.step_hz)

    def correlations(self, lags: int) -> Floats:
        """Lags by components by components: the mean of y[t + lag] y[t]'."""
        size, count = self.bins.shape
        cross = (self.bins[:, None] * self.bins.conj()[None]).reshape(size * size, count)
        if count > 4096:
            lagged = fft.irfft(cross)[:, :lags] * (count - 1)
        else:
            lagged = cross.view(np.float32) @ _lag_matrix(count, lags)
        return np.asarray(lagged.T.reshape(lags, size, size), dtype=np.float64)


@lru_cache(maxsize=16)
def _lag_matrix(count: int, lags: int) -> Floats:
    """The first lags of an inverse transform, for bins viewed as real and imaginary parts."""
    angle = np.outer(np.arange(count), np.arange(lags)) * (np.pi / (count - 1))
    return np.stack([np.cos(angle), -np.sin(angle)], axis=1).reshape(2 * count, lags).astype(np.float32)


def transform(values: Floats, sample_rate_hz: float, fade: bool = True) -> Spectrum | None:
    """The spectrum of the channels that vary, over the samples that they share. None if there are none.

    A response that dies away within the record needs no `fade` at its ends, and would be distorted by one.
    """
    rows, valid, lowest, highest = _usable(values)
    if not rows.size or np.count_nonzero(valid) < _MIN_SAMPLES:
        return None
    span = slice(valid.argmax(), valid.size - valid[::-1].argmax())
    valid = valid[span]
    size = 2 * fft.next_fast_len(math.ceil(valid.size / 2), real=True)
    taper = _taper(valid, size) if fade else np.pad(valid, (0, size - valid.size)).astype(np.float32)
    weight = float(taper @ taper)
    if weight < _MIN_SAMPLES:
        return None
    # Single precision is ample once the offset is gone, and the scale keeps its squares in range.
    signal, scale = np.zeros((rows.size, size), np.float32), highest[rows] - lowest[rows]
    for out, row, own_scale in zip(signal, rows, scale, strict=True):
        out[: valid.size] = (values[row, span] - lowest[row]) * (1 / own_scale)
    _detrend(signal[:, : valid.size], valid)
    signal *= taper
    moves = np.array([channel @ channel for channel in signal]) > 1e-12 * weight  # a counter does not
    if not moves.all():
        rows, signal, scale = rows[moves], signal[moves], scale[moves]
    if not rows.size:
        return None
    bins = fft.rfft(signal)
    bins *= (scale[:, None] * math.sqrt(2 / (size * weight))).astype(np.float32)
    return Spectrum(rows, bins, sample_rate_hz / size, taper, np.count_nonzero(taper) / sample_rate_hz)


def _usable(values: Floats) -> tuple[NDArray[np.intp], NDArray[np.bool_], Floats, Floats]:
    """The channels to use, the samples that they share, and every channel's lowest and highest value."""
    highest, lowest = values.max(axis=1), values.min(axis=1)
    if np.isfinite(highest).all() and np.isfinite(lowest).all():
        return np.flatnonzero(highest > lowest), np.ones(values.shape[1], bool), lowest, highest
    finite = np.isfinite(values)
    highest = values.max(axis=1, where=finite, initial=-np.inf)
    lowest = values.min(axis=1, where=finite, initial=np.inf)
    rows = _fullest_rows(finite & (highest > lowest)[:, None])
    return rows, np.asarray(finite[rows].all(axis=0)), lowest, highest


def _fullest_rows(usable: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Channels with samples, less those whose gaps would cost the others over a third of theirs."""
    counts = usable.sum(axis=1)
    shared, rows = np.ones(usable.shape[1], bool), []
    for row in np.argsort(-counts, kind="stable"):
        if counts[row] and 3 * np.count_nonzero(shared & usable[row]) >= 2 * counts.max():
            shared &= usable[row]
            rows.append(row)
    return np.sort(np.array(rows, dtype=np.intp))


def _detrend(signal: Floats, valid: NDArray[np.bool_]) -> None:
    """Take out each channel's straight line, and put 0 in the gaps."""
    level, slope = valid.astype(np.float32), np.arange(valid.size, dtype=np.float32)
    if not valid.all():
        signal[:, ~valid] = 0
    slope -= slope.mean(where=valid, dtype=np.float64)
    slope *= level
    for basis in (level, slope):
        norm = float(basis @ basis)
        for channel in signal:
            channel -= float(channel @ basis) / norm * basis


def _taper(valid: NDArray[np.bool_], size: int) -> Floats:
    """Fade each unbroken stretch in and out, so that its ends do not leak across the spectrum."""
    changes = np.flatnonzero(valid[1:] != valid[:-1]).reshape(-1, 2) + 1
    gaps = changes[changes[:, 1] - changes[:, 0] > _UNTAPERED_GAP]
    taper = np.zeros(size, np.float32)
    for start, stop in zip([0, *gaps[:, 1].tolist()], [*gaps[:, 0].tolist(), valid.size], strict=True):
        length = math.ceil(_RAMP_SHARE * (stop - start))
        if length > 1:
            ramp = np.sin(np.arange(1, length + 1) * (np.pi / 2 / (length + 1))) ** 2
            taper[start:stop] = 1
            taper[start : start + length], taper[stop - length : stop] = ramp, ramp[::-1]
    return taper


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
        bins, to_channels = _principal(spectrum.bins[:, first:stop], components)
        limits = max(0.97 * low, low_hz), min(1.03 * high, high_hz)
        found.append(Band(*limits, first, spectrum.step_hz, bins, to_channels, filled))
    return found


def _principal(bins: Complexes, components: int) -> tuple[Complexes, Floats]:
    """The leading components of the channels, each scaled to one variance, and the way back."""
    parts = bins.view(np.float32).astype(np.float64)
    covariance = parts @ parts.T
    rms = np.sqrt(covariance.diagonal()) + np.finfo(np.float32).tiny
    variances, axes = np.linalg.eigh(covariance / np.outer(rms, rms))
    count = min(components, max(int((variances > 1e-8 * variances[-1]).sum()), 1))
    axes = axes[:, ::-1][:, :count]
    return ((axes.T / rms) @ parts).astype(np.float32).view(np.complex64), axes * rms[:, None]
