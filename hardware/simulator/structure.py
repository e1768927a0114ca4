"""The simulated turbine without its sensors: its state and motion in any window."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mudline.hardware.simulator import beam, loads, response
from mudline.hardware.simulator.beam import Array
from mudline.hardware.simulator.faults import Fault, damage
from mudline.hardware.simulator.weather import Conditions, Weather, conditions, running
from mudline.pipeline.recording import WINDOW_S

_WEATHER_STEP_S = 10


@dataclass(frozen=True)
class State:
    """What is held fixed through a block."""

    planes: tuple[beam.Plane, beam.Plane]
    damping: Array
    sea: loads.Sea
    nodes_s: Array
    weather: Conditions


@dataclass(frozen=True)
class Motion:
    """One window, sample by sample. `north` and `east` have a row per probe, positive leaning that way."""

    times_s: Array
    north: NDArray[np.float32]
    east: NDArray[np.float32]
    wind_m_s: Array
    rotor_speed_rpm: Array
    yaw_deg: Array
    tide_m: Array
    temperature_c: Array


@dataclass(eq=False)
class Structure:
    """Windows are numbered from 1970. Each is the response to its own loads and those of the one before."""

    name: str
    seed: int
    faults: tuple[Fault, ...]
    weather: Weather
    soil_factor: float
    rate_hz: int
    _last: dict[int, tuple[State, response.Response]] = field(default_factory=dict, repr=False)

    def random(self, window: int, purpose: str) -> np.random.Generator:
        return np.random.default_rng(
            [self.seed, window % 2**32, zlib.crc32(f"{self.name}/{purpose}".encode())]
        )

    def state(self, window: int) -> State:
        if (known := self._last.get(window)) is not None:
            return known[0]
        nodes_s = window * WINDOW_S + np.arange(0.0, loads.BLOCK_S + 1, _WEATHER_STEP_S)
        now = conditions(self.weather, self.seed, self.faults, nodes_s)
        middle = WINDOW_S // _WEATHER_STEP_S // 2
        sea = loads.Sea(now.wave_height_m[middle], now.wave_off_wind_deg[middle])
        planes = beam.bending_planes(
            tide_m=now.tide_m[middle],
            scour_m=damage(self.faults, "scour", nodes_s)[middle],
            soil_factor=self.soil_factor,
            growth_mm=damage(self.faults, "growth", nodes_s)[middle],
            temperature_c=now.temperature_c[middle],
            wave_number_per_m=sea.wave_number_per_m,
        )
        share = running(now.wind_speed_m_s, self.faults, nodes_s)[: 2 * middle].mean()
        return State(planes, response.damping_ratios(share, now.wind_speed_m_s[middle]), sea, nodes_s, now)

    def _block(self, window: int) -> tuple[State, response.Response]:
        if (known := self._last.get(window)) is not None:
            return known
        state = self.state(window)
        times_s = window * WINDOW_S + np.arange(loads.BLOCK_S * self.rate_hz) / self.rate_hz
        wind = np.interp(times_s, state.nodes_s, state.weather.wind_speed_m_s)
        random = self.random(window, "loads")
        block = loads.block_loads(
            times_s, wind, state.sea, self.weather.turbulence, self.faults, self.rate_hz, random
        )
        return state, response.respond(state.planes, state.damping, block, self.rate_hz)

    def motion(self, window: int, probes: Sequence[tuple[str, float]]) -> Motion:
        (_, before), (state, own) = blocks = self._block(window - 1), self._block(window)
        self._last = {window: blocks[1]}
        size = WINDOW_S * self.rate_hz
        times_s = window * WINDOW_S + np.arange(size) / self.rate_hz

        def joined(earlier: Array, later: Array) -> Array:
            whole = later[:size].copy()
            whole[: earlier.size - size] += earlier[size:]
            return whole

        yaw_deg, tide_m, temperature_c = (
            np.interp(times_s, state.nodes_s, values)
            for values in (state.weather.yaw_deg, state.weather.tide_m, state.weather.temperature_c)
        )
        downwind, sideways = before.motion(1, probes) + own.motion(0, probes)
        lee = np.radians(yaw_deg + 180).astype(np.float32)
        cos, sin = np.cos(lee), np.sin(lee)
        return Motion(
            times_s,
            downwind * cos - sideways * sin,
            downwind * sin + sideways * cos,
            joined(before.loads.wind_m_s, own.loads.wind_m_s),
            joined(before.loads.rotor_speed_rpm, own.loads.rotor_speed_rpm),
            yaw_deg,
            tide_m,
            temperature_c,
        )
