"""The complex envelope of the motion round a peak, and measures of how it moves."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fftpack

from mudline.pipeline.compiled import kernel
from mudline.pipeline.modal.peaks import Peak
from mudline.pipeline.modal.spectrum import Complexes, Floats

Mask = NDArray[np.bool_]


class Moves(NamedTuple):
    """Means over the pairs of valid samples that lie one lag apart."""

    pairs: int
    radial: float  # the square of the change in amplitude
    tangential: float  # the same across the radius, without the drift
    drift: float  # the change in phase
    wander: float  # its standard deviation


def envelope_of(peak: Peak, centre: int, half: int, size: int) -> Complexes:
    """`size` samples over the record of the motion within `half` bins of bin `centre`."""
    padded = np.zeros(size, np.complex64)
    _cut(peak.bins, centre - peak.band.first, _passband(half), padded)
    # This is scipy.fft's transform without its dispatch, which at these sizes costs more than the work.
    envelope: Complexes = fftpack.ifft(padded, overwrite_x=True)
    return envelope


@lru_cache(maxsize=256)
def _passband(half: int) -> Floats:
    """Flat over its inner 60%."""
    edge = np.minimum((1 - np.abs(np.arange(-half, half + 1)) / (half + 1)) / 0.4, 1)
    return np.asarray(np.sin(edge * np.pi / 2) ** 2, dtype=np.float32)


@kernel
def _cut(bins: Complexes, centre: int, weights: Floats, padded: Complexes) -> None:
    half = weights.size // 2
    if 0 <= centre < bins.size:
        for at in range(max(centre - half, 0), min(centre + half + 1, bins.size)):
            value, weight = bins[at], weights[half + at - centre]
            padded[at - centre] = complex(value.real * weight, value.imag * weight)


@kernel
def moments(envelope: Complexes, taper: Floats, valid: Mask) -> tuple[int, float, float]:
    """Mark the unfaded samples. Returns their number, and the sums of their power and of its square."""
    count, total, squares = 0, 0.0, 0.0
    step = (taper.size + 1e-6) / envelope.size  # so that no whole place is rounded down
    for at in range(envelope.size):
        valid[at] = taper[int(at * step)] > np.float32(0.95)
        if valid[at]:
            real, imaginary = np.float64(envelope[at].real), np.float64(envelope[at].imag)
            power = real * real + imaginary * imaginary
            count, total, squares = count + 1, total + power, squares + power * power
    return count, total, squares


def polar(envelope: Complexes, rms: float) -> tuple[Floats, Floats]:
    """The amplitude as a share of `rms`, and the unwrapped phase from 0."""
    turns, phase = envelope[1:] * envelope[:-1].conj(), np.zeros(envelope.size)
    phase[1:] = np.arctan2(turns.imag, turns.real).cumsum()
    return np.abs(envelope) / rms, phase


def moves(amplitude: Floats, phase: Floats, valid: Mask, lag: int) -> Moves:
    return Moves(*_moves(amplitude, phase, valid, lag))


@kernel
def _moves(amplitude: Floats, phase: Floats, valid: Mask, lag: int) -> tuple[int, float, float, float, float]:
    pairs, drift, radial, tangential, variance = 0, 0.0, 0.0, 0.0, 0.0
    for at in range(lag, valid.size):
        if valid[at] and valid[at - lag]:
            pairs, drift = pairs + 1, drift + phase[at] - phase[at - lag]
    share = 1 / pairs if pairs else 0.0
    for at in range(lag, valid.size):
        if valid[at] and valid[at - lag]:
            rise, turn = amplitude[at] - amplitude[at - lag], phase[at] - phase[at - lag] - drift * share
            radial, variance = radial + rise * rise, variance + turn * turn
            tangential += amplitude[at] * amplitude[at - lag] * turn * turn
    return pairs, radial * share, tangential * share, drift * share, math.sqrt(variance * share)


@kernel
def unwind(envelope: Complexes, phase: Floats, ratio: float, turns: float) -> None:
    """Turn an envelope back by `ratio` times a phase with other sampling, and by `turns` over the record."""
    for at in range(envelope.size):
        time = at / envelope.size
        before = int(time * phase.size)
        rise = phase[before + 1] - phase[before] if before + 1 < phase.size else 0.0
        angle = ratio * (phase[before] + (time * phase.size - before) * rise) + 2 * np.pi * turns * time
        envelope[at] *= complex(math.cos(angle), -math.sin(angle))
