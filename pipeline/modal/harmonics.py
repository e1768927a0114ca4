"""Rotor harmonics, told from modes by the samples alone.

Damping does not decide it. A mode is driven at random, so its complex envelope walks equally in
amplitude and in phase, and in time it fades. A tone keeps its amplitude, however its phase wanders. A
rotor's higher harmonics are as ragged as a mode, but keep in step with its steadiest one.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from mudline.pipeline.modal.peaks import Peak
from mudline.pipeline.modal.spectrum import Complexes, Floats

_FIRM_KURTOSIS, _STEADY_KURTOSIS = 1.2, 1.4  # of the envelope: 1 for a tone, 2 for a random response
_LEAST_DAMPING = 1e-4  # an envelope calmer than this damping would give belongs to no structure
_RATIOS = (1 / 3, 1 / 2, 2 / 3, 4 / 3, *range(2, 13))
_LOCKED, _FIRMLY_LOCKED = 0.25, 0.7  # share of the nearby power that is in step; chance gives 1 / 25
_NEARBY_BINS = 12


@dataclass(frozen=True, eq=False)
class Line:
    """A peak of steady amplitude. `phase` is unwrapped, less `centre` turns over the record."""

    frequency_hz: float
    wander_hz: float
    centre: int
    phase: Floats
    tone: bool  # its own envelope proves it


def rotor_frequencies(peaks: list[Peak], taper: Floats) -> list[float | None]:
    """For each peak, the frequency of the harmonic that it is or lies under; None for a mode."""
    harmonics: list[tuple[float, float]] = []
    carriers: list[tuple[float, float]] = []
    for peak in sorted(peaks, key=lambda peak: -peak.rms):
        if not peak.prominence or any(_covers(*known, peak) for known in harmonics):
            continue
        line = _steady_line(peak, taper)
        if line is None:
            continue
        locks = _locks(line, peaks)
        if line.tone or len(locks) > 1 or any(share > _FIRMLY_LOCKED for share in locks.values()):
            harmonics += [(ratio * line.frequency_hz, ratio * line.wander_hz) for ratio in _family(locks)]
            carriers.append((line.frequency_hz, peak.rms))
    found = [next((line[0] for line in harmonics if _covers(*line, peak)), None) for peak in peaks]
    return [
        line_hz or next((carrier[0] for carrier in carriers if _is_sideband(peak, *carrier)), None)
        for peak, line_hz in zip(peaks, found, strict=True)
    ]


def _family(locks: dict[float, float]) -> list[float]:
    """The multiples shown to be there, and those that the blade-passing line of a rotor always has."""
    blade_passing = len(locks) >= 3 and (1 / 3 in locks or 5 in locks)
    return [1, *locks, *([1 / 3, 2 / 3, *range(2, 7)] if blade_passing else [])]


def _is_sideband(peak: Peak, line_hz: float, line_rms: float) -> bool:
    """Modulation puts weaker peaks on both sides of a tone; a mode beside one has no mirror image."""
    frequency_hz = peak.cluster.frequency_hz
    near = abs(frequency_hz / line_hz - 1) < 0.1 and peak.rms < 0.5 * line_rms
    return near and peak.power_at(2 * line_hz - frequency_hz) > 0.2 * peak.power_at(frequency_hz)


def _covers(frequency_hz: float, wander_hz: float, peak: Peak) -> bool:
    """Turbulence puts a broad skirt round each line, and a pole on the skirt is no mode either."""
    reach = max(0.012, 0.6 * peak.cluster.damping_ratio) * frequency_hz
    return abs(peak.cluster.frequency_hz - frequency_hz) < max(reach, 3 * wander_hz, 3 * peak.band.step_hz)


@lru_cache(maxsize=256)
def _passband(half: int) -> Floats:
    """Flat over its inner 60%."""
    edge = np.minimum((1 - np.abs(np.arange(-half, half + 1)) / (half + 1)) / 0.4, 1)
    return np.asarray(np.sin(edge * np.pi / 2) ** 2, dtype=np.float32)


@lru_cache(maxsize=256)
def _sample_places(size: int, samples: int) -> NDArray[np.int64]:
    return np.arange(size) * samples // size


def _envelope(peak: Peak, centre: int, half: int, size: int) -> Complexes:
    """`size` samples over the record of the motion within `half` bins of bin `centre`."""
    at = centre - peak.band.first
    padded = np.zeros(size, np.complex64)
    if 0 <= at < peak.bins.size:
        below, above, weights = min(half, at), min(half + 1, peak.bins.size - at), _passband(half)
        padded[:above] = peak.bins[at : at + above] * weights[half : half + above]
        padded[size - below :] = peak.bins[at - below : at] * weights[half - below : half]
    return np.asarray(fft.ifft(padded, overwrite_x=True))


def _steady_line(peak: Peak, taper: Floats) -> Line | None:
    """Look at the envelope in a narrow band, then in wider ones that hold a wandering tone."""
    centre = round(peak.cluster.frequency_hz / peak.band.step_hz)
    narrow = max(_NEARBY_BINS, centre // 30)
    found = None
    for half in sorted({narrow, *(max(min(k * narrow, centre // 3), narrow) for k in (3, 8))}):
        size = fft.next_fast_len(3 * half)
        valid = taper.take(_sample_places(size, taper.size)) > 0.95
        envelope = _envelope(peak, centre, half, size)
        power = (envelope.real**2 + envelope.imag**2)[valid]
        if power.size < 12 or power.size * float(power @ power) >= _STEADY_KURTOSIS * float(power.sum()) ** 2:
            continue
        line = _line(envelope, valid, centre, peak.band.step_hz, narrow, half == narrow)
        if line is None or not (line.tone or half == narrow):
            continue
        found = line
        if line.tone and 8 * line.wander_hz < half * peak.band.step_hz:  # the band holds all of it
            break
    return found


def _line(
    envelope: Complexes,
    valid: NDArray[np.bool_],
    centre: int,
    step_hz: float,
    lags_per_record: int,
    narrow: bool,
) -> Line | None:
    """Judge a steady envelope by how it moves over a short lag and over twice that."""
    size, amplitude = envelope.size, np.abs(envelope)
    amplitude /= math.sqrt(float(np.mean(amplitude[valid] ** 2)))
    turns = np.angle(envelope[1:] * envelope[:-1].conj())
    phase = np.append(0, np.cumsum(turns))
    lag = max(round(size / (2 * lags_per_record)), 1)
    pairs, far_pairs = valid[lag:] & valid[:-lag], valid[2 * lag :] & valid[: -2 * lag]
    if min(pairs.sum(), far_pairs.sum()) < 8 * lag:
        return None
    advance = (phase[lag:] - phase[:-lag])[pairs]
    drift = float(advance.mean())
    radial = float(np.mean((amplitude[lag:] - amplitude[:-lag])[pairs] ** 2)) + 1e-12
    tangential = float(np.mean((amplitude[lag:] * amplitude[:-lag])[pairs] * (advance - drift) ** 2))
    tone = tangential > 6 * radial
    if narrow and not tone:
        far = float(np.mean((amplitude[2 * lag :] - amplitude[: -2 * lag])[far_pairs] ** 2))
        damping = far / (2 * np.pi * centre * 2 * lag / size)  # of a mode whose amplitude moved this much
        flickers = radial > 1.2 * float(amplitude[valid].var()) and radial > 0.6 * far
        never_fades = float(np.mean(amplitude[valid] ** 4)) < _FIRM_KURTOSIS or damping < 10 * _LEAST_DAMPING
        tone = damping < _LEAST_DAMPING or (flickers and never_fades) or radial > 6 * tangential
    hz_per_radian = step_hz * size / (2 * np.pi * lag)
    wander_hz = float(advance.std()) * hz_per_radian if tangential > 2 * radial else 0.0
    return Line(centre * step_hz + drift * hz_per_radian, wander_hz, centre, phase, tone)


def _locks(line: Line, peaks: list[Peak]) -> dict[float, float]:
    """The multiples of a line at which a peak keeps in step with it, and the share of power that does."""
    locks: dict[float, float] = {}
    for peak in peaks:
        ratio = min(_RATIOS, key=lambda ratio: abs(ratio * line.frequency_hz - peak.cluster.frequency_hz))
        if locks.get(ratio, 0) < _FIRMLY_LOCKED and _covers(
            ratio * line.frequency_hz, ratio * line.wander_hz, peak
        ):
            share = _share_in_step(line, ratio, peak)
            if share > max(_LOCKED, locks.get(ratio, 0)):
                locks[ratio] = share
    return locks


def _share_in_step(line: Line, ratio: float, peak: Peak) -> float:
    step_hz = peak.band.step_hz
    centre = round(ratio * line.frequency_hz / step_hz)
    half = 2 * _NEARBY_BINS + round(3 * ratio * line.wander_hz / step_hz)
    size = fft.next_fast_len(3 * half)
    time = np.arange(size) / size
    phase = ratio * np.interp(time * line.phase.size, np.arange(line.phase.size), line.phase)
    phase += 2 * np.pi * (ratio * line.centre - centre) * time
    power = np.abs(np.fft.fft(_envelope(peak, centre, half, size) * np.exp(-1j * phase))) ** 2
    return float(power[0] / (power[: _NEARBY_BINS + 1].sum() + power[-_NEARBY_BINS:].sum() + 1e-30))
