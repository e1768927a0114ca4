"""Feed a driver's samples to a protocol's outlet, block by block, on time and with the faults asked for."""

import math
import random
import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from mudline.config.errors import SettingsError
from mudline.pipeline.recording import NS_PER_S, Recording, Trace


class Outlet(Protocol):
    """The side of a simulated DAU that speaks a protocol."""

    def open(self, first: Recording) -> dict[str, Any]:
        """Start serving the channels of `first`, and return the keys that connect a turbine to them."""
        ...

    def send(self, block: Recording, stop: threading.Event) -> None: ...

    def drop_link(self) -> None: ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class LinkFaults:
    """`drop`, `repeat` and `reorder` are chances for each block. A positive drift is a fast clock."""

    drop: float = 0.0
    repeat: float = 0.0
    reorder: float = 0.0
    drift_ppm: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("drop", "repeat", "reorder"):
            if not 0 <= getattr(self, name) <= 1:
                raise SettingsError(f"{name} is a chance for each block; give a number from 0 to 1")
        if not abs(self.drift_ppm) <= 1e5:
            raise SettingsError("give a drift between -100000 and 100000 ppm")


def cut_blocks(recordings: Iterable[Recording], block_s: float) -> Iterator[Recording]:
    """Evenly spaced blocks, cut at multiples of `block_s` on the UTC clock and at gaps."""
    block_ns = round(block_s * NS_PER_S)
    for recording in recordings:
        clocks = [(trace, trace.times_ns()) for trace in recording.traces if trace.values.size]
        if not clocks:
            continue
        first_ns = min(int(times[0]) for _, times in clocks) // block_ns * block_ns
        last_ns = max(int(times[-1]) for _, times in clocks)
        edges = np.arange(first_ns, last_ns + block_ns + 1, block_ns)
        for trace, times in clocks:
            if trace.stamps_ns is not None and trace.sample_rate_hz:
                edges = np.union1d(edges, times[1:][np.diff(times) > 1.5 * NS_PER_S / trace.sample_rate_hz])
        cuts = [pairwise(np.searchsorted(times, edges).tolist()) for _, times in clocks]
        for spans in zip(*cuts, strict=True):
            traces = tuple(
                Trace(trace.name, trace.values[a:b], trace.unit, trace.sample_rate_hz, int(times[a]))
                for (trace, times), (a, b) in zip(clocks, spans, strict=True)
                if b > a
            )
            if traces:
                yield Recording(traces)


def start_ns(block: Recording) -> int:
    return min(trace.start_ns or 0 for trace in block.traces)


def feed(
    blocks: Iterable[Recording],
    outlet: Outlet,
    block_s: float,
    speed: float,
    faults: LinkFaults,
    stop: threading.Event,
) -> None:
    """Send each block once its last sample is due, at `speed` times the clock."""
    chance = random.Random(faults.seed)
    began, origin_ns = time.monotonic(), None
    held: list[Recording] = []
    for block in blocks:
        origin_ns = start_ns(block) if origin_ns is None else origin_ns
        elapsed_ns = start_ns(block) - origin_ns
        due = began + (elapsed_ns / NS_PER_S + block_s) / speed
        if stop.wait(0 if math.isinf(speed) else max(0.0, due - time.monotonic())):
            return
        if chance.random() < faults.drop:
            outlet.drop_link()
        stamped = _shift(block, round(elapsed_ns * faults.drift_ppm * 1e-6))
        copies = [stamped] * (2 if chance.random() < faults.repeat else 1)
        if not held and chance.random() < faults.reorder:
            held = copies
            continue
        for copy in copies + held:
            outlet.send(copy, stop)
        held = []
    for copy in held:
        outlet.send(copy, stop)


def _shift(block: Recording, by_ns: int) -> Recording:
    if not by_ns:
        return block
    return Recording(tuple(replace(trace, start_ns=(trace.start_ns or 0) + by_ns) for trace in block.traces))
