"""Cut a stream of chunks into clock-aligned windows."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mudline.pipeline.recording import NS_PER_S, WINDOW_NS, Trace

# Formats round a start time to the microsecond, which must not move a sample into the window before.
EDGE_NS = 2_000
MAX_OPEN_BYTES = 200_000_000


@dataclass(eq=False)  # not frozen, which would triple the cost of making one
class Piece:
    """What one source holds of one channel in one window, as it was read."""

    source: str
    channel: str
    unit: str | None
    sample_rate_hz: float | None
    times_ns: NDArray[np.int64]
    values: NDArray[np.floating[Any]]

    @property
    def nbytes(self) -> int:
        return self.values.nbytes


Cut = list[tuple[int, slice | NDArray[np.intp], NDArray[np.int64]]]


def cut(source: str, traces: Iterable[Trace]) -> Iterator[tuple[int, Piece]]:
    """Each trace's share of each window, with that window's start."""
    cuts: dict[object, Cut] = {}
    for trace in traces:
        if not trace.values.size:
            continue
        # Channels on one clock share their times, so that later steps examine each clock once.
        even = (trace.start_ns, trace.sample_rate_hz, trace.values.size)
        clock = even if trace.stamps_ns is None else id(trace.stamps_ns)
        if clock not in cuts:
            cuts[clock] = _cut_times(trace.times_ns())
        for window_ns, rows, times_ns in cuts[clock]:
            values = trace.values[rows]
            yield window_ns, Piece(source, trace.name, trace.unit, trace.sample_rate_hz, times_ns, values)


def _cut_times(times_ns: NDArray[np.int64]) -> Cut:
    numbers = (times_ns + EDGE_NS) // WINDOW_NS
    order = np.argsort(numbers, kind="stable") if (numbers[1:] < numbers[:-1]).any() else None
    if order is not None:
        numbers = numbers[order]
    edges = [0, *(np.flatnonzero(numbers[1:] != numbers[:-1]) + 1).tolist(), numbers.size]
    parts: Cut = []
    for start, end in pairwise(edges):
        rows = slice(start, end) if order is None else order[start:end]
        parts.append((int(numbers[start]) * WINDOW_NS, rows, times_ns[rows]))
    return parts


class Cutter:
    """Holds windows open until the stream has passed them.

    Closing early costs only time: a window that comes up again is merged with its first part in the store.
    """

    def __init__(self) -> None:
        self._open: dict[int, list[Piece]] = defaultdict(list)
        self.spans: dict[str, tuple[int, int]] = {}  # each source's first and last window

    def add(self, source: str, traces: Iterable[Trace]) -> list[tuple[int, list[Piece]]]:
        """Take a chunk, and give the windows that it closes."""
        reached_ns: dict[str, int] = {}
        for window_ns, piece in cut(source, traces):
            self._open[window_ns].append(piece)
            first_ns, last_ns = self.spans.get(source, (window_ns, window_ns))
            self.spans[source] = min(first_ns, window_ns), max(last_ns, window_ns)
            step_ns = round(NS_PER_S / piece.sample_rate_hz) if piece.sample_rate_hz else 0
            reached_ns[piece.channel] = int(piece.times_ns[-1]) + step_ns + EDGE_NS
        horizon_ns = min(reached_ns.values(), default=0)
        closed = [(w, self._open.pop(w)) for w in sorted(self._open) if w + WINDOW_NS <= horizon_ns]
        while len(self._open) > 1 and self._bytes() > MAX_OPEN_BYTES:
            oldest = next(iter(self._open))
            closed.append((oldest, self._open.pop(oldest)))
        return closed

    def close(self) -> list[tuple[int, list[Piece]]]:
        """Give all that is still open."""
        return [(window_ns, self._open.pop(window_ns)) for window_ns in sorted(self._open)]

    def _bytes(self) -> int:
        return sum(piece.nbytes for pieces in self._open.values() for piece in pieces)
