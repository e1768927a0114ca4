"""Slow channels polled over Modbus TCP. Only the two functions that read registers are used."""

import math
import socket
import struct
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing

import numpy as np
from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException

from mudline.config.acquisition import Modbus, Register, RegisterPlace
from mudline.hardware.driver import LINK_UP, Context, dropped
from mudline.hardware.drivers.tls import link_error, tls_context
from mudline.pipeline.recording import NS_PER_S, Note, Recording, Trace

MAX_WORDS = 125  # of one request
_CODES = {
    "int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f", "int64": "q", "uint64": "Q",
    "float64": "d",
}  # fmt: skip
_PLAUSIBLE = (1e-20, 1e20)  # magnitudes; a float with its words swapped often falls outside
Numbers = dict[RegisterPlace, float]


class _Client(ModbusTcpClient):
    """Uses the socket it is given.

    pymodbus's blocking TLS client cannot check the host's name, and this one would reconnect in the clear.
    """

    def connect(self) -> bool:
        return self.socket is not None


class ModbusDriver:
    def __init__(self, settings: Modbus, context: Context) -> None:
        self._settings = settings
        self._context = context
        self._port = settings.port or (802 if settings.tls else 502)
        self._place = f"{settings.host}:{self._port}"
        self._requests = plan_requests(settings.places)

    def recordings(self, stop: threading.Event) -> Iterator[Recording]:
        poll = self._poll_by_device_clock if self._settings.clock else self._poll_by_our_clock
        with closing(self._connect()) as client:
            try:
                yield from poll(client, stop)
            except (ModbusException, OSError) as error:
                raise ConnectionError(
                    f"{self._place}: no answer ({error}). Check `device_id`, `tls` and `certificate`."
                ) from None

    def _connect(self) -> _Client:
        settings = self._settings
        tls = tls_context(settings, self._context) if settings.tls else None
        client = _Client(settings.host, port=self._port, timeout=settings.timeout_s, retries=0)
        try:
            link = socket.create_connection((settings.host, self._port), settings.timeout_s)
            client.socket = tls.wrap_socket(link, server_hostname=settings.host) if tls else link
        except OSError as error:
            raise link_error(self._place, error) from None
        return client

    def _poll_by_our_clock(self, client: _Client, stop: threading.Event) -> Iterator[Recording]:
        """Poll on a grid of UTC, so that samples stay evenly spaced across reconnections."""
        period_ns = round(self._settings.period_s * NS_PER_S)
        numbers, notes = self._read(client, self._requests)
        yield self._recording(numbers, notes, time.time_ns()) if self._context.probe else LINK_UP
        tick_ns = 0
        while True:
            now_ns = time.time_ns()
            next_ns = (now_ns // period_ns + 1) * period_ns
            tick_ns = next_ns + period_ns if next_ns == tick_ns else next_ns  # a wait can end early
            if stop.wait((tick_ns - now_ns) / NS_PER_S):
                return
            numbers, notes = self._read(client, self._requests)
            if abs(time.time_ns() - tick_ns) > period_ns:
                yield dropped("late", "the answer took longer than `period_s`, so its time is not known")
            else:
                yield self._recording(numbers, notes, tick_ns)

    def _poll_by_device_clock(self, client: _Client, stop: threading.Event) -> Iterator[Recording]:
        """A sample is new when the clock register has moved."""
        clock = self._settings.clock
        assert clock is not None
        # Several requests are no snapshot, so the clock is read before them and after.
        around = [[clock]] if len(self._requests) > 1 else []
        last_ns = max(self._context.newest_ns.values(), default=None)
        self._read(client, [[clock]])
        yield LINK_UP
        while not stop.is_set():
            before, _ = self._read(client, around)
            numbers, notes = self._read(client, self._requests)
            after, _ = self._read(client, around)
            if not math.isfinite(stamp := numbers.get(clock, math.nan)):
                yield dropped("device_error", f"the clock at address {clock.address} gives no time")
            elif all(read.get(clock) == stamp for read in (before, after) if around):
                time_ns = round(stamp * (1_000_000 if clock.unit == "s" else 1000)) * 1000
                if time_ns != last_ns:
                    yield self._recording(numbers, notes, last_ns := time_ns)
            stop.wait(self._settings.poll_s or self._settings.period_s / 4)

    def _read(
        self, client: _Client, requests: Sequence[Sequence[RegisterPlace]]
    ) -> tuple[Numbers, list[Note]]:
        numbers: Numbers = {}
        notes = []
        for places in requests:
            first, count = places[0].address, places[-1].end - places[0].address
            holding = places[0].table == "holding"
            read = client.read_holding_registers if holding else client.read_input_registers
            answer = read(first, count=count, device_id=self._settings.device_id)
            if answer.isError() or len(answer.registers) != count:  # an error is returned, not raised
                message = (
                    f"{places[0].table} registers {first} to {first + count - 1} gave exception "
                    f"{answer.exception_code}; check `address` (from 0), `table` and `device_id`"
                )
                notes.append(Note("device_error", message, data_lost=True))
                continue
            for place in places:
                words = answer.registers[place.address - first : place.end - first]
                numbers[place] = decode_number(words, place.type, self._settings)
        return numbers, notes

    def _recording(self, numbers: Numbers, notes: list[Note], time_ns: int) -> Recording:
        traces = []
        for register in self._settings.registers:
            number = numbers.get(register, math.nan)
            if math.isnan(number) or _is_marked_missing(number, register):
                continue
            if number and not _PLAUSIBLE[0] < abs(number) < _PLAUSIBLE[1]:
                message = f"{register.channel} read {number:.3g}; check `word_order`, `type` and `address`"
                notes.append(Note("implausible", message, data_lost=True))
                continue
            value = np.array([number * register.scale + register.offset])
            traces.append(Trace(register.channel, value, register.unit, 1 / self._settings.period_s, time_ns))
        return Recording(tuple(traces), tuple(notes))


def plan_requests(places: Sequence[RegisterPlace]) -> list[list[RegisterPlace]]:
    """Join neighbours into one request. Holes are not read, since a device may refuse them."""
    requests: list[list[RegisterPlace]] = []
    for place in places:
        run = requests[-1] if requests else None
        adjoins = run and (run[-1].table, run[-1].end) == (place.table, place.address)
        if run and adjoins and place.end - run[0].address <= MAX_WORDS:
            run.append(place)
        else:
            requests.append([place])
    return requests


def decode_number(words: Sequence[int], kind: str, settings: Modbus) -> float:
    ordered = reversed(words) if settings.word_order == "little" else words
    content = b"".join(word.to_bytes(2, settings.byte_order) for word in ordered)
    number: float = struct.unpack(f">{_CODES[kind]}", content)[0]
    return number


def _is_marked_missing(number: float, register: Register) -> bool:
    if register.missing is None:
        return False
    # A marker such as -999.9 is not exact in single precision.
    return math.isclose(number, register.missing, rel_tol=1e-7 if register.type == "float32" else 0)
