"""HBM catman's binary format (5012 and later): the channels' headers, then each channel's samples."""

import datetime as dt
import re
import struct
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from mudline.config.reading import ReadOptions
from mudline.connectors.readers import arrays, names
from mudline.connectors.readers.binary import Header, StoredArray, whole_rows
from mudline.connectors.readers.local_time import moment_ns
from mudline.connectors.readers.rates import round_rate_hz
from mudline.connectors.readers.source import Source
from mudline.pipeline.recording import Recording, nanoseconds

_DAY_ZERO = dt.datetime(1899, 12, 30)  # noqa: DTZ001  the PC's wall clock
_TYPES = {0: "<f8", 1: "<f4", 2: "<u2"}
_TYPE_BYTE = 140  # of the extended header
_PACKED_STEPS = 32_767
_TIME = re.compile("time|zeit", re.IGNORECASE)


@dataclass(frozen=True)
class _Entry:
    name: str
    unit: str | None
    size: int
    start_days: float
    step_ms: float
    dtype: str


def read(source: Source, options: ReadOptions, wanted: Collection[str] | None) -> Iterator[Recording]:
    with source.seekable() as file:
        header = Header(file)
        version, offset = header.take("hi")
        if version < 5012:
            raise source.error(f"catman format {version} is too old to read. Save it again, or as text.")
        for _ in range(33):  # a comment, and reserved texts
            header.text("h")
        count = header.take("h")
        header.raw(4 * (count + 2))
        entries = [entry for entry in [_entry(source, header) for _ in range(count)] if entry.size > 0]
        channels = []
        for entry in entries:
            channel, offset = _channel(source, file, entry, offset)
            channels.append(channel)
        channels = _dated(source, options, channels, entries)
        yield from arrays.recordings(source, _with_pauses(channels), options, wanted)


def _entry(source: Source, header: Header) -> _Entry:
    _, size = header.take("hi")
    name, unit, _ = (header.text("h") for _ in range(3))
    form, _, _ = header.take("hhd")
    if form != 0 and size:
        raise source.error(f"channel '{name}' holds text or objects. Export the file without it.")
    extended = header.raw(header.take("i"))
    start_days, step_ms = struct.unpack_from("<dd", extended)
    header.raw(8 * header.take("BBB")[2] + 2)  # the points of a linearisation, already applied
    header.text("h")
    header.text("i")
    dtype = _TYPES[extended[_TYPE_BYTE] if len(extended) > _TYPE_BYTE else 0]
    return _Entry(name, names.clean_unit(unit), size, start_days, step_ms, dtype)


def _channel(source: Source, file: IO[bytes], entry: _Entry, offset: int) -> tuple[arrays.Channel, int]:
    """The channel whose samples begin at `offset`, and where the next one's do."""
    dtype, packed = np.dtype(entry.dtype), entry.dtype == "<u2"
    first = offset + (16 if packed else 0)
    size = whole_rows(source, file, first, dtype.itemsize, entry.size)
    stored = StoredArray(file, first, (size,), dtype)

    def load(start: int, stop: int) -> NDArray[Any]:
        if not packed:
            return stored[start:stop]
        low, high = StoredArray(file, offset, (2,), np.dtype("<f8"))[0:2]
        return np.asarray(stored[start:stop] * ((high - low) / _PACKED_STEPS) + low)

    rate_hz = round_rate_hz(1000 / entry.step_ms, 0, 1e-6) if entry.step_ms > 0 else None
    return arrays.Channel(entry.name, size, load, entry.unit, rate_hz), first + entry.size * dtype.itemsize


def _dated(
    source: Source, options: ReadOptions, channels: list[arrays.Channel], entries: list[_Entry]
) -> list[arrays.Channel]:
    """A header gives the PC's wall clock to the second. An amplifier's own time channel gives UTC exactly."""
    starts_ns = {}
    for days in {entry.start_days for entry in entries if 1 < entry.start_days < 100_000}:
        start = _DAY_ZERO + dt.timedelta(milliseconds=round(days * 86_400_000))
        own = [c for c, entry in zip(channels, entries, strict=True) if entry.start_days == days]
        exact_ns = _hardware_start_ns(own, entries, nanoseconds(start))
        starts_ns[days] = exact_ns or moment_ns(source, options, start)
    return [replace(c, start_ns=starts_ns.get(e.start_days)) for c, e in zip(channels, entries, strict=True)]


def _hardware_start_ns(channels: list[arrays.Channel], entries: list[_Entry], wall_ns: int) -> int | None:
    coarse = {entry.name for entry in entries if entry.dtype == "<f4"}  # good to two minutes
    firsts_s = {
        c.name: float(c.load(0, 1)[0]) for c in channels if c.unit == "s" and c.size and _TIME.search(c.name)
    }
    elapsed_s = next((first_s for name, first_s in firsts_s.items() if _TIME.match(name)), 0.0)
    for name, first_s in firsts_s.items():
        # It is trusted only if it differs from the PC's clock by a time zone's offset and under a minute.
        off_s = first_s - elapsed_s - wall_ns / 1e9
        if name not in coarse and abs(off_s) < 15 * 3600 and abs((off_s + 450) % 900 - 450) < 60:
            return round((first_s - elapsed_s) * 1e6) * 1000
    return None


def _with_pauses(channels: list[arrays.Channel]) -> list[arrays.Channel]:
    """Where a time channel spans more than its rate accounts for, storing was paused: take its times."""
    for time in list(channels):
        if time.unit != "s" or not _TIME.match(time.name) or time.size < 2:
            continue
        first_s, last_s = (float(time.load(row, row + 1)[0]) for row in (0, time.size - 1))
        even = (
            time.sample_rate_hz
            and abs((last_s - first_s) * time.sample_rate_hz - (time.size - 1)) < 0.5 + time.size * 1e-4
        )
        if even and first_s == 0:
            continue
        clock = time if time.start_ns is None else arrays.stamp_channel(time.start_ns, time.load, time.size)
        for place, channel in enumerate(channels):
            if (channel.size, channel.sample_rate_hz) == (time.size, time.sample_rate_hz):
                late = replace(channel, start_ns=channel.start_ns and channel.start_ns + round(first_s * 1e9))
                channels[place] = late if even else replace(channel, clock=clock)
    return channels
