"""The beam's exact linear response to one block of loads, over its own window and the next."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from mudline.config.units import STANDARD_GRAVITY_M_S2 as GRAVITY
from mudline.hardware.simulator.beam import MODES, Array, Plane
from mudline.hardware.simulator.loads import Loads, band_limit
from mudline.pipeline.recording import WINDOW_S

# Planes by modes: steel, soil and water; then what a producing rotor adds.
_DAMPING = np.array([[0.012, 0.012, 0.015], [0.012, 0.012, 0.015]])
_AERODYNAMIC_DAMPING = np.array([[0.05, 0.006, 0.002], [0.003, 0.001, 0.0]])


def damping_ratios(share_running: float, wind_m_s: float) -> Array:
    return np.asarray(_DAMPING + _AERODYNAMIC_DAMPING * share_running * min(0.4 + wind_m_s / 19, 1.0))


@dataclass(frozen=True)
class Response:
    """`coordinates` is planes by (modes, loads, modal accelerations) by the samples of two windows.

    The ringing has died away by the end, so the sum of two blocks is the whole response.
    """

    planes: tuple[Plane, Plane]
    coordinates: NDArray[np.float32]
    loads: Loads

    def motion(self, half: int, probes: Sequence[tuple[str, float]]) -> NDArray[np.float32]:
        """Planes by probes by samples. A probe is `moment` or `sensed` (acceleration), and an elevation."""
        size = self.coordinates.shape[-1] // 2
        is_moment = np.array([[quantity == "moment"] for quantity, _ in probes])
        elevations = [elevation for _, elevation in probes]
        weights = []
        for plane in self.planes:
            # A leaning sensor feels gravity.
            static = np.where(
                is_moment, plane.at(plane.moment, elevations), -GRAVITY * plane.at(plane.slope, elevations)
            )
            weights.append(
                np.hstack([static, ~is_moment * plane.at(plane.displacement, elevations)[:, :MODES]])
            )
        return np.array(weights, dtype=np.float32) @ self.coordinates[..., half * size : (half + 1) * size]


def respond(planes: tuple[Plane, Plane], damping: Array, loads: Loads, rate_hz: int) -> Response:
    size = 2 * WINDOW_S * rate_hz
    frequencies_hz = fft.rfftfreq(size, 1 / rate_hz)
    omega = (2 * np.pi * frequencies_hz).astype(np.float32)
    natural = 2 * np.pi * np.array([plane.frequencies_hz for plane in planes])[..., None]
    participation = np.array([plane.participation for plane in planes], dtype=np.float32)
    spectra = fft.rfft(participation @ loads.forces, size)
    real = (natural**2).astype(np.float32) - omega**2
    imaginary = (2 * damping[..., None] * natural).astype(np.float32) * omega
    gain = band_limit(frequencies_hz, rate_hz).astype(np.float32) / (real**2 + imaginary**2)
    transfer = np.empty_like(spectra)
    transfer.real, transfer.imag = real * gain, -imaginary * gain
    spectra *= transfer
    coordinates = np.zeros((2, 2 * MODES + loads.forces.shape[1], size), dtype=np.float32)
    coordinates[:, :MODES] = fft.irfft(spectra, size)
    coordinates[:, MODES:-MODES, : loads.forces.shape[-1]] = loads.forces
    coordinates[:, -MODES:] = fft.irfft(spectra * -(omega**2), size)
    return Response(planes, coordinates, loads)
