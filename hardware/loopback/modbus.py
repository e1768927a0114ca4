"""A simulated DAU that holds its latest values in Modbus registers, under TLS."""

import struct
import threading
from typing import Any

import numpy as np
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTlsServer
from pymodbus.simulator import DataType, SimData, SimDevice

from mudline.config.errors import SettingsError
from mudline.hardware.drivers.modbus import MAX_WORDS
from mudline.hardware.loopback.feed import start_ns
from mudline.hardware.loopback.station import HOST, EventLoop, Station
from mudline.pipeline.recording import Recording

_CLOCK_WORDS = 4


class ModbusOutlet:
    """Register 0 is the time in milliseconds, and a float for each channel follows: its block's first sample.

    A value that is not polled in time is lost, as on a real device. With no `poll_s` the DAU waits
    instead, until each has been read.
    """

    def __init__(self, station: Station, period_s: float, poll_s: float | None) -> None:
        self._station = station
        self._period_s = period_s
        self._poll_s = poll_s
        self._guard = threading.Lock()
        self._was_read = threading.Event()

    def open(self, first: Recording) -> dict[str, Any]:
        self._values = {trace.name: np.nan for trace in first.traces}
        if _CLOCK_WORDS + 2 * len(self._values) > MAX_WORDS:
            raise SettingsError("a simulated Modbus DAU holds at most 60 channels; choose another protocol")
        self._words = self._pack(0)
        self._loop = EventLoop()
        self._server = self._loop.call(self._listen())
        registers = [
            {"channel": trace.name, "address": _CLOCK_WORDS + 2 * at, "type": "float32", "unit": trace.unit}
            for at, trace in enumerate(first.traces)
        ]
        settings = {
            **self._station.tls_settings(),
            "word_order": "big",
            "period_s": self._period_s,
            "poll_s": max(self._poll_s or 0, 0.002),
            "clock": {"address": 0, "type": "uint64", "unit": "ms"},
            "registers": registers,
        }
        return {"daus": [{"modbus": settings}]}

    def send(self, block: Recording, stop: threading.Event) -> None:
        self._values |= {trace.name: trace.values[0] for trace in block.traces if trace.name in self._values}
        with self._guard:
            self._words = self._pack(round(start_ns(block) / 1_000_000))
            self._was_read.clear()
        while self._poll_s is None and not stop.is_set() and not self._was_read.wait(0.1):
            pass

    def drop_link(self) -> None:
        self._loop.call(self._disconnect())

    def close(self) -> None:
        self._loop.call(self._server.shutdown())  # type: ignore[no-untyped-call]
        self._loop.close()

    def _pack(self, time_ms: int) -> list[int]:
        content = struct.pack(f">Q{len(self._values)}f", time_ms, *self._values.values())
        return list(struct.unpack(f">{len(content) // 2}H", content))

    async def _listen(self) -> ModbusTlsServer:
        memory = SimData(0, count=len(self._words), datatype=DataType.REGISTERS, readonly=True)
        device = SimDevice(1, [memory], action=self._answer)
        address = (HOST, self._station.port)
        server = ModbusTlsServer(device, address=address, sslctx=self._station.server_tls())
        await server.serve_forever(background=True)
        return server

    async def _answer(
        self, function: int, first: int, address: int, count: int, registers: list[int], written: Any
    ) -> ExcCodes | None:
        with self._guard:
            registers[: len(self._words)] = self._words
            if address + count > _CLOCK_WORDS:
                self._was_read.set()
        return None

    async def _disconnect(self) -> None:
        for connection in list(self._server.active_connections.values()):
            connection.close()
