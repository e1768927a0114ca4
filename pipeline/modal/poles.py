"""Poles at several model orders, and the clusters of them that stay put."""

import cmath
import math
from dataclasses import dataclass
from statistics import median

import numpy as np
from numpy.typing import NDArray

from mudline.pipeline.compiled import kernel
from mudline.pipeline.modal.spectrum import Band, Complexes, Floats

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


def frequency_and_damping(pole_rad_s: complex) -> tuple[float, float]:
    """Undamped natural frequency in Hz, and damping as a fraction of critical."""
    size = abs(pole_rad_s)
    return size / (2 * math.pi), -pole_rad_s.real / size


def plausible(band: Band, order: NDArray[np.int64], roots: Complexes, shape: Complexes) -> Poles:
    """Of the discrete poles of a band's own signal, those in range that a structure or a tone could have."""
    kept, frequencies, dampings = [], [], []
    rate_hz, offset_rad_s = band.sample_rate_hz, 2j * math.pi * band.first * band.step_hz
    for at, root in enumerate(roots.tolist()):
        frequency_hz, damping = frequency_and_damping(cmath.log(root) * rate_hz + offset_rad_s)
        if band.low_hz <= frequency_hz <= band.high_hz and MIN_DAMPING < damping < MAX_DAMPING:
            kept.append(at)
            frequencies.append(frequency_hz)
            dampings.append(damping)
    places = np.array(kept, np.intp)
    return Poles(order[places], np.array(frequencies), np.array(dampings), shape.take(places, 0))


@kernel
def mac(first: Complexes, second: Complexes) -> float:
    """The modal assurance criterion between two shapes."""
    product, first_norm, second_norm = 0j, 0.0, 0.0
    for at in range(first.size):
        product += first[at].conjugate() * second[at]
        first_norm += (first[at].conjugate() * first[at]).real
        second_norm += (second[at].conjugate() * second[at]).real
    return (product.conjugate() * product).real / (first_norm * second_norm + 1e-300)


def real_shape(shape: Complexes) -> Floats:
    """The nearest real shape, with +1 as its largest entry."""
    entries: list[complex] = shape.tolist()
    turn = cmath.exp(-0.5j * cmath.phase(sum([entry * entry for entry in entries])))
    turned = [(entry * turn).real for entry in entries]
    largest = max(turned, key=abs)
    return np.array([entry / largest for entry in turned])


def stable_clusters(poles: Poles, min_orders: int) -> list[Cluster]:
    """Clusters with a pole in at least `min_orders` orders, in rising frequency.

    Two poles agree within 1% of frequency (half the half-power width, if that is more), about a factor
    of two in damping, and a MAC of 0.8. The pole that most orders agree with seeds each cluster, and of
    equals the first.
    """
    count = poles.order.size
    distances = np.empty((count, count))
    _measure(poles.frequency_hz, poles.damping_ratio, np.ascontiguousarray(poles.shape, complex), distances)
    orders, frequencies, dampings = (
        poles.order.tolist(),
        poles.frequency_hz.tolist(),
        poles.damping_ratio.tolist(),
    )
    free, clusters, rows = [True] * count, [], distances.tolist()
    for seed in sorted(range(count), key=list(map(math.fsum, rows)).__getitem__):
        if not free[seed]:
            continue
        near = [(distance, pole) for pole, distance in enumerate(rows[seed]) if distance < 1 and free[pole]]
        by_order = {orders[pole]: pole for _, pole in sorted(near, reverse=True)}
        if len(by_order) >= min_orders:
            members = list(by_order.values())
            own_hz, damping = [frequencies[at] for at in members], median([dampings[at] for at in members])
            clusters.append(Cluster(median(own_hz), _spread(own_hz), damping, poles.shape[seed], members))
            for pole in members:
                free[pole] = False
    return sorted(clusters, key=lambda cluster: cluster.frequency_hz)


@kernel
def _measure(frequency_hz: Floats, damping_ratio: Floats, shape: Complexes, distances: Floats) -> None:
    """How far each pole is from each other: from 0 up to 1, at which they no longer agree."""
    for pole in range(frequency_hz.size):
        distances[pole, pole] = 0.0
        for other in range(pole):
            first, second = abs(damping_ratio[pole]), abs(damping_ratio[other])
            mean = (first + second) / 2
            apart = abs(math.log(frequency_hz[pole] / frequency_hz[other])) / max(0.01, mean / 2)
            distance = max(apart, abs(first - second) / (0.005 + 0.7 * mean))
            distance = max(distance, (1 - mac(shape[pole], shape[other])) / 0.2)
            distances[pole, other] = distances[other, pole] = distance if distance < 1 else 1.0


def _spread(values: list[float]) -> float:
    mean = sum(values) / len(values)
    return math.dist(values, [mean] * len(values)) / math.sqrt(max(len(values) - 1, 1))
