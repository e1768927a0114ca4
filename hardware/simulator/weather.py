"""The site's slow weather and the rotor's answer to it, as smooth functions of time."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mudline.hardware.simulator.beam import Array
from mudline.hardware.simulator.faults import Fault, ease, of_kind

HOUR_S, DAY_S, YEAR_S = 3600.0, 86400.0, 365.25 * 86400
CUT_IN_M_S, RATED_M_S, CUT_OUT_M_S = 3.0, 11.4, 25.0
RATED_RPM, LEAST_RPM, RATED_KW = 12.1, 6.9, 5000.0
_MEAN_WIND_M_S = 9.0
_WAVES_PER_PROCESS = 24


@dataclass(frozen=True)
class Weather:
    """The site. A value that is given is held steady; one left at None varies with the seed."""

    wind_speed_m_s: float | None = None
    wind_from_deg: float | None = None
    wave_height_m: float | None = None
    temperature_c: float | None = None
    tide_range_m: float = 2.0
    turbulence: float = 0.12  # intensity at 15 m/s
    exposure: float = 1.0  # factor on the waves that the wind raises


@dataclass(frozen=True)
class Conditions:
    """Ten-minute-scale values, without gusts. Directions are not wrapped, so they can be interpolated."""

    wind_speed_m_s: Array
    yaw_deg: Array
    wave_height_m: Array
    wave_off_wind_deg: Array
    tide_m: Array
    temperature_c: Array


@functools.lru_cache(maxsize=64)
def _waves(seed: int, stream: int) -> tuple[Array, Array, Array]:
    random = np.random.default_rng([seed, stream])
    periods_s = np.geomspace(2 * HOUR_S, 40 * DAY_S, _WAVES_PER_PROCESS)
    periods_s *= random.uniform(0.85, 1.15, periods_s.size)
    # Most of the variance comes with weather fronts, a few days apart.
    variance = 1 / (periods_s / (4 * DAY_S) + 4 * DAY_S / periods_s)
    return (
        1 / periods_s,
        random.uniform(size=periods_s.size),
        np.sqrt(2 * variance / variance.sum()),
    )


def _process(seed: int, stream: int, times_s: Array) -> Array:
    """A smooth, nearly Gaussian process of unit variance that can be read at any time."""
    rate_hz, phase, amplitude = _waves(seed, stream)
    turns = times_s[:, None] * rate_hz + phase
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)  # its cosine is ten times as quick
    return np.asarray((np.cos(angles) * amplitude).sum(axis=1))


def conditions(weather: Weather, seed: int, faults: Sequence[Fault], times_s: Array) -> Conditions:
    def steady_or(value: float | None, varying: Array) -> Array:
        return varying if value is None else np.full(times_s.shape, float(value))

    def cycle(period_s: float, peak_s: float = 0.0) -> Array:
        return np.asarray(np.cos(2 * np.pi * (times_s - peak_s) / period_s))

    first, second, veer, swell, warmth = (_process(seed, stream, times_s) for stream in range(5))
    winter = cycle(YEAR_S, 20 * DAY_S)
    rayleigh = np.hypot(first, second) * np.sqrt(2 / np.pi)
    wind = steady_or(weather.wind_speed_m_s, _MEAN_WIND_M_S * (1 + 0.15 * winter) * rayleigh)
    for storm in of_kind(faults, "storm"):
        wind = wind + (storm.amount - wind) * storm.eased(times_s, HOUR_S / 2, HOUR_S)
    yaw = steady_or(weather.wind_from_deg, 240 + 65 * veer)
    for turn in of_kind(faults, "yaw_turn"):
        yaw = yaw + turn.grown(times_s)
    raised = weather.exposure * (0.4 + 0.05 * wind + 0.004 * wind**2) * np.exp(0.15 * swell)
    waves = steady_or(weather.wave_height_m, raised)
    tide = weather.tide_range_m / 2 * (cycle(12.4206 * HOUR_S) + 0.2 * cycle(12 * HOUR_S))
    air = steady_or(weather.temperature_c, 10 - 6 * winter + 1.5 * cycle(DAY_S, 14 * HOUR_S) + 2 * warmth)
    return Conditions(wind, yaw, waves, 25 * swell, tide, air)


def running(wind_m_s: Array, faults: Sequence[Fault], times_s: Array, stop_s: float = 2.0) -> Array:
    """1 in production, 0 when idling, and in between while starting or stopping."""
    share = ease((wind_m_s - CUT_IN_M_S) / 0.2 + 1) * ease((CUT_OUT_M_S - wind_m_s) / 0.2 + 1)
    for fault in of_kind(faults, "stop", "idle", "yaw_turn"):
        share = share * (1 - fault.eased(times_s, stop_s if fault.kind == "stop" else 60.0, 120.0))
    return share


def rotor_speed_rpm(wind_m_s: Array, share_running: Array) -> Array:
    producing = np.clip(wind_m_s * RATED_RPM / 10.5, LEAST_RPM, RATED_RPM)
    return np.asarray(share_running * producing + (1 - share_running) * 0.04 * np.abs(wind_m_s))


def power_kw(wind_m_s: Array, share_running: Array) -> Array:
    return np.asarray(share_running * RATED_KW * np.clip(wind_m_s / RATED_M_S, 0, 1) ** 3)


def thrust_n(wind_m_s: Array) -> Array:
    """In production: it grows with the square of the wind, then falls as the blades pitch."""
    relative = np.maximum(wind_m_s, 0) / RATED_M_S
    return np.asarray(720e3 * np.where(relative < 1, relative**2, 0.36 + 0.64 / np.maximum(relative, 1) ** 4))
