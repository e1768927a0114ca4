"""Whether a stable pole stands on a peak of the spectrum. Models also spend poles on slopes and noise."""

import math
from dataclasses import dataclass

import numpy as np

from mudline.pipeline.modal.poles import Cluster
from mudline.pipeline.modal.spectrum import Band, Complexes, Floats

_MIN_PROMINENCE = 2.5
_MIN_LOG_LIKELIHOOD = 11.0  # against a flat spectrum; chance reaches it about once in 100,000 places


@dataclass(frozen=True, eq=False)
class Peak:
    """A cluster with the spectrum of the motion in its shape, over the band's bins.

    `prominence` is the power at the peak over that of its flanks, or 0 if chance could give as much.
    `rms` is the motion within the half-power width, at the channel that moves most.
    """

    cluster: Cluster
    band: Band
    bins: Complexes
    power: Floats
    prominence: float
    rms: float

    @property
    def half_width_hz(self) -> float:
        return (round(_half_width(self.band, self.cluster)) + 0.5) * self.band.step_hz

    def power_at(self, frequency_hz: float, half_width_hz: float | None = None) -> float:
        """The power of this motion round any frequency; by default within the peak's own width."""
        at, half = (
            _place(self.band, frequency_hz),
            int((half_width_hz or self.half_width_hz) / self.band.step_hz),
        )
        return float(self.power[max(at - half, 0) : max(at + half + 1, 0)].sum())

    def is_tail_of(self, other: "Peak") -> bool:
        """Whether a stronger resonance alone would put about this much power here."""
        here_hz, there_hz, width_hz = (
            self.cluster.frequency_hz,
            other.cluster.frequency_hz,
            other.half_width_hz,
        )
        edges = (math.atan((here_hz + side * self.half_width_hz - there_hz) / width_hz) for side in (1, -1))
        share = (next(edges) - next(edges)) / (math.pi / 2)
        return self.power_at(here_hz) < 1.7 * share * self.power_at(there_hz, width_hz)


def peaks_of(band: Band, clusters: list[Cluster]) -> list[Peak]:
    if not clusters:
        return []
    shapes = np.array([cluster.shape for cluster in clusters])
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    motions = shapes.conj().astype(np.complex64) @ band.bins
    powers = motions.real**2 + motions.imag**2
    logs = np.log(powers + 1e-20)
    gains = np.abs(shapes @ band.to_channels.T).max(axis=1).tolist()
    found = []
    for cluster, motion, power, log, gain in zip(clusters, motions, powers, logs, gains, strict=True):
        at, width = _place(band, cluster.frequency_hz), _half_width(band, cluster)
        prominence = _prominence(power, log, at, width, band.filled)
        if not prominence and 0.003 < cluster.damping_ratio < 0.03:
            # A side-side mode stands on the broad peak of its fore-aft twin, which fills its flanks.
            prominence = _prominence(power, log, at, 2.5 * width, band.filled)
        rms = gain * math.sqrt(power[max(at - round(width), 0) : at + round(width) + 1].sum())
        found.append(Peak(cluster, band, motion, power, prominence, rms))
    return found


def _place(band: Band, frequency_hz: float) -> int:
    return round(frequency_hz / band.step_hz) - band.first


def _half_width(band: Band, cluster: Cluster) -> float:
    """In bins, and no less than the record resolves."""
    return max(cluster.damping_ratio * cluster.frequency_hz / band.step_hz, 1 / band.filled)


def _prominence(power: Floats, log: Floats, at: int, width: float, filled: float) -> float:
    half, near, far = round(width), round(max(2.5 * width, 5 / filled)), round(max(6 * width, 20 / filled))
    core = power[max(at - half, 0) : at + half + 1]
    sides = log[max(at - far, 0) : max(at - near, 0)], log[at + near : at + far]
    flanks = [side for side in sides if side.size]
    if not flanks or not core.size:
        return 0.0
    # A mean of logarithms ignores a tone in the flank, and lies Euler's constant below the level.
    levels = [float(side.sum()) / side.size + np.euler_gamma for side in flanks]
    height = float(core.sum()) / core.size
    ratio = height / math.exp(sum(levels) / len(levels))
    if ratio < _MIN_PROMINENCE or height < 1.3 * math.exp(max(levels)):
        return 0.0
    outside = sum(side.size for side in flanks) * 6 / math.pi**2
    return ratio if _log_likelihood(ratio, core.size, outside) * filled > _MIN_LOG_LIKELIHOOD else 0.0


def _log_likelihood(ratio: float, inside: float, outside: float) -> float:
    """For two groups of exponential values having their own means, which differ by `ratio`."""
    count = inside + outside
    return count * math.log((inside * ratio + outside) / count) - inside * math.log(ratio)
