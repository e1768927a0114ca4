"""Wind, rotor and wave loads over one block of time, in the nacelle's frame.

A block is a window and a short fade into the next. Steady loads of neighbouring blocks add up to one across
the fade, and random loads add up to one in variance, so no block needs to know another.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from mudline.config.units import STANDARD_GRAVITY_M_S2 as GRAVITY
from mudline.hardware.simulator import beam, weather
from mudline.hardware.simulator.beam import Array
from mudline.hardware.simulator.faults import Fault, ease
from mudline.pipeline.recording import WINDOW_S

FADE_S = 40
BLOCK_S = WINDOW_S + FADE_S
_TURBULENCE_LENGTH_M = 340.0
_IDLE_DRAG_N_S2_M2 = 90.0
_OVERHANG_NM = -beam.TOP_MASS_KG * GRAVITY * beam.TOP_MASS_UPWIND_M
_INERTIA_COEFFICIENT = 2.0


@dataclass(frozen=True)
class Sea:
    height_m: float
    off_wind_deg: float

    @property
    def peak_hz(self) -> float:
        return float(1 / (4.0 + 2.6 * np.sqrt(self.height_m)))

    @property
    def wave_number_per_m(self) -> float:
        """At the peak, by Eckart's approximation of the dispersion relation."""
        deep = (2 * np.pi * self.peak_hz) ** 2 / GRAVITY
        return float(deep / np.sqrt(np.tanh(-beam.MUDLINE_M * deep)))


@dataclass(frozen=True)
class Loads:
    """`forces` is planes by loads by samples, as `beam.Plane` orders them. All fade in and out."""

    forces: NDArray[np.float32]
    wind_m_s: Array
    rotor_speed_rpm: Array


def band_limit(frequencies_hz: Array, rate_hz: float) -> Array:
    """The DAU's anti-alias filter."""
    return ease((0.48 - frequencies_hz / rate_hz) / 0.06)


def _wave_load_spectrum(f: Array, sea: Sea) -> Array:
    """Morison's inertia load at the surface, (N/m)²/Hz, in a Pierson-Moskowitz sea."""
    elevation = 5 / 16 * sea.height_m**2 * sea.peak_hz**4 / f**5 * np.exp(-1.25 * (sea.peak_hz / f) ** 4)
    acceleration = (2 * np.pi * f) ** 2 / np.tanh(-beam.MUDLINE_M * sea.wave_number_per_m)
    diffraction = 1 / (1 + (f / 0.28) ** 6)  # waves shorter than a few diameters load the pile less
    displaced = beam.WATER_KG_M3 * np.pi / 4 * beam.PILE_DIAMETER_M**2
    return np.asarray(elevation * (_INERTIA_COEFFICIENT * displaced * acceleration) ** 2 * diffraction)


def _random_series(wind_m_s: float, sea: Sea, rate_hz: int, random: np.random.Generator) -> Array:
    """Rows: gusts at the hub, their slow and fast parts over the rotor, three rotor buffets, two waves."""
    size = BLOCK_S * rate_hz
    f = np.arange(1, size // 2 + 1) / BLOCK_S
    scale_s = _TURBULENCE_LENGTH_M / max(wind_m_s, 2.0)
    kaimal = np.sqrt(4 * scale_s / (1 + 6 * f * scale_s) ** (5 / 3))
    over_rotor, followed = kaimal / np.sqrt(1 + f / 0.04), 1 / (1 + (f / 0.03) ** 2)
    buffet = np.sqrt(2 / (np.pi * 0.3) / (1 + (f / 0.3) ** 2))
    waves = np.sqrt(_wave_load_spectrum(f, sea))
    gains = [kaimal, over_rotor * followed, over_rotor * (1 - followed), buffet, buffet, buffet, waves, waves]
    noise = random.standard_normal((6, 2 * f.size), dtype=np.float32).view(np.complex64)
    spectra = np.zeros((len(gains), f.size + 1), dtype=np.complex64)
    spectra[:, 1:] = noise[[0, 0, 0, 1, 2, 3, 4, 5]] * np.array(gains, dtype=np.float32)
    series = fft.irfft(spectra, size) * np.float32(size / (2 * np.sqrt(BLOCK_S)))
    series[:3] -= series[:3, : WINDOW_S * rate_hz].mean(axis=1, keepdims=True)
    return np.asarray(series)


def block_loads(
    times_s: Array,
    wind_m_s: Array,
    sea: Sea,
    turbulence: float,
    faults: Sequence[Fault],
    rate_hz: int,
    random: np.random.Generator,
) -> Loads:
    mean_wind = float(wind_m_s.mean())
    gust, slow, fast, push, nod, roll, along, across = _random_series(mean_wind, sea, rate_hz, random)
    sigma = turbulence * (0.75 * mean_wind + 3.75) * min(mean_wind / 3, 1)
    on = weather.running(wind_m_s, faults, times_s)
    coasting = weather.running(wind_m_s, faults, times_s, stop_s=20.0)
    felt = wind_m_s + sigma * slow
    rpm = weather.rotor_speed_rpm(felt, coasting) * (1 + 0.04 * turbulence * slow)
    turns = np.cumsum(rpm) / (60 * rate_hz) + random.uniform()
    angle = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
    once = np.cos(angle)
    passing = np.cos(3 * angle) + 0.25 * np.cos(6 * angle + 1) + 0.08 * np.cos(9 * angle + 2)

    drag = _IDLE_DRAG_N_S2_M2 * wind_m_s**2
    thrust = weather.thrust_n(wind_m_s)
    torque = (
        weather.power_kw(wind_m_s, on) * 1e3 / (weather.rotor_speed_rpm(wind_m_s, np.ones(1)) * np.pi / 30)
    )
    # The controller follows slow gusts along the thrust curve; fast ones meet blades at a fixed pitch.
    per_gust = on * 7e3 * min(mean_wind, weather.RATED_M_S) + 2 * _IDLE_DRAG_N_S2_M2 * wind_m_s
    gusting = on * (weather.thrust_n(felt) - thrust) + per_gust * sigma * fast
    buffet_n = sigma * per_gust + 100
    spin = (rpm / weather.RATED_RPM) ** 2
    off_wind = np.radians(sea.off_wind_deg)
    along, across = 0.94 * along, 0.34 * across  # a short-crested sea

    forces = np.empty((2, 3, times_s.size), dtype=np.float32)
    forces[0, 0] = gusting + 12e3 * spin * passing
    forces[0, 1] = buffet_n * nod + 2e5 * spin * passing
    forces[0, 2] = np.cos(off_wind) * along - np.sin(off_wind) * across
    forces[1, 0] = 0.04 * buffet_n * push + spin * (1.5e3 * once + 4e3 * passing)
    forces[1, 1] = 0.5 * buffet_n * roll
    forces[1, 2] = np.sin(off_wind) * along + np.cos(off_wind) * across

    fade = np.ones(times_s.size)
    fade[: FADE_S * rate_hz] = np.sin(np.pi / 2 * np.arange(FADE_S * rate_hz) / (FADE_S * rate_hz)) ** 2
    fade[-FADE_S * rate_hz :] = 1 - fade[: FADE_S * rate_hz]
    random_fade = np.sqrt(fade)
    forces *= random_fade.astype(np.float32)
    forces[0, 0] += fade * (on * thrust + drag)
    forces[0, 1] += fade * _OVERHANG_NM
    forces[1, 1] += fade * torque
    return Loads(forces, fade * wind_m_s + random_fade * sigma * gust, fade * rpm)
