"""A reference mode's poles, sorted into one value per window for each of its twins."""

import math

import numpy as np

from mudline.pipeline.medians import median
from mudline.pipeline.modal.conditions import STATES, Rows, Setting
from mudline.pipeline.modal.following import Followed, Track
from mudline.pipeline.modal.normalisation import Normalisation, normalise
from mudline.pipeline.modal.references import Reference
from mudline.pipeline.modal.robust import robust_sd, running_median
from mudline.pipeline.modal.spectrum import Floats
from mudline.pipeline.recording import WINDOW_S

MIN_WINDOWS = 6  # for a baseline, and for a status
SPARSE_SHARE = 0.6
_TWIN_GAP = 0.04


def weights_of(track: Track, setting: Setting) -> Floats:
    """A frequency's variance grows with damping: that of the operating state, or the pole's own.

    One window's damping is too rough to earn it more weight, but a broad pole is often a blend of two.
    """
    state, damping = setting.states.take(track.row), track.damping_ratio
    overall = max(median(damping), 1e-3)
    by_state = (damping[state == code] for code in range(len(STATES)))
    typical = np.array([max(median(own), 1e-3) if own.size >= MIN_WINDOWS else overall for own in by_state])
    usual = typical.take(state)
    return np.asarray(overall * usual / np.square(np.maximum(damping / np.float64(1.3), usual)))


def normalisation_of(track: Track, setting: Setting, weights: Floats) -> Normalisation:
    damping = max(median(track.damping_ratio[setting.baseline(track.row)]), 1e-3)
    theory_sd = 1.2 * _least_sd(damping, track.reference)  # a little more, for the estimator
    return normalise(setting, track.row, track.log_hz, weights, theory_sd)


def _least_sd(damping_ratio: float, reference: Reference) -> float:
    """The Cramér-Rao bound on a log frequency from one window."""
    return math.sqrt(damping_ratio / (2 * math.pi * math.exp(reference.log_hz) * WINDOW_S))


def tracks_of(followed: Followed, setting: Setting) -> list[Track]:
    """In the nacelle's frame if there is one, else by order of frequency, else as one band."""

    def learned(twins: list[Track]) -> list[Track]:
        return [twin for twin in twins if setting.learned(twin.row) >= min(MIN_WINDOWS, followed.learned)]

    if not followed.learned:
        return []
    if twins := learned(followed.by_direction()):
        return twins
    poles = followed.track("held")
    ranks = poles.ranks(poles.reference.log_hz)
    band = _band(poles, *ranks)
    return learned(_by_order(band, poles, ranks, setting)) or learned(_by_side(poles)) or [band]


def _band(poles: Track, first: Rows, second: Rows) -> Track:
    """Close twins are averaged by their precision, since choosing either would bias the track."""
    widest = np.maximum(np.maximum(poles.damping_ratio[first], poles.damping_ratio[second]), _TWIN_GAP)
    second = np.where(np.abs(poles.log_hz[first] - poles.log_hz[second]) < widest, second, first)
    precision = 1 / np.maximum(poles.damping_ratio, 5e-3)
    share = precision[first] / (precision[first] + precision[second])
    log_hz, damping = (
        share * values[first] + (1 - share) * values[second] for values in (poles.log_hz, poles.damping_ratio)
    )
    return Track("band", poles.reference, poles.row[first], log_hz, damping)


def _by_order(band: Track, poles: Track, ranks: tuple[Rows, Rows], setting: Setting) -> list[Track]:
    """Windows that show both twins give their midpoint, and that tells which twin a lone pole is.

    Without this, a sensor that sees one direction would report a shift of the wind as a drop.
    """
    first, second = ranks
    swap = poles.log_hz[first] > poles.log_hz[second]
    lower, upper = np.where(swap, second, first), np.where(swap, first, second)
    gaps, both = poles.log_hz[upper] - poles.log_hz[lower], first != second
    if both.sum() < max(3, 0.02 * both.size):
        return []
    gap, scatter = median(gaps[both]), robust_sd(gaps[both])
    few = bool(both.mean() < 0.3) or band.reference.share < SPARSE_SHARE
    widest = np.maximum(poles.damping_ratio[lower], poles.damping_ratio[upper])
    if gap < _least_gap(band.reference, scatter, median(widest[both]), few):
        return []
    expected = normalisation_of(band, setting, np.ones(band.row.size)).expected_log_hz(band.row)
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
        poles.take("lower", np.where(both, lower, first)[both | (side < -0.25)]),
        poles.take("upper", np.where(both, upper, first)[both | (side > 0.25)]),
    ]


def _least_gap(reference: Reference, scatter: float, damping_ratio: float, few: bool) -> float:
    """Twins closer than their errors swap places, and the lower of two errors would bias its track.

    A few double peaks may also be one broad mode split by chance; true twins keep their gap and are sharp.
    """
    error = _least_sd(2 * damping_ratio, reference)
    return max(5 * scatter, 2 * error, damping_ratio) if few else max(1.5 * scatter, 2 * error)


def _by_side(poles: Track) -> list[Track]:
    """Twins that lie well apart but are seldom seen together."""
    reference, twins = poles.reference, []
    for kind, sign in (("lower", -1), ("upper", 1)) if reference.twin_gap else ():
        own = poles.take(kind, sign * (poles.log_hz - reference.log_hz) > 0)
        twins.append(own.take(kind, own.ranks(reference.log_hz + sign * reference.twin_gap / 2)[0]))
    return twins
