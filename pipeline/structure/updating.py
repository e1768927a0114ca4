"""The model's frequencies and shapes, and its updating to measured frequencies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from mudline.config.structure import Structure
from mudline.config.units import STANDARD_GRAVITY_M_S2
from mudline.pipeline.structure.beam import AS_DRAWN, Beam, Condition, Plane
from mudline.pipeline.structure.elements import Array

ModeKey = tuple[Plane, int]  # the plane, and the order from 1

# Standard deviation of each factor's logarithm before any measurement: soil is by far the least known.
PRIOR_SD = {"soil_factor": 0.5, "steel_factor": 0.03, "top_mass_factor": 0.02, "water_mass_factor": 0.15}
# What a beam with a rigid rotor cannot match, as a share of the frequency: first mode, then higher ones.
_MISFIT = (0.003, 0.015, 0.05)
_MATCH = 0.25  # a measured mode further than this from every mode of the model is something else


@dataclass(frozen=True, eq=False)
class Update:
    """The most probable condition, and the covariance of the logarithms of the factors in `PRIOR_SD`."""

    condition: Condition
    covariance: Array

    def draw(self, rng: np.random.Generator) -> Condition:
        """Another condition that the measurements allow."""
        return _scaled(self.condition, rng.multivariate_normal(np.zeros(len(PRIOR_SD)), self.covariance))


def frequencies_hz(structure: Structure, modes: Sequence[ModeKey], condition: Condition = AS_DRAWN) -> Array:
    """The frequency of each of `modes`, such as `("fore_aft", 2)`."""
    return np.array([_plane_hz(structure, condition, plane)[order - 1] for plane, order in modes])


@lru_cache(maxsize=4096)
def _plane_hz(structure: Structure, condition: Condition, plane: Plane) -> Array:
    """Turbines of one design, and one assessment after another, ask for many of the same."""
    return Beam(structure, condition, plane).modes[0]


def sensed_shape(
    structure: Structure, mode: ModeKey, elevations_m: Sequence[float], condition: Condition = AS_DRAWN
) -> Array:
    """A mode's shape as horizontal accelerometers read it, gravity included. Its largest value is 1."""
    beam = Beam(structure, condition, mode[0])
    frequency_hz, shape = (values[..., mode[1] - 1] for values in beam.modes)
    reading = np.array([1.0, STANDARD_GRAVITY_M_S2 / (2 * np.pi * frequency_hz) ** 2])
    values = np.array([reading @ beam.motion_at(elevation_m) @ shape for elevation_m in elevations_m])
    return np.asarray(values / values[np.abs(values).argmax()])


def match_mode(structure: Structure, frequency_hz: float, plane: Plane = "mean") -> ModeKey | None:
    """Which of the first three bending modes a measured frequency is, if any."""
    distance = np.abs(np.log(_plane_hz(structure, AS_DRAWN, plane)[:3] / frequency_hz))
    return (plane, int(distance.argmin()) + 1) if distance.min() < _MATCH else None


def update(
    structure: Structure, measured_hz: Mapping[ModeKey, float], condition: Condition = AS_DRAWN
) -> Update:
    """Fit soil, steel and masses to frequencies measured in `condition`, each within its prior."""
    modes, prior_sd = list(measured_hz), np.array(list(PRIOR_SD.values()))
    if not modes:
        return Update(condition, np.diag(prior_sd**2))
    measured = np.array(list(measured_hz.values()))
    # A mode of unknown plane may be either of the pair.
    misfit = np.array([_MISFIT[min(order, 3) - 1] * (3 if plane == "mean" else 1) for plane, order in modes])

    def errors(steps: Array) -> Array:
        modelled = frequencies_hz(structure, modes, _scaled(condition, steps * prior_sd))
        return np.concatenate([np.log(modelled / measured) / misfit, steps])

    def slopes(steps: Array) -> Array:
        here = errors(steps)
        return np.column_stack([(errors(steps + nudge) - here) / 1e-3 for nudge in 1e-3 * np.eye(steps.size)])

    fit = least_squares(errors, np.zeros(prior_sd.size), slopes, bounds=(-6, 6), xtol=1e-3, ftol=1e-4)
    covariance = np.linalg.inv(fit.jac.T @ fit.jac) * np.outer(prior_sd, prior_sd)
    return Update(_scaled(condition, fit.x * prior_sd), covariance)


def _scaled(condition: Condition, logarithms: Array) -> Condition:
    factors = zip(PRIOR_SD, np.exp(logarithms).tolist(), strict=True)
    return replace(condition, **{name: getattr(condition, name) * factor for name, factor in factors})
