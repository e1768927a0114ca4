"""Try a farm's settings and each of its connections. Nothing is stored, and no queued message is taken."""

import datetime as dt
import tempfile
import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from mudline.config.acquisition import Dau
from mudline.config.base import nearest
from mudline.config.errors import InputError, MudlineError, SettingsError
from mudline.config.farm import Farm
from mudline.config.sensors import Sensor, dimensions_of
from mudline.config.units import find_unit
from mudline.connectors.raw import disk_warning
from mudline.connectors.settings_file import load_farm
from mudline.flows.links import Link, admit, farm_links
from mudline.hardware.driver import Context, Upload
from mudline.pipeline.recording import NS_PER_S, Recording, Trace

_GRACE_S = 2.0  # for a driver to hang up
_DYNAMIC_HZ = 4.0  # below this, strain and acceleration miss a monopile's first two modes


@dataclass(frozen=True)
class LiveValue:
    """A channel's latest reading, as the DAU sent it: before the sensor's `zero` and `scale`."""

    channel: str
    value: float
    unit: str | None
    sample_rate_hz: float | None
    time: dt.datetime


@dataclass
class ConnectionCheck:
    turbine: str
    dau: str
    protocol: str
    status: Literal["ok", "no data", "failed"] = "failed"
    message: str = "no answer in time; check the host and the port, or give a longer --timeout"
    values: list[LiveValue] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class FarmCheck:
    farm: str
    turbines: int
    connections: list[ConnectionCheck]
    warnings: list[str]

    @property
    def passed(self) -> bool:
        return all(connection.status == "ok" for connection in self.connections)


def check_farm(farm_dir: Path | str, timeout_s: float = 15.0) -> FarmCheck:
    """Tries all connections at once, until each turbine's channels have come or `timeout_s` has passed."""
    if not 0 < timeout_s <= 86400:
        raise SettingsError(f"the timeout must be above 0 and at most a day, not {timeout_s} s")
    farm_dir = Path(farm_dir)
    farm = load_farm(farm_dir)
    probes = [_Probe(farm_dir, farm, link) for link in farm_links(farm_dir, farm)]
    deadline = time.monotonic() + timeout_s
    for probe in probes:
        probe.start()
    while time.monotonic() < deadline and not all(_has_answered(probe, probes) for probe in probes):
        time.sleep(0.1)
    for probe in probes:
        probe.stopping.set()
    for probe in probes:
        probe.join(max(0.0, deadline + _GRACE_S - time.monotonic()))
    connections = [probe.result() for probe in probes]
    warnings = [*_unseen_channels(farm, connections), *filter(None, [disk_warning(farm_dir, farm.server)])]
    return FarmCheck(farm.name, len(farm.turbines), connections, warnings)


class _Probe(threading.Thread):
    def __init__(self, farm_dir: Path, farm: Farm, link: Link) -> None:
        super().__init__(daemon=True)
        self.stopping = threading.Event()
        self._farm_dir = farm_dir
        self._farm = farm
        self.link = link
        self.sensors = {_fold(sensor.channel): sensor for sensor in farm.sensors_of(link.turbine)}
        self.values: dict[str, LiveValue] = {}
        self._notes: dict[str, str] = {}
        self._connected = False
        self._failure: str | None = None

    def run(self) -> None:
        try:
            with tempfile.TemporaryDirectory() as scratch:
                context = Context(self._farm_dir, Path(scratch), "probe", self._farm.server, probe=True)
                for chunk in self.link.driver(context).recordings(self.stopping):
                    self._connected = True
                    for recording in self._read(chunk) if isinstance(chunk, Upload) else [chunk]:
                        self._take(admit(recording, self._farm.server))
        except (MudlineError, OSError) as error:
            self._failure = str(error)
        except Exception as error:  # a third party's driver may raise anything
            self._failure = f"{type(error).__name__}: {error}"

    def result(self) -> ConnectionCheck:
        link, values = self.link, list(self.values.values())
        check = ConnectionCheck(link.turbine.id, link.name, link.protocol, values=values)
        if self._failure:
            check.message = self._failure
        elif values:
            age_s = time.time() - max(value.time for value in values).timestamp()
            check.status, check.message = "ok", f"{len(values)} channels; the newest sample is {_age(age_s)}"
        elif self._connected:
            check.status, check.message = "no data", "connected, but no usable sample came"
        check.warnings = [*_unprotected(link), *self._notes.values()]
        for value in values:
            if sensor := self.sensors.get(_fold(value.channel)):
                check.warnings += _misfits(value, sensor)
        return check

    def _read(self, upload: Upload) -> Iterable[Recording]:
        from mudline.connectors.readers import read

        path = upload.copy.rename(upload.copy.with_name(Path(upload.version.name).name))
        channels = [sensor.channel for sensor in self.sensors.values()] or None
        try:
            yield from read(path, self._farm.reading_of(self.link.turbine), channels)
        except InputError as error:
            raise InputError(str(error).replace(str(path), upload.version.name)) from None

    def _take(self, recording: Recording) -> None:
        self._notes |= {
            note.code: f"{note.code}: {note.message}" for note in recording.notes if note.data_lost
        }
        self.values |= {value.channel: value for value in map(_latest, recording.traces) if value}


def _has_answered(probe: _Probe, probes: list[_Probe]) -> bool:
    """A slow channel comes in few of the messages, and a turbine's channels may be spread over its DAUs."""
    siblings = [other for other in probes if other.link.turbine is probe.link.turbine]
    seen = {_fold(channel) for other in siblings for channel in list(other.values)}
    return not probe.is_alive() or (bool(probe.values) and probe.sensors.keys() <= seen)


def _fold(channel: str) -> str:
    return channel.strip().casefold()


def _latest(trace: Trace) -> LiveValue | None:
    valid = np.flatnonzero(np.isfinite(trace.values))
    if not valid.size:
        return None
    stamp = dt.datetime.fromtimestamp(trace.times_ns()[valid[-1]] / NS_PER_S, dt.UTC)
    return LiveValue(trace.name, float(trace.values[valid[-1]]), trace.unit, trace.sample_rate_hz, stamp)


def _age(age_s: float) -> str:
    size_s, unit = next(
        (s, u) for s, u in ((86400, "days"), (3600, "h"), (1, "s")) if s == 1 or abs(age_s) > 2 * s
    )
    return f"{abs(age_s) / size_s:.0f} {unit} {'old' if age_s > -1 else 'ahead of our clock'}"


def _unprotected(link: Link) -> list[str]:
    if not isinstance(dau := link.settings, Dau):
        return []
    tls = dau.mqtt or dau.modbus
    if (tls and not tls.tls) or (dau.opcua and dau.opcua.security == "none"):
        return ["not encrypted, and the device's identity is not checked; use it on a trusted network only"]
    return []


def _misfits(value: LiveValue, sensor: Sensor) -> list[str]:
    warnings = []
    sent, stated = find_unit(value.unit), sensor.unit
    if sent is None and stated is None:
        warnings.append(f"{value.channel} has no known unit; give its sensor a `unit`")
    elif sent is not None and sent.dimension not in dimensions_of(sensor.kind):
        warnings.append(f"{value.channel} comes in {value.unit}, which does not fit kind {sensor.kind}")
    elif sent is not None and stated is not None and sent != find_unit(stated):
        warnings.append(f"{value.channel} comes in {value.unit}, but its sensor says {stated}")
    if sensor.kind in ("strain", "acceleration") and (value.sample_rate_hz or np.inf) < _DYNAMIC_HZ:
        warnings.append(
            f"{value.channel} comes at {value.sample_rate_hz:g} Hz, too slow for fatigue and modes"
        )
    return warnings


def _unseen_channels(farm: Farm, connections: list[ConnectionCheck]) -> list[str]:
    warnings = []
    for turbine in farm.turbines:
        seen = {_fold(v.channel): v.channel for c in connections if c.turbine == turbine.id for v in c.values}
        wanted = {_fold(sensor.channel): sensor.channel for sensor in farm.sensors_of(turbine)}
        if seen and (missing := [name for key, name in wanted.items() if key not in seen]):
            warnings.append(f"{turbine.id}: no value came for {', '.join(missing)}")
        for name in (name for key, name in seen.items() if key not in wanted):
            hint = nearest(name, missing) if missing else "add it to have it assessed"
            warnings.append(f"{turbine.id}: {name} is not in the sensor layout; {hint}")
    return warnings
