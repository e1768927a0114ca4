"""What a file holds, channel by channel."""

import datetime as dt
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mudline.config.reading import ReadOptions
from mudline.connectors.readers import read
from mudline.connectors.readers.whole import in_unit
from mudline.pipeline.recording import NS_PER_S, Note, Trace

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


@dataclass(frozen=True)
class ChannelSummary:
    """`samples` includes the `missing` ones; the statistics do not. `end` is the last sample's time."""

    name: str
    unit: str | None
    sample_rate_hz: float | None
    samples: int
    missing: int
    start: dt.datetime | None
    end: dt.datetime | None
    min: float | None
    max: float | None
    mean: float | None


@dataclass(frozen=True)
class FileSummary:
    file: str
    channels: list[ChannelSummary]
    notes: list[Note]


def inspect_file(path: Path | str, options: ReadOptions | None = None) -> FileSummary:
    """Summarise a file of any size, reading it a chunk at a time."""
    tallies: dict[str, _Tally] = {}
    notes: list[Note] = []
    for recording in read(path, options):
        notes += recording.notes
        for trace in recording.traces:
            tally = tallies.setdefault(trace.name, _Tally(trace.unit))
            tally.add(in_unit(path, trace, tally.unit))
    return FileSummary(str(path), [tally.summary(name) for name, tally in tallies.items()], notes)


class _Tally:
    def __init__(self, unit: str | None) -> None:
        self.unit = unit
        self.samples = self.valid = 0
        self.total, self.low, self.high = 0.0, math.inf, -math.inf
        self.samples_by_rate: dict[float, int] = {}
        self.span_ns: list[int] = []

    def add(self, trace: Trace) -> None:
        size, rate_hz = trace.values.size, trace.sample_rate_hz
        values = trace.values[np.isfinite(trace.values)]
        self.samples += size
        if values.size:
            self.valid += values.size
            self.total += float(values.sum(dtype=np.float64))
            self.low, self.high = min(self.low, float(values.min())), max(self.high, float(values.max()))
        if rate_hz is not None:
            self.samples_by_rate[rate_hz] = self.samples_by_rate.get(rate_hz, 0) + size
        if trace.stamps_ns is not None:
            self.span_ns += [int(trace.stamps_ns.min()), int(trace.stamps_ns.max())]
        elif trace.start_ns is not None:
            self.span_ns += [
                trace.start_ns,
                trace.start_ns + round((size - 1) * NS_PER_S / (rate_hz or math.inf)),
            ]

    def summary(self, name: str) -> ChannelSummary:
        rate_hz = max(self.samples_by_rate, key=self.samples_by_rate.__getitem__, default=None)
        start, end = (_time(pick(self.span_ns)) if self.span_ns else None for pick in (min, max))
        low, high, mean = (self.low, self.high, self.total / self.valid) if self.valid else (None, None, None)
        end = end if rate_hz or self.samples == 1 else None
        missing = self.samples - self.valid
        return ChannelSummary(name, self.unit, rate_hz, self.samples, missing, start, end, low, high, mean)


def _time(time_ns: int) -> dt.datetime:
    return _EPOCH + dt.timedelta(microseconds=(time_ns + 500) // 1000)
