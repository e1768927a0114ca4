"""Serve any drivers' samples as simulated DAUs on a real protocol."""

import io
import itertools
import math
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import yaml

from mudline.config.base import nearest
from mudline.config.errors import SettingsError
from mudline.connectors.raw import wide_table, write_table
from mudline.hardware.driver import Driver
from mudline.hardware.drivers import require_library
from mudline.hardware.loopback.broker import Broker
from mudline.hardware.loopback.feed import LinkFaults, Outlet, cut_blocks, feed
from mudline.hardware.loopback.files import FileOutlet
from mudline.hardware.loopback.station import Station
from mudline.pipeline.recording import Recording

BLOCK_S = {"inbox": 60.0, "sftp": 60.0, "mqtt": 1.0, "opcua": 1.0, "modbus": 1.0}


class SimulatedDaus:
    """One simulated DAU for each turbine in `sources`.

    Inside the `with` block the servers listen, and `settings` holds each turbine's keys for `farm.yaml`.
    Samples flow from `start()` on, at `speed` times the clock (`math.inf`: as fast as they are taken).
    Ports and keys are kept in `farm_dir/simulated/`, so the settings also hold for a later run.
    """

    def __init__(
        self,
        farm_dir: Path,
        protocol: str,
        sources: Mapping[str, Driver],
        speed: float = 1.0,
        faults: LinkFaults | None = None,
        block_s: float | None = None,
        password_env: str | None = None,
    ) -> None:
        if protocol not in BLOCK_S:
            raise SettingsError(f"unknown protocol '{protocol}'; {nearest(protocol, BLOCK_S)}")
        if not speed > 0:
            raise SettingsError(f"the speed must be above 0, not {speed}; 1 is real time")
        require_library(protocol)
        self.settings: dict[str, dict[str, Any]] = {}
        self.broker = Broker(Station(farm_dir / "simulated" / "broker", password_env))
        self._farm_dir = farm_dir
        self._protocol = protocol
        self._sources = sources
        self._speed = speed
        self._faults = faults or LinkFaults()
        self._block_s = block_s or BLOCK_S[protocol]
        self._password_env = password_env
        self._stop = threading.Event()
        self._daus: list[tuple[Iterator[Recording], Outlet]] = []
        self._feeds: list[Future[None]] = []

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            if self._protocol == "mqtt":
                stack.enter_context(self.broker)
            for turbine_id, source in self._sources.items():
                recordings = (chunk for chunk in source.recordings(self._stop) if chunk.traces)
                if (first := next(recordings, None)) is None:
                    raise SettingsError(f"turbine {turbine_id} has no samples to serve; give it sensors")
                outlet = self._outlet(turbine_id)
                self.settings[turbine_id] = self._relative(outlet.open(first))
                stack.callback(outlet.close)
                self._daus.append((cut_blocks(itertools.chain([first], recordings), self._block_s), outlet))
            self._pool = stack.enter_context(ThreadPoolExecutor(max(1, len(self._daus))))
            stack.callback(self._stop.set)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def start(self) -> None:
        for number, (blocks, outlet) in enumerate(self._daus):
            faults = replace(self._faults, seed=self._faults.seed + number)
            arguments = (blocks, outlet, self._block_s, self._speed, faults, self._stop)
            self._feeds.append(self._pool.submit(feed, *arguments))

    def wait(self, timeout_s: float | None = None) -> bool:
        """Whether every source has been sent to its end. The servers stay up until the block is left."""
        done, running = wait(self._feeds, timeout_s, return_when="FIRST_EXCEPTION")
        for finished in done:
            finished.result()
        return not running

    def farm_lines(self) -> str:
        """`settings` as the lines to add to each turbine of `farm.yaml`."""
        turbines = [{"id": turbine_id, **keys} for turbine_id, keys in self.settings.items()]
        return yaml.safe_dump(
            {"turbines": turbines}, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110
        )

    def _outlet(self, turbine_id: str) -> Outlet:
        station = Station(self._farm_dir / "simulated" / self._protocol / turbine_id, self._password_env)
        if self._protocol == "mqtt":
            from mudline.hardware.loopback.mqtt import MqttOutlet

            return MqttOutlet(self.broker.station, turbine_id)
        if self._protocol == "opcua":
            from mudline.hardware.loopback.opcua import OpcUaOutlet

            return OpcUaOutlet(station)
        if self._protocol == "modbus":
            from mudline.hardware.loopback.modbus import ModbusOutlet

            poll_s = None if math.isinf(self._speed) else self._block_s / self._speed / 4
            return ModbusOutlet(station, self._block_s, poll_s)
        if self._protocol == "sftp":
            from mudline.hardware.loopback.sftp import SftpOutlet

            return SftpOutlet(station, _to_parquet)
        return FileOutlet(self._farm_dir / "inbox" / turbine_id, _to_parquet)

    def _relative(self, value: Any) -> Any:
        """With paths from the farm's folder, which can then be moved."""
        if isinstance(value, dict):
            return {key: self._relative(item) for key, item in value.items() if item is not None}
        if isinstance(value, list):
            return [self._relative(item) for item in value]
        if isinstance(value, str) and Path(value).is_relative_to(self._farm_dir.resolve()):
            return Path(value).relative_to(self._farm_dir.resolve()).as_posix()
        return value


def _to_parquet(block: Recording) -> bytes:
    write_table(wide_table(block.traces), content := io.BytesIO())
    return content.getvalue()
