"""Poles at several model orders, and the clusters of them that stay put."""

from dataclasses import dataclass
from statistics import median

import numpy as np
from numpy.typing import NDArray

from mudline.pipeline.modal.spectrum import Complexes, Floats

MAX_DAMPING = 0.15  # a fore-aft mode in production reaches about half of this
MIN_DAMPING = -0.005  # a steady tone comes out on either side of zero


@dataclass(frozen=True, eq=False)
class Poles:
    """One entry per pole; `shape` is poles by components."""

    order: NDArray[np.int64]
    frequency_hz: Floats
    damping_ratio: Floats
    shape: Complexes


@dataclass(frozen=True, eq=False)
class Cluster:
    """Poles of different orders that describe one thing."""

    frequency_hz: float
    frequency_sd_hz: float
    damping_ratio: float
    shape: Complexes
    members: list[int]


def frequency_and_damping(poles_rad_s: Complexes) -> tuple[Floats, Floats]:
    """Undamped natural frequency in Hz, and damping as a fraction of critical."""
    size = np.abs(poles_rad_s)
    return size / (2 * np.pi), -poles_rad_s.real / size


def plausible(
    order: NDArray[np.int64], poles_rad_s: Complexes, shape: Complexes, low_hz: float, high_hz: float
) -> Poles:
    """The poles in a range whose damping a structure or a tone could have."""
    frequency_hz, damping = frequency_and_damping(poles_rad_s)
    keep = (frequency_hz >= low_hz) & (frequency_hz <= high_hz)
    keep &= (damping > MIN_DAMPING) & (damping < MAX_DAMPING)
    return Poles(order[keep], frequency_hz[keep], damping[keep], shape[keep])


def mac(first: Complexes | Floats, second: Complexes | Floats) -> Floats:
    """The modal assurance criterion between each row of one and each row of the other."""
    norms = np.outer((np.abs(first) ** 2).sum(axis=1), (np.abs(second) ** 2).sum(axis=1))
    return np.asarray(np.abs(first.conj() @ second.T) ** 2 / np.maximum(norms, np.finfo(norms.dtype).tiny))


def real_shape(shape: Complexes) -> Floats:
    """The nearest real shape, with +1 as its largest entry."""
    turned = (shape * np.exp(-0.5j * np.angle(shape @ shape))).real
    return np.asarray(turned / turned[np.abs(turned).argmax()])


def stable_clusters(poles: Poles, min_orders: int) -> list[Cluster]:
    """Clusters with a pole in at least `min_orders` orders, in rising frequency.

    Two poles agree within 1% of frequency (half the half-power width, if that is more), about a factor
    of two in damping, and a MAC of 0.8. The pole that most orders agree with seeds each cluster.
    """
    frequency, damping = poles.frequency_hz, np.abs(poles.damping_ratio)
    mean_damping = (damping[:, None] + damping) / 2
    apart = np.abs(np.log(frequency[:, None] / frequency)) / np.maximum(0.01, mean_damping / 2)
    distance = np.maximum(apart, np.abs(damping[:, None] - damping) / (0.005 + 0.7 * mean_damping))
    distance = np.maximum(distance, (1 - mac(poles.shape, poles.shape)) / 0.2)
    closeness = np.maximum(1 - distance, 0)
    orders, free, clusters = poles.order.tolist(), [True] * frequency.size, []
    ranked, counts = np.argsort(distance, axis=1).tolist(), (distance < 1).sum(axis=1).tolist()
    for seed in np.argsort(-closeness.sum(axis=1), kind="stable").tolist():
        if not free[seed]:
            continue
        by_order = {orders[pole]: pole for pole in reversed(ranked[seed][: counts[seed]]) if free[pole]}
        if len(by_order) >= min_orders:
            clusters.append(_summary(poles, seed, list(by_order.values())))
            for pole in by_order.values():
                free[pole] = False
    return sorted(clusters, key=lambda cluster: cluster.frequency_hz)


def _summary(poles: Poles, seed: int, members: list[int]) -> Cluster:
    frequencies = poles.frequency_hz[members].tolist()
    mean = sum(frequencies) / len(members)
    spread = (sum((value - mean) ** 2 for value in frequencies) / max(len(members) - 1, 1)) ** 0.5
    damping = median(poles.damping_ratio[members].tolist())
    return Cluster(median(frequencies), spread, damping, poles.shape[seed], members)
