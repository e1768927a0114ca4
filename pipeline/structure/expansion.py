"""Multi-band modal expansion: bending moments anywhere, from the sensors that suit each band."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from statistics import quantiles

import numpy as np

from mudline.pipeline.movement.plane import fixes
from mudline.pipeline.structure.beam import Beam
from mudline.pipeline.structure.elements import Array
from mudline.pipeline.structure.shapes import Complex, Probe, Shapes

_MODEL_ERROR = (
    0.03  # of each sensor's signal: keeps sensors that nearly repeat each other from amplifying errors
)
_NODE_ERROR = 0.01  # of the largest signal of its kind, for a sensor near a node
_FIRST_MODE_BAND = 0.1
_MOST_MISFIT = 0.35
_CACHED_GAINS = 32


@dataclass(frozen=True)
class Bands:
    """Which probes serve below and above the slow band's edge. With no slow probes that band is left out."""

    slow: tuple[Probe, ...]
    fast: tuple[Probe, ...]
    highest_hz: float


def directions(probes: Sequence[Probe]) -> Array:
    angles = np.radians([probe.heading_deg for probe in probes])
    return np.column_stack([np.cos(angles), np.sin(angles)])


def see_both_ways(probes: Sequence[Probe]) -> bool:
    return _plan_of(tuple(probes))[0]


@lru_cache(maxsize=256)
def _plan_of(probes: tuple[Probe, ...]) -> tuple[bool, Array, Array]:
    """Whether the probes fix both directions; the matrices from them to north and east, and to misfits."""
    seen = directions(probes)
    solver = np.asarray(np.linalg.pinv(seen), float)
    return fixes(seen), solver, np.eye(len(probes)) - seen @ solver


class Expansion:
    """Filters from probes to the moments towards north and east."""

    def __init__(self, beam: Beam, slow_band_hz: float, highest_hz: float) -> None:
        self.first_hz = float(beam.modes[0][0])
        self._slow_band_hz = slow_band_hz
        self._grid_hz = np.concatenate([[0.0], np.geomspace(slow_band_hz / 8, highest_hz, 300)])
        self._shapes = Shapes(beam, self._grid_hz)
        self._gains: dict[tuple[object, ...], Complex] = {}
        self._first_mode: dict[Probe, complex] = {}

    def moments(
        self, spectra: dict[Probe, Complex], step_hz: float, bands: Bands, elevations_m: Sequence[float]
    ) -> Complex:
        """Spectra of the moments: elevations by north and east by frequencies, up to the highest in use."""
        probes = list(dict.fromkeys(bands.slow + bands.fast))
        count = min(int(bands.highest_hz / step_hz) + 1, len(spectra[probes[0]]))
        key = (bands, tuple(elevations_m), count, float(f"{step_hz:.4g}"))
        if key not in self._gains:
            if len(self._gains) >= _CACHED_GAINS:
                del self._gains[next(iter(self._gains))]
            self._gains[key] = self._filters(
                probes, bands, elevations_m, step_hz * np.arange(count, dtype=float)
            )
        readings = np.array([spectra[probe][:count] for probe in probes])
        return np.asarray(
            np.einsum("tpf,pf->tf", self._gains[key], readings).reshape(len(elevations_m), 2, count)
        )

    def agreeing(self, spectra: dict[Probe, Complex], step_hz: float, probes: Sequence[Probe]) -> list[Probe]:
        """The probes that tell the same story at the first mode, where all must move as one.

        A reversed sign, a wrong heading or unit, or a logger on another clock does not.
        """
        low, high = (int(self.first_hz * (1 + side * _FIRST_MODE_BAND) / step_hz) for side in (-1, 1))
        modal = {probe: spectra[probe][low : high + 1] / self._at_first_mode(probe) for probe in probes}
        gauges = _consistent(modal, [probe for probe in probes if probe.quantity == "moment"])
        motions = _consistent(modal, [probe for probe in probes if probe.quantity != "moment"])
        if not (see_both_ways(gauges) and see_both_ways(motions)):
            return _consistent(modal, probes)
        by_gauges, by_motions = (_sway(modal, group) for group in (gauges, motions))
        size = np.linalg.norm(by_gauges)
        if np.linalg.norm(by_motions - by_gauges) <= _MOST_MISFIT * size:
            return gauges + motions
        # The same size of motion points to the clocks, and accelerometers alone then see more than gauges.
        return motions if abs(np.linalg.norm(by_motions) - size) <= _MOST_MISFIT * size else gauges

    def _at_first_mode(self, probe: Probe) -> complex:
        if probe not in self._first_mode:
            at = np.abs(self._grid_hz - self.first_hz).argmin()
            self._first_mode[probe] = self._shapes.at(probe.quantity, probe.elevation_m)[at, 0]
        return self._first_mode[probe]

    def _filters(
        self, probes: list[Probe], bands: Bands, elevations_m: Sequence[float], hz: Array
    ) -> Complex:
        slow = _fade(hz, 0.5 * self._slow_band_hz, 1.5 * self._slow_band_hz)
        fast = (1 - slow) * _fade(hz, 0.8 * bands.highest_hz, bands.highest_hz)
        filters = np.zeros((2 * len(elevations_m), len(probes), hz.size), dtype=complex)
        for members, share in ((bands.slow, slow), (bands.fast, fast)):
            for probe, gains in zip(members, self._best_gains(members, elevations_m), strict=True):
                filters[:, probes.index(probe)] += share * [np.interp(hz, self._grid_hz, g) for g in gains]
        return filters

    def _best_gains(self, probes: Sequence[Probe], elevations_m: Sequence[float]) -> Complex:
        """Probes by targets by frequencies: the least-squares fit of the shapes, weighted by their sizes."""
        if not probes:
            return np.zeros((0, 0, 0), dtype=complex)
        seen = self._in_plan(probes)
        wanted = self._in_plan([Probe("moment", z, heading) for z in elevations_m for heading in (0, 90)])
        power = (np.abs(seen) ** 2).sum(axis=2)
        kinds = np.array([probe.quantity for probe in probes])
        largest = np.column_stack([power[:, kinds == kind].max(axis=1) for kind in kinds])
        error = np.sqrt(_MODEL_ERROR**2 * power + _NODE_ERROR**2 * largest + 1e-300)[..., None]
        scaled = seen / error
        back = scaled.conj().transpose(0, 2, 1)
        gains = wanted @ back @ np.linalg.inv(scaled @ back + np.eye(len(probes)))
        return np.asarray(gains.transpose(2, 1, 0) / error.transpose(1, 2, 0))

    def _in_plan(self, probes: Sequence[Probe]) -> Complex:
        """Frequencies by probes by loads, each load acting north and east."""
        rows = [
            np.kron(direction, self._shapes.at(probe.quantity, probe.elevation_m))
            for probe, direction in zip(probes, directions(probes), strict=True)
        ]
        return np.stack(rows, axis=1)


def _sway(modal: dict[Probe, Complex], probes: Sequence[Probe]) -> Complex:
    return np.asarray(_plan_of(tuple(probes))[1] @ np.array([modal[probe] for probe in probes]))


def _consistent(modal: dict[Probe, Complex], probes: Sequence[Probe]) -> list[Probe]:
    kept = list(probes)
    while len(kept) > 2:
        parts = np.array([modal[probe] for probe in kept]).view(float)
        misfit = _sizes(_plan_of(tuple(kept))[2] @ parts)
        # Against the stronger direction, since the weaker may hold little but noise.
        if misfit.max() <= _MOST_MISFIT * quantiles(_sizes(parts).tolist(), method="inclusive")[2]:
            break
        del kept[int(misfit.argmax())]
    return kept


def _sizes(rows: Array) -> Array:
    return np.asarray(np.sqrt(np.vecdot(rows, rows)))


def _fade(hz: Array, start_hz: float, end_hz: float) -> Array:
    return np.asarray(0.5 + 0.5 * np.cos(np.pi * np.clip((hz - start_hz) / (end_hz - start_hz), 0, 1)))
