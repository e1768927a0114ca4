"""A reference mode's poles, sorted into one value per window for each of its twins."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mudline.pipeline.modal.normalisation import Normalisation, normalise
from mudline.pipeline.modal.observations import Observations
from mudline.pipeline.modal.references import Reference
from mudline.pipeline.modal.robust import robust_sd, running_median
from mudline.pipeline.modal.spectrum import Floats
from mudline.pipeline.recording import WINDOW_S

MIN_WINDOWS = 6  # for a baseline, and for a status
_SECTOR_RAD = math.radians(35)
SPARSE_SHARE = 0.6
_TWIN_GAP = 0.04


@dataclass(frozen=True, eq=False)
class Setting:
    """What tracks are judged against. The baseline is rows `first` up to `stop` of the conditions."""

    conditions: pd.DataFrame
    first: int
    stop: int
    mean_level_m: float

    def in_baseline(self, rows: NDArray[np.int64]) -> NDArray[np.bool_]:
        return (rows >= self.first) & (rows < self.stop)


@dataclass(frozen=True, eq=False)
class Track:
    """`kind` is fore_aft or side_side; else lower or upper; else band, where twins are not told apart."""

    kind: str
    reference: Reference
    row: NDArray[np.int64]
    log_hz: Floats
    damping_ratio: Floats

    def weights(self, setting: Setting) -> Floats:
        """A frequency's variance grows with damping: that of the operating state, or the pole's own.

        One window's damping is too rough to earn it more weight, but a broad pole is often a blend of two.
        """
        state = np.nan_to_num(setting.conditions["operating"].to_numpy()[self.row], nan=2)
        overall = max(float(np.median(self.damping_ratio)), 1e-3)
        typical = np.full(self.row.size, overall)
        for code in range(3):
            if np.count_nonzero(state == code) >= MIN_WINDOWS:
                typical[state == code] = max(float(np.median(self.damping_ratio[state == code])), 1e-3)
        return np.asarray(overall / typical / np.maximum(self.damping_ratio / (1.3 * typical), 1) ** 2)

    def normalisation(self, setting: Setting, weights: Floats) -> Normalisation:
        in_baseline = setting.in_baseline(self.row)
        damping = max(float(np.median(self.damping_ratio[in_baseline])), 1e-3)
        theory_sd = 1.2 * _least_sd(damping, self.reference)  # a little more, for the estimator
        conditions = setting.conditions.iloc[self.row]
        return normalise(conditions, self.log_hz, weights, in_baseline, theory_sd, setting.mean_level_m)


def _least_sd(damping_ratio: float, reference: Reference) -> float:
    """The Cramér-Rao bound on a log frequency from one window."""
    return math.sqrt(damping_ratio / (2 * math.pi * math.exp(reference.log_hz) * WINDOW_S))


def tracks_of(reference: Reference, poles: Observations, setting: Setting) -> list[Track]:
    """In the nacelle's frame if there is one, else by order of frequency, else as one band."""
    if not setting.in_baseline(poles.row).any():
        return []
    band = _band(reference, poles)
    needed = min(MIN_WINDOWS, int(setting.in_baseline(band.row).sum()))
    for split in (_by_direction, _by_order, _by_side):
        twins = split(band, poles, setting)
        twins = [twin for twin in twins if np.count_nonzero(setting.in_baseline(twin.row)) >= needed]
        if twins:
            return twins
    return [band]


def _ranks(poles: Observations, log_hz: float) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """In each window, the pole nearest to a frequency and the next nearest (itself, if it is alone)."""
    order = np.argsort(poles.row + np.minimum(np.abs(poles.log_hz - log_hz), 0.9), kind="stable")
    rows = poles.row[order]
    starts = np.flatnonzero(np.diff(rows, prepend=-1))
    has_next = np.diff(starts, append=rows.size) > 1
    return order[starts], order[starts + has_next]


def _band(reference: Reference, poles: Observations) -> Track:
    """Close twins are averaged by their precision, since choosing either would bias the track."""
    first, second = _ranks(poles, reference.log_hz)
    widest = np.maximum(np.maximum(poles.damping_ratio[first], poles.damping_ratio[second]), _TWIN_GAP)
    second = np.where(np.abs(poles.log_hz[first] - poles.log_hz[second]) < widest, second, first)
    precision = 1 / np.maximum(poles.damping_ratio, 5e-3)
    share = precision[first] / (precision[first] + precision[second])
    log_hz, damping = (
        share * values[first] + (1 - share) * values[second] for values in (poles.log_hz, poles.damping_ratio)
    )
    return Track("band", reference, poles.row[first], log_hz, damping)


def _picked(kind: str, band: Track, poles: Observations, which: NDArray[np.int64]) -> Track:
    return Track(kind, band.reference, poles.row[which], poles.log_hz[which], poles.damping_ratio[which])


def _by_direction(band: Track, poles: Observations, setting: Setting) -> list[Track]:
    angle = poles.bearing_rad - np.radians(setting.conditions["yaw"].to_numpy()[poles.row])
    known, in_baseline = np.isfinite(angle), setting.in_baseline(poles.row)
    if min(known[in_baseline].mean(), known[-40:].mean()) < 0.5:
        return []
    # Twins lie at right angles. This shows whether they turn with the nacelle, and any offset of its yaw.
    alignment = np.exp(4j * angle[known & in_baseline]).mean()
    if abs(alignment) < 0.25:
        return []
    off_axis = np.abs((angle - np.angle(alignment) / 4 + np.pi / 2) % np.pi - np.pi / 2)
    twins = []
    for kind, within in (
        ("fore_aft", off_axis < _SECTOR_RAD),
        ("side_side", off_axis > np.pi / 2 - _SECTOR_RAD),
    ):
        if (within & in_baseline).any():
            own = poles.take(within)
            nearest, _ = _ranks(own, float(np.median(poles.log_hz[within & in_baseline])))
            twins.append(_picked(kind, band, own, nearest))
    return twins


def _by_order(band: Track, poles: Observations, setting: Setting) -> list[Track]:
    """Windows that show both twins give their midpoint, and that tells which twin a lone pole is.

    Without this, a sensor that sees one direction would report a shift of the wind as a drop.
    """
    first, second = _ranks(poles, band.reference.log_hz)
    swap = poles.log_hz[first] > poles.log_hz[second]
    lower, upper = np.where(swap, second, first), np.where(swap, first, second)
    gaps, both = poles.log_hz[upper] - poles.log_hz[lower], first != second
    if both.sum() < max(3, 0.02 * both.size):
        return []
    gap, scatter = float(np.median(gaps[both])), robust_sd(gaps[both])
    few = bool(both.mean() < 0.3) or band.reference.share < SPARSE_SHARE
    widest = np.maximum(poles.damping_ratio[lower], poles.damping_ratio[upper])
    if gap < _least_gap(band.reference, scatter, float(np.median(widest[both])), few):
        return []
    expected = band.normalisation(setting, np.ones(band.row.size)).expected_log_hz
    both &= np.abs(gaps - gap) <= 3 * max(scatter, 0.1 * gap)
    anchors = both & np.isfinite(expected)
    if not anchors.any():
        return []
    middles = running_median(((poles.log_hz[lower] + poles.log_hz[upper]) / 2 - expected)[anchors], 5)
    side = (poles.log_hz[first] - expected - np.interp(band.row, band.row[anchors], middles)) / gap
    between = np.abs(side[~both]) < 0.25
    if few and between.sum() > 0.3 * between.size:  # lone poles lie between, so there is one mode
        return []
    return [
        _picked("lower", band, poles, np.where(both, lower, first)[both | (side < -0.25)]),
        _picked("upper", band, poles, np.where(both, upper, first)[both | (side > 0.25)]),
    ]


def _least_gap(reference: Reference, scatter: float, damping_ratio: float, few: bool) -> float:
    """Twins closer than their errors swap places, and the lower of two errors would bias its track.

    A few double peaks may also be one broad mode split by chance; true twins keep their gap and are sharp.
    """
    error = _least_sd(2 * damping_ratio, reference)
    return max(5 * scatter, 2 * error, damping_ratio) if few else max(1.5 * scatter, 2 * error)


def _by_side(band: Track, poles: Observations, setting: Setting) -> list[Track]:
    """Twins that lie well apart but are seldom seen together."""
    reference, twins = band.reference, []
    for kind, sign in (("lower", -1), ("upper", 1)) if reference.twin_gap else ():
        own = poles.take(sign * (poles.log_hz - reference.log_hz) > 0)
        twins.append(
            _picked(kind, band, own, _ranks(own, reference.log_hz + sign * reference.twin_gap / 2)[0])
        )
    return twins
