"""Whether a stable pole stands on a peak of the spectrum. Models also spend poles on slopes and noise."""

import math
from dataclasses import dataclass

import numpy as np

from mudline.pipeline.compiled import kernel
from mudline.pipeline.modal.poles import Cluster
from mudline.pipeline.modal.spectrum import Band, Complexes, Floats

_MIN_PROMINENCE = 2.5
_MIN_LOG_LIKELIHOOD = 11.0  # against a flat spectrum; chance reaches it about once in 100,000 places


@dataclass(frozen=True, eq=False)
class Peak:
    """A cluster with the spectrum of the motion in its shape, over the band's bins.

    `prominence` is the power at the peak over that of its flanks, or 0 if chance could give as much.
    `rms` is the motion within the half-power width, at the channel that moves most.
    `shape` is the cluster's, over the channels.
    """

    cluster: Cluster
    band: Band
    bins: Complexes
    power: Floats
    prominence: float
    rms: float
    shape: Complexes

    @property
    def half_width_hz(self) -> float:
        return (round(_half_width(self.band, self.cluster)) + 0.5) * self.band.step_hz

    def power_at(self, frequency_hz: float, half_width_hz: float | None = None) -> float:
        """The power of this motion round any frequency; by default within the peak's own width."""
        at = _place(self.band, frequency_hz)
        half = int((half_width_hz or self.half_width_hz) / self.band.step_hz)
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
    shapes /= np.sqrt(np.vecdot(shapes, shapes).real)[:, None]
    motions = shapes.conj().astype(np.complex64) @ band.bins
    at_channels = shapes @ band.to_channels.T
    gains = np.abs(at_channels).max(axis=1).tolist()
    found = []
    for cluster, motion, shape, gain in zip(clusters, motions, at_channels, gains, strict=True):
        at, width = _place(band, cluster.frequency_hz), _half_width(band, cluster)
        power = np.empty(motion.size, np.float32)
        _square(motion, power)
        prominence, core = _prominence(power, at, width, band.filled)
        if not prominence and 0.003 < cluster.damping_ratio < 0.03:
            # A side-side mode stands on the broad peak of its fore-aft twin, which fills its flanks.
            prominence = _prominence(power, at, 2.5 * width, band.filled)[0]
        found.append(Peak(cluster, band, motion, power, prominence, gain * math.sqrt(core), shape))
    return found


@kernel
def _square(bins: Complexes, power: Floats) -> None:
    for at in range(bins.size):
        power[at] = bins[at].real * bins[at].real + bins[at].imag * bins[at].imag


def _place(band: Band, frequency_hz: float) -> int:
    return round(frequency_hz / band.step_hz) - band.first


def _half_width(band: Band, cluster: Cluster) -> float:
    """In bins, and no less than the record resolves."""
    return max(cluster.damping_ratio * cluster.frequency_hz / band.step_hz, 1 / band.filled)


def _prominence(power: Floats, at: int, width: float, filled: float) -> tuple[float, float]:
    """With the power within `width` bins."""
    half, near, far = round(width), round(max(2.5 * width, 5 / filled)), round(max(6 * width, 20 / filled))
    inside, core, _ = _sums(power, at - half, at + half + 1)
    flanks = [
        side for side in (_sums(power, at - far, at - near), _sums(power, at + near, at + far)) if side[0]
    ]
    if not flanks or not inside:
        return 0.0, core
    # A mean of logarithms ignores a tone in the flank, and lies Euler's constant below the level.
    levels = [logs / count + np.euler_gamma for count, _, logs in flanks]
    height = core / inside
    ratio = height / math.exp(sum(levels) / len(levels))
    if ratio < _MIN_PROMINENCE or height < 1.3 * math.exp(max(levels)):
        return 0.0, core
    outside = sum([side[0] for side in flanks]) * 6 / math.pi**2
    return ratio if _log_likelihood(ratio, inside, outside) * filled > _MIN_LOG_LIKELIHOOD else 0.0, core


@kernel
def _sums(power: Floats, start: int, stop: int) -> tuple[int, float, float]:
    """The number of bins that a range holds, their sum, and that of their logarithms, taken many at once."""
    count, total, logs, product = 0, 0.0, 0.0, 1.0
    for at in range(start if start > 0 else 0, stop if stop < power.size else power.size):
        count, total, product = count + 1, total + power[at], product * (power[at] + 1e-20)
        if not 1e-250 < product < 1e250:
            logs, product = logs + math.log(product), 1.0
    return count, total, logs + math.log(product)


def _log_likelihood(ratio: float, inside: float, outside: float) -> float:
    """For two groups of exponential values having their own means, which differ by `ratio`."""
    count = inside + outside
    return count * math.log((inside * ratio + outside) / count) - inside * math.log(ratio)
