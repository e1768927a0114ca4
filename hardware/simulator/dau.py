"""A simulated DAU behind the driver interface."""

import threading
import time
from collections.abc import Collection, Iterator

from mudline.config.errors import SettingsError
from mudline.hardware.simulator.turbine import SimulatedTurbine, Time, to_ns
from mudline.pipeline.recording import NS_PER_S, Recording


class SimulatedDau:
    """Yields `chunk_s` seconds at a time, from `start` (now) until `end` (never).

    `speed` is simulated seconds per second of the clock; None never waits. After a break it goes on with the
    first chunk that was not confirmed.
    """

    def __init__(
        self,
        turbine: SimulatedTurbine,
        start: Time | None = None,
        end: Time | None = None,
        *,
        chunk_s: float = 10.0,
        speed: float | None = 1.0,
        channels: Collection[str] | None = None,
    ) -> None:
        if chunk_s < 1e-3 or (speed is not None and speed <= 0):
            raise SettingsError("a simulated DAU needs a chunk of 1 ms or more, and a speed above 0")
        self._turbine, self._speed, self._channels = turbine, speed, channels
        self._chunk_ns = round(chunk_s * NS_PER_S)
        self._start_ns = self._next_ns = time.time_ns() if start is None else to_ns(start)
        self._end_ns = 2**63 if end is None else to_ns(end)
        self._switched_on_s = time.monotonic()

    def recordings(self, stop: threading.Event) -> Iterator[Recording]:
        while self._next_ns < self._end_ns:
            until_ns = min(self._next_ns + self._chunk_ns, self._end_ns)
            due_s = self._switched_on_s + (until_ns - self._start_ns) / NS_PER_S / (
                self._speed or float("inf")
            )
            if stop.wait(max(due_s - time.monotonic(), 0)):
                return
            chunk = self._turbine.recording(self._next_ns, until_ns, self._channels)
            if traces := tuple(trace for trace in chunk.traces if trace.values.size):
                yield Recording(traces)
            self._next_ns = until_ns
