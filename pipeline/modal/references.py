"""Reference modes: the clusters that the baseline's poles form, less those that are loads or chance."""

import math
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from mudline.pipeline.modal import pyoma
from mudline.pipeline.modal.observations import Observations, profile_mac
from mudline.pipeline.modal.robust import robust_sd
from mudline.pipeline.modal.spectrum import Floats
from mudline.pipeline.reduction import Arrays

_CUT = 0.08  # wide enough to hold a fore-aft and side-side pair through the tide
_SHAPE_WEIGHT = 0.25
_SAME_SHAPE = 0.7
_RELATED_SHAPE = 0.3  # one pole could be taken for either
_MAX_TWIN_GAP = 0.18
_MAX_POLES = 1200
_MIN_SHARE = 0.2
_MAX_SPREAD = 0.045
_REACH = (-0.2, 0.08)  # damage lowers a frequency, so a mode is followed further down than up


@dataclass(frozen=True, eq=False)
class Reference:
    """A mode, or a pair of twins. `share` is of the baseline's windows; `gate` bounds the log frequency.

    `twin_gap` is not 0, and `twin_profile` another, where the twins have formed a cluster each.
    """

    log_hz: float
    spread: float
    damping_ratio: float
    rms: float
    profile: Floats
    twin_profile: Floats
    share: float
    twin_gap: float = 0.0
    gate: tuple[float, float] = (-math.inf, math.inf)

    def holds(self, poles: Observations) -> NDArray[np.bool_]:
        inside = (
            (poles.log_hz > self.gate[0]) & (poles.log_hz < self.gate[1]) & ~poles.harmonic & ~poles.masked
        )
        profiles = np.array([self.profile, self.twin_profile])
        at = np.flatnonzero(inside)
        inside[at] = np.maximum(*profile_mac(poles.profile.take(at, axis=0), profiles).T) > _SAME_SHAPE
        return np.asarray(inside)


def reference_modes(baseline: Observations) -> list[Reference]:
    """The modes that recur in the baseline, in rising frequency."""
    windows = np.unique(baseline.row)
    step = math.ceil(len(baseline) / _MAX_POLES)
    # Windows are drawn at random, with a fixed seed, because a stride could fall in step with the tide.
    windows = np.random.default_rng(0).permutation(windows)[: math.ceil(windows.size / step)]
    sample = baseline.take(np.isin(baseline.row, windows))
    poles = sample.take(~sample.harmonic & ~sample.masked)
    distances = np.abs(poles.log_hz[:, None] - poles.log_hz).astype(np.float64)
    distances += _SHAPE_WEIGHT * np.maximum(1 - profile_mac(poles.profile, poles.profile), 0)
    labels = pyoma.cluster_labels(distances, _CUT)
    clusters = [_summary(poles.take(labels == label), windows.size) for label in np.unique(labels)]
    clusters = _without_fringes([cluster for cluster in clusters if cluster.share >= _MIN_SHARE / 2])
    steady = [
        cluster
        for cluster in clusters
        if cluster.share >= _MIN_SHARE
        and cluster.spread <= _MAX_SPREAD
        and not _mostly_harmonic(cluster, sample, windows.size)
    ]
    modes = [cluster for cluster in steady if not any(_is_wave_load(cluster, other) for other in steady)]
    return _paired(sorted((_gated(mode, clusters) for mode in modes), key=lambda mode: mode.log_hz))


def to_arrays(references: list[Reference]) -> Arrays:
    return {f.name: np.array([getattr(each, f.name) for each in references]) for f in fields(Reference)}


def from_arrays(arrays: Arrays) -> list[Reference]:
    numbers = [name for name, values in arrays.items() if values.ndim == 1]
    return [
        Reference(
            profile=arrays["profile"][at],
            twin_profile=arrays["twin_profile"][at],
            gate=(float(low), float(high)),
            **{name: float(arrays[name][at]) for name in numbers},
        )
        for at, (low, high) in enumerate(arrays["gate"])
    ]


def _paired(modes: list[Reference]) -> list[Reference]:
    """Neighbours with related profiles are the same bending mode in the two directions."""
    paired: list[Reference] = []
    for upper in modes:
        lower = paired[-1] if paired else None
        if lower and not lower.twin_gap and _are_twins(lower, upper):
            paired[-1] = replace(
                lower,
                log_hz=(lower.log_hz + upper.log_hz) / 2,
                share=max(lower.share, upper.share),
                twin_gap=upper.log_hz - lower.log_hz,
                twin_profile=upper.profile,
                gate=(lower.gate[0], upper.gate[1]),
            )
        else:
            paired.append(upper)
    return paired


def _are_twins(lower: Reference, upper: Reference) -> bool:
    return (
        upper.log_hz - lower.log_hz < _MAX_TWIN_GAP
        and _comparable(lower, upper)
        and _likeness(lower, upper) > _RELATED_SHAPE
    )


def _comparable(first: Reference, second: Reference) -> bool:
    return bool((np.isfinite(first.profile) & np.isfinite(second.profile)).sum() > 1)


def _summary(poles: Observations, windows: int) -> Reference:
    known = np.isfinite(poles.profile)
    filled = np.nan_to_num(poles.profile)
    filled /= np.maximum(np.linalg.norm(filled, axis=1, keepdims=True), 1e-12)
    profile = np.where(known.any(axis=0), np.linalg.eigh(filled.T @ filled)[1][:, -1], np.nan)
    return Reference(
        log_hz=float(np.median(poles.log_hz)),
        spread=robust_sd(poles.log_hz),
        damping_ratio=float(np.median(poles.damping_ratio)),
        rms=float(np.median(poles.rms)),
        profile=profile.astype(np.float32),
        twin_profile=profile.astype(np.float32),
        share=np.unique(poles.row).size / windows,
    )


def _likeness(first: Reference, second: Reference) -> float:
    return float(profile_mac(first.profile[None], second.profile[None])[0, 0])


def _without_fringes(clusters: list[Reference]) -> list[Reference]:
    """Drop a small cluster that is only the tail of a larger one."""
    return [
        cluster
        for cluster in clusters
        if not any(
            other.share > 2 * cluster.share
            and abs(other.log_hz - cluster.log_hz) < _CUT
            and _likeness(cluster, other) > _SAME_SHAPE
            for other in clusters
        )
    ]


def _mostly_harmonic(cluster: Reference, sample: Observations, windows: int) -> bool:
    """A rotor at its rated speed escapes the test of single windows now and then, always at one place."""
    near = np.abs(sample.log_hz - cluster.log_hz) < max(0.015, cluster.spread)
    return bool(np.unique(sample.row[near & sample.harmonic]).size / windows > cluster.share)


def _is_wave_load(cluster: Reference, above: Reference) -> bool:
    """Waves bend the tower in the shape of its first mode, in a broad hump below that mode."""
    if cluster.damping_ratio < 0.04 or not math.log(1.1) < above.log_hz - cluster.log_hz < math.log(3.5):
        return False
    if _comparable(cluster, above):
        return _likeness(cluster, above) > 0.9 and (
            above.damping_ratio < cluster.damping_ratio or above.rms > cluster.rms
        )
    return above.rms > cluster.rms and cluster.log_hz < math.log(0.25)


def _gated(mode: Reference, clusters: list[Reference]) -> Reference:
    """Reach half way to any neighbour of a like shape, be that a mode or not."""
    offsets = [
        (other.log_hz - mode.log_hz) / 2
        for other in clusters
        if other is not mode and _likeness(mode, other) > _RELATED_SHAPE
    ]
    low = max([_REACH[0], *(offset for offset in offsets if offset < 0)])
    high = min([_REACH[1] + mode.spread, *(offset for offset in offsets if offset > 0)])
    return replace(mode, gate=(mode.log_hz + low, mode.log_hz + high))
