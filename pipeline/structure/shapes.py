"""The shapes that a response is expanded in: at each frequency, static shapes plus the modes they excite."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from mudline.config.units import STANDARD_GRAVITY_M_S2
from mudline.pipeline.structure import elements
from mudline.pipeline.structure.beam import Beam, tube_properties
from mudline.pipeline.structure.elements import Array

Complex = NDArray[np.complex128]
Quantity = Literal["moment", "acceleration", "inclination", "displacement", "rotation"]

_DAMPING_RATIO = 0.05  # broad on purpose: the result must not hang on where exactly a resonance lies
_ROTOR_ARM = 1 / 6  # the rotor's varying moment over its varying thrust, in hub heights
# Varying wave load over varying thrust, by frequency in Hz. Only the order of magnitude matters.
_WAVE_HZ, _WAVE_OVER_THRUST = (0.03, 0.08, 0.25, 0.5, 1.0), (0.1, 5.0, 5.0, 2.0, 1.0)
_SURFACE_SHARE = 0.1  # of the wave load, which linear wave theory does not place
_DEPTH_DECAYS = np.geomspace(0.1, 30, 12)  # wave number times depth


@dataclass(frozen=True)
class Probe:
    """A quantity at a place, in SI units, positive when the structure leans towards the heading.

    `acceleration` and `inclination` are what those sensors read: each feels both sway and gravity.
    """

    quantity: Quantity
    elevation_m: float
    heading_deg: float = 0.0
    name: str = ""


class Shapes:
    """Responses to four loads (thrust, rotor moment, waves, a force at the surface), each of typical size."""

    def __init__(self, beam: Beam, frequencies_hz: Array) -> None:
        self.beam, self.frequencies_hz = beam, frequencies_hz
        natural_hz, modes = beam.modes
        spread = _distributed_loads(beam)
        forces = elements.assemble_forces(spread)
        hub = beam.motion_at(beam.structure.hub_height_m or beam.structure.top_m)
        forces[:, :2] = hub.T
        static = beam.deflection(forces)
        self._motions = np.hstack([static, modes])
        pairs = zip((2 * np.pi * natural_hz) ** 2, modes.T[..., None], strict=True)
        moments = [beam.moments(mode, omega2, np.zeros(1)) for omega2, mode in pairs]
        self._moments = np.hstack([beam.moments(static, 0.0, spread), *moments])
        sizes = _load_sizes(beam, frequencies_hz)
        # The static shapes already hold each mode's static part.
        ratio = frequencies_hz[:, None] / natural_hz
        dynamic = (1 / (1 - ratio**2 + 2j * _DAMPING_RATIO * ratio) - 1) / (2 * np.pi * natural_hz) ** 2
        self._amounts = np.concatenate([sizes, dynamic[..., None] * (modes.T @ forces @ sizes)], axis=1)

    def at(self, quantity: Quantity, elevation_m: float) -> Complex:
        """Frequencies by loads."""
        if quantity == "moment":
            row = np.array([np.interp(elevation_m, self.beam.nodes_m, column) for column in self._moments.T])
            return np.asarray(row @ self._amounts)
        sway, lean = (row @ self._amounts for row in self.beam.motion_at(elevation_m) @ self._motions)
        felt = lean + (2 * np.pi * self.frequencies_hz[:, None]) ** 2 * sway / STANDARD_GRAVITY_M_S2
        readings = {"displacement": sway, "rotation": lean, "inclination": felt}
        return np.asarray(readings.get(quantity, -STANDARD_GRAVITY_M_S2 * felt))


def _distributed_loads(beam: Beam) -> Array:
    """Unit loads by element: none for the hub's two columns, then Morison's inertia load at each decay."""
    depth_m = -beam.structure.mudline_m
    loads = np.zeros((beam.nodes_m.size - 1, 4, 2 + _DEPTH_DECAYS.size))
    if depth_m > 0:
        wet = elements.Points(beam.nodes_m, -depth_m, 0.0)
        diameter_m = tube_properties(beam.structure, wet.elevations_m)[2]
        for column, decay in enumerate(_DEPTH_DECAYS, 2):
            forces = wet.forces(
                diameter_m**2 * np.cosh(decay * np.clip(1 + wet.elevations_m / depth_m, 0, 1))
            )
            loads[..., column] = forces / forces[:, ::2].sum()
    return loads


def _load_sizes(beam: Beam, frequencies_hz: Array) -> Array:
    """Frequencies by unit loads by the four loads."""
    sizes = np.zeros((frequencies_hz.size, 2 + _DEPTH_DECAYS.size, 4))
    sizes[:, 0, 0] = 1.0
    sizes[:, 1, 1] = _ROTOR_ARM * (beam.structure.hub_height_m or beam.structure.top_m)
    waves = np.exp(np.interp(frequencies_hz, _WAVE_HZ, np.log(_WAVE_OVER_THRUST)))
    # The dispersion relation, ω² d / g = kd tanh(kd), shares each frequency between two decays.
    depth_ratio = (2 * np.pi * frequencies_hz) ** 2 * -beam.structure.mudline_m / STANDARD_GRAVITY_M_S2
    for column, share in enumerate(np.eye(_DEPTH_DECAYS.size), 2):
        sizes[:, column, 2] = waves * np.interp(depth_ratio, _DEPTH_DECAYS * np.tanh(_DEPTH_DECAYS), share)
    sizes[:, -1, 3] = _SURFACE_SHARE * waves
    return sizes
