"""A simulated, instrumented turbine, and the truth behind its samples."""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mudline.config.base import nearest
from mudline.config.errors import SettingsError
from mudline.config.sensors import Sensor
from mudline.hardware.simulator import beam, readings, suite
from mudline.hardware.simulator import weather as site
from mudline.hardware.simulator.beam import Array
from mudline.hardware.simulator.faults import Fault, damage, of_kind, spoil, tilt_towards_deg
from mudline.hardware.simulator.structure import Motion, Structure
from mudline.pipeline.recording import NS_PER_S, WINDOW_NS, WINDOW_S, Recording, Trace, moment, nanoseconds

Time = int | str | dt.datetime
MODE_NAMES = tuple(f"{plane}{order}" for plane in ("fa", "ss") for order in range(1, beam.MODES + 1))
_MOST_SCOUR_M = 20


def to_ns(time: Time) -> int:
    """Nanoseconds since 1970, from those, ISO 8601 text or a datetime. A time with no zone is UTC."""
    if isinstance(time, str):
        try:
            time = dt.datetime.fromisoformat(time)
        except ValueError:
            raise SettingsError(f"'{time}' is not a time; write it year first, as 2026-01-31T12:00") from None
    return nanoseconds(time) if isinstance(time, dt.datetime) else int(time)


@dataclass(frozen=True)
class Truth:
    """The middle of one window. Modes are named fa1 to fa3 (fore-aft) and ss1 to ss3 (side-side)."""

    window: dt.datetime
    frequencies_hz: dict[str, float]
    damping_ratios: dict[str, float]
    slip_mm: float
    tilt_deg: float
    tilt_heading_deg: float
    scour_m: float
    context: dict[str, float]


class SimulatedTurbine:
    """The NREL 5 MW on the OC3 monopile. A sample depends only on these arguments and on its time.

    Turbines with one seed share their weather; their gusts, waves and noise differ by `id`.
    """

    def __init__(
        self,
        id: str = "T01",
        *,
        seed: int = 0,
        faults: Iterable[Fault] = (),
        weather: site.Weather | None = None,
        soil_factor: float = 1.0,
        sample_rate_hz: int = 25,
        one_rate: bool = False,
        noise: float = 1.0,
        stopper_gap_mm: float = 25.0,
        stopper_gauge: bool = False,
    ) -> None:
        if sample_rate_hz != int(sample_rate_hz) or not 10 <= sample_rate_hz <= 200:
            raise SettingsError(
                f"the sample rate must be a whole number from 10 to 200 Hz, not {sample_rate_hz}"
            )
        if seed < 0 or soil_factor <= 0:
            raise SettingsError("the seed cannot be negative, and the soil factor must be above 0")
        self.id, self.faults, self.sample_rate_hz = id, tuple(faults), int(sample_rate_hz)
        if sum(fault.amount for fault in of_kind(self.faults, "scour")) > _MOST_SCOUR_M:
            raise SettingsError(f"scour is in metres, and at most {_MOST_SCOUR_M} in all")
        self.stopper_gauge, self.sensors = stopper_gauge, suite.sensors(stopper_gauge)
        self._one_rate, self._noise, self._stopper_gap_mm = one_rate, noise, stopper_gap_mm
        self._structure = Structure(
            id, seed, self.faults, weather or site.Weather(), soil_factor, self.sample_rate_hz
        )
        self._chosen([fault.channel for fault in self.faults if fault.channel])
        self._last: tuple[int, list[Sensor], list[Trace]] | None = None

    def recording(self, start: Time, end: Time, channels: Collection[str] | None = None) -> Recording:
        """The samples taken from `start` up to `end`, one trace a channel."""
        parts = [chunk.traces for chunk in self.recordings(start, end, channels)]
        return Recording(tuple(_join(traces) for traces in zip(*parts, strict=True)))

    def recordings(
        self, start: Time, end: Time, channels: Collection[str] | None = None
    ) -> Iterator[Recording]:
        """The same, a window at a time. A slow channel's trace may be empty in a very short span."""
        sensors = self._chosen(channels)
        for window, first_ns, last_ns in _windows(start, end):
            if (last := self._last) is None or last[:2] != (window, sensors):
                motion, errors_ns = (
                    self._structure.motion(window, readings.PROBES),
                    self._clock_errors_ns(window),
                )
                traces = [self._trace(sensor, window, motion, errors_ns) for sensor in sensors]
                last = self._last = window, sensors, traces
            yield Recording(tuple(_cut(trace, first_ns, last_ns) for trace in last[2]))

    def context(self, times_ns: ArrayLike) -> dict[str, Array]:
        """Weather and operation without gusts, by kind of sensor: what SCADA would average."""
        times_s, model = np.asarray(times_ns) / NS_PER_S, self._structure
        now = site.conditions(model.weather, model.seed, self.faults, times_s)
        share = site.running(now.wind_speed_m_s, self.faults, times_s)
        return {
            "wind_speed": now.wind_speed_m_s,
            "wave_height": now.wave_height_m,
            "water_level": now.tide_m,
            "rotor_speed": site.rotor_speed_rpm(now.wind_speed_m_s, share),
            "yaw": now.yaw_deg % 360,
            "power": site.power_kw(now.wind_speed_m_s, share),
            "temperature": now.temperature_c,
        }

    def truth(self, time: Time) -> Truth:
        """The state in the window that holds `time`."""
        window = to_ns(time) // WINDOW_NS
        state, middle_s = self._structure.state(window), np.array([(window + 0.5) * WINDOW_S])
        north, east = (tilt_towards_deg(self.faults, heading, middle_s)[0] for heading in (0, 90))
        frequencies_hz = np.concatenate([plane.frequencies_hz for plane in state.planes])
        return Truth(
            window=moment(window * WINDOW_NS),
            frequencies_hz=dict(zip(MODE_NAMES, frequencies_hz.tolist(), strict=True)),
            damping_ratios=dict(zip(MODE_NAMES, state.damping.ravel().tolist(), strict=True)),
            slip_mm=min(float(damage(self.faults, "slip", middle_s)[0]), self._stopper_gap_mm),
            tilt_deg=float(np.hypot(north, east)),
            tilt_heading_deg=float(np.degrees(np.arctan2(east, north)) % 360),
            scour_m=float(damage(self.faults, "scour", middle_s)[0]),
            context={kind: float(values[0]) for kind, values in self.context(middle_s * NS_PER_S).items()},
        )

    def moments_nm(self, start: Time, end: Time, elevation_m: float) -> Array:
        """True bending moments at the fast rate. Row 0 puts the north side in tension, row 1 the east."""
        if not beam.TOE_M <= elevation_m <= beam.TOP_M:
            raise SettingsError(
                f"the structure reaches from {beam.TOE_M} to {beam.TOP_M} m, not {elevation_m}"
            )
        parts: list[NDArray[Any]] = [np.empty((2, 0))]
        for window, first_ns, last_ns in _windows(start, end):
            motion = self._structure.motion(window, [("moment", elevation_m)])
            kept = _samples_between(first_ns, last_ns, motion.times_s.size)
            parts.append(-np.vstack([motion.north, motion.east])[:, kept])
        return np.hstack(parts)

    def stress_mpa(self, start: Time, end: Time, elevation_m: float, heading_deg: float) -> Array:
        """True stress on the outer surface, from bending and the weight above."""
        north, east = self.moments_nm(start, end, elevation_m)
        weight_pa, per_moment = readings.section_stresses_pa(elevation_m)
        angle = np.radians(heading_deg)
        return np.asarray((weight_pa + per_moment * (north * np.cos(angle) + east * np.sin(angle))) / 1e6)

    def _chosen(self, channels: Collection[str] | None) -> list[Sensor]:
        known = [sensor.channel for sensor in self.sensors]
        for channel in channels or ():
            if channel not in known:
                raise SettingsError(
                    f"the simulated turbine has no channel '{channel}'; {nearest(channel, known)}"
                )
        return [sensor for sensor in self.sensors if channels is None or sensor.channel in channels]

    def _trace(
        self, sensor: Sensor, window: int, motion: Motion, errors_ns: NDArray[np.int64] | None
    ) -> Trace:
        slow_hz, noise, resolution = suite.ELECTRONICS[sensor.kind]
        step = 1 if self._one_rate or slow_hz is None else round(self.sample_rate_hz / slow_hz)
        values = readings.reading(sensor, motion, step, self.faults, self._stopper_gap_mm).astype(np.float32)
        random = self._structure.random(window, sensor.channel)
        if self._noise:
            values = suite.digitised(values, self._noise * noise, resolution, random)
        if sensor.kind == "yaw":
            values %= 360
        elif sensor.kind in ("wind_speed", "rotor_speed"):
            values = np.abs(values)
        for fault in self.faults:
            if fault.channel == sensor.channel or (fault.kind == "gap" and fault.channel is None):
                spoil(values, motion.times_s[::step], fault, random)
        rate_hz, start_ns = self.sample_rate_hz / step, window * WINDOW_NS
        trace = Trace(sensor.channel, values, sensor.unit, rate_hz, start_ns)
        if errors_ns is None:
            return trace
        return Trace(
            trace.name, trace.values, trace.unit, rate_hz, start_ns, trace.times_ns() + errors_ns[::step]
        )

    def _clock_errors_ns(self, window: int) -> NDArray[np.int64] | None:
        """How far each stamp is from the true time; None for a logger with no clock fault planted."""
        if not (faults := of_kind(self.faults, "jitter", "jump")):
            return None
        times_s = window * WINDOW_S + np.arange(WINDOW_S * self.sample_rate_hz) / self.sample_rate_hz
        errors_s, random = np.zeros(times_s.size), self._structure.random(window, "clock")
        for fault in faults:
            error_s = fault.amount * (random.uniform(-1, 1, times_s.size) if fault.kind == "jitter" else 1)
            errors_s += error_s * ((times_s >= fault.start_s) & (times_s < fault.end_s))
        return np.rint(errors_s * 1e6).astype(np.int64) * 1000


def _windows(start: Time, end: Time) -> Iterator[tuple[int, int, int]]:
    """Each window that the span touches, with the span's ends in nanoseconds from the window's start."""
    start_ns, end_ns = to_ns(start), to_ns(end)
    for window in range(start_ns // WINDOW_NS, -(-end_ns // WINDOW_NS)):
        yield window, max(start_ns - window * WINDOW_NS, 0), min(end_ns - window * WINDOW_NS, WINDOW_NS)


def _samples_between(first_ns: int, last_ns: int, per_window: int) -> slice:
    return slice(-(-first_ns * per_window // WINDOW_NS), -(-last_ns * per_window // WINDOW_NS))


def _cut(trace: Trace, first_ns: int, last_ns: int) -> Trace:
    kept = _samples_between(first_ns, last_ns, trace.values.size)
    start_ns = (trace.start_ns or 0) + round(kept.start * WINDOW_NS / trace.values.size)
    stamps_ns = None if trace.stamps_ns is None else trace.stamps_ns[kept].copy()
    if stamps_ns is not None and stamps_ns.size:
        start_ns = int(stamps_ns[0])
    return Trace(trace.name, trace.values[kept].copy(), trace.unit, trace.sample_rate_hz, start_ns, stamps_ns)


def _join(parts: tuple[Trace, ...]) -> Trace:
    first = next((part for part in parts if part.values.size), parts[0])
    stamps = [part.stamps_ns for part in parts if part.stamps_ns is not None]
    values = np.concatenate([part.values for part in parts])
    stamps_ns = np.concatenate(stamps) if stamps else None
    return Trace(first.name, values, first.unit, first.sample_rate_hz, first.start_ns, stamps_ns)


def farm_settings(
    turbines: Iterable[SimulatedTurbine], *, commissioned: str = "2020-01-01", bare: Iterable[str] = ()
) -> dict[str, Any]:
    """The content of a `farm.yaml` for these turbines, and for `bare` ones with no sensors."""
    layouts, rows = {}, []
    for turbine in turbines:
        layout = "with_stopper" if turbine.stopper_gauge else "full"
        layouts[layout] = suite.sensor_layout(turbine.stopper_gauge)
        rows.append({"id": turbine.id, "design": "oc3", "sensors": layout, "files": f"{turbine.id}/*"})
    return {
        "name": "Simulated farm",
        "simulated": True,
        "commissioned": commissioned,
        "designs": {"oc3": suite.design_settings()},
        "sensor_layouts": layouts,
        "turbines": [*rows, *({"id": name, "design": "oc3"} for name in bare)],
    }
