"""Rotor harmonics, told from modes by the samples alone.

Damping does not decide it. A mode is driven at random, so its complex envelope walks equally in
amplitude and in phase, and in time it fades. A tone keeps its amplitude, however its phase wanders. A
rotor's higher harmonics are as ragged as a mode, but keep in step with its steadiest one.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import fft, fftpack

from mudline.pipeline.modal.envelopes import Mask, envelope_of, moments, moves, polar, unwind
from mudline.pipeline.modal.peaks import Peak
from mudline.pipeline.modal.spectrum import Floats

_FIRM_KURTOSIS, _STEADY_KURTOSIS = 1.2, 1.4  # of the envelope: 1 for a tone, 2 for a random response
_LEAST_DAMPING = 1e-4  # an envelope calmer than this damping would give belongs to no structure
_RATIOS = (1 / 3, 1 / 2, 2 / 3, 4 / 3, *range(2, 13))
_BETWEEN_RATIOS = [(low + high) / 2 for low, high in pairwise(_RATIOS)]
_LOCKED, _FIRMLY_LOCKED = 0.25, 0.7  # share of the nearby power that is in step; chance gives 1 / 25
_NEARBY_BINS = 12
_NEARBY = np.arange(-_NEARBY_BINS, _NEARBY_BINS + 1)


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


def _steady_line(peak: Peak, taper: Floats) -> Line | None:
    """Look at the envelope in a narrow band, then in wider ones that hold a wandering tone."""
    centre = round(peak.cluster.frequency_hz / peak.band.step_hz)
    widths, found = _widths(centre), None
    narrow = widths[0][0]
    for half, size in widths:
        envelope, valid = envelope_of(peak, centre, half, size), np.empty(size, bool)
        count, power, squares = moments(envelope, taper, valid)
        if count < 12 or count * squares >= _STEADY_KURTOSIS * power**2:
            continue
        amplitude, phase = polar(envelope, math.sqrt(power / count))
        line = _line(amplitude, phase, valid, centre, peak.band.step_hz, narrow, half == narrow)
        if line is None or not (line.tone or half == narrow):
            continue
        found = line
        if line.tone and 8 * line.wander_hz < half * peak.band.step_hz:  # the band holds all of it
            break
    return found


@lru_cache(maxsize=4096)
def _widths(centre: int) -> list[tuple[int, int]]:
    """Half widths in bins, from narrow to wide, each with the size of its transform."""
    narrow = max(_NEARBY_BINS, centre // 30)
    halves = sorted({narrow, *(max(min(k * narrow, centre // 3), narrow) for k in (3, 8))})
    return [(half, fft.next_fast_len(3 * half)) for half in halves]


def _line(
    amplitude: Floats,
    phase: Floats,
    valid: Mask,
    centre: int,
    step_hz: float,
    lags_per_record: int,
    narrow: bool,
) -> Line | None:
    """Judge a steady envelope by how it moves over a short lag and over twice that."""
    lag = max(round(valid.size / (2 * lags_per_record)), 1)
    near, far = moves(amplitude, phase, valid, lag), moves(amplitude, phase, valid, 2 * lag)
    if min(near.pairs, far.pairs) < 8 * lag:
        return None
    radial = near.radial + 1e-12
    tone = near.tangential > 6 * radial
    if narrow and not tone:
        # The damping of a mode whose amplitude moved this much.
        damping = far.radial / (2 * np.pi * centre * 2 * lag / valid.size)
        flickers = radial > 0.6 * far.radial and radial > 1.2 * float(amplitude[valid].var())
        never_fades = damping < 10 * _LEAST_DAMPING or float(np.mean(amplitude[valid] ** 4)) < _FIRM_KURTOSIS
        tone = damping < _LEAST_DAMPING or (flickers and never_fades) or radial > 6 * near.tangential
    hz_per_radian = step_hz * valid.size / (2 * np.pi * lag)
    wander_hz = near.wander * hz_per_radian if near.tangential > 2 * radial else 0.0
    return Line(centre * step_hz + near.drift * hz_per_radian, wander_hz, centre, phase, tone)


def _locks(line: Line, peaks: list[Peak]) -> dict[float, float]:
    """The multiples of a line at which a peak keeps in step with it, and the share of power that does."""
    locks: dict[float, float] = {}
    for peak in peaks:
        ratio = _RATIOS[bisect_left(_BETWEEN_RATIOS, peak.cluster.frequency_hz / line.frequency_hz)]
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
    envelope = envelope_of(peak, centre, half, fft.next_fast_len(3 * half))
    unwind(envelope, line.phase, float(ratio), float(ratio * line.centre - centre))
    bins = fftpack.fft(envelope, overwrite_x=True).take(_NEARBY).astype(complex)
    return float(abs(bins[_NEARBY_BINS]) ** 2 / (np.vdot(bins, bins).real + 1e-30))
