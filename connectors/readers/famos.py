"""imc FAMOS files (.raw, .dat; format 2): a run of keys `|XX,version,length,content;`."""

import datetime as dt
import re
from collections.abc import Collection, Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from mudline.config.reading import ReadOptions
from mudline.connectors.readers import arrays, names
from mudline.connectors.readers.binary import Header, StoredArray, decode, whole_rows
from mudline.connectors.readers.local_time import moment_ns
from mudline.connectors.readers.source import Source
from mudline.pipeline.recording import Recording

_TYPES = {1: "u1", 2: "i1", 3: "<u2", 4: "<i2", 5: "<u4", 6: "<i4", 7: "<f4", 8: "<f8"}
_KEY = re.compile(rb"\s*\|([CN][A-Za-z]),\s*(\d+),\s*(\d+),")
Keys = dict[str, bytes]


def read(source: Source, options: ReadOptions, wanted: Collection[str] | None) -> Iterator[Recording]:
    if not source.head.startswith(b"|CF,2,"):
        raise source.error("only imc's format 2 is read. Save it from FAMOS in that format, or as CSV.")
    with source.seekable() as file:
        components, data_offsets = _scan(source, file)
        channels: list[arrays.Channel] = []
        for keys in components:
            name = _text(keys["CN"], 3) if "CN" in keys else f"column_{len(channels) + 1}"
            if cause := _unsupported(keys):
                if wanted is None or any(names.matches(asked, [name]) for asked in wanted):
                    message = f"channel '{name}' {cause}, which is not read. Export it from FAMOS as CSV."
                    source.note("unsupported_channel", message, data_lost=True, count=1)
            else:
                channels.append(_channel(source, options, file, name, keys, data_offsets))
        yield from arrays.recordings(source, channels, options, wanted)


def _scan(source: Source, file: IO[bytes]) -> tuple[list[Keys], dict[int, int]]:
    """The keys in force for each component, and where each block of data begins."""
    components: list[Keys] = []
    shared: Keys = {}
    data_offsets, at = {}, 0
    while file.seek(at) == at and (key := _KEY.match(peek := file.read(256))):
        name, length, start = key[1].decode(), int(key[3]), at + key.end()
        at = start + length + 1
        if name == "CS":
            index = peek[key.end() :].partition(b",")[0]
            data_offsets[int(index)] = start + len(index) + 1
            continue
        if name not in ("CK", "CG", "CD", "NT", "CC", "CP", "Cb", "CR", "CN"):
            continue
        file.seek(start)
        content = Header(file).raw(length)
        if name == "CK" and int(_fields(content)[1]) == 0:
            source.note(
                "truncated", "the logger did not close it, so its end may be missing.", data_lost=True
            )
        elif name == "CC":
            components.append(dict(shared))
        elif name in ("CG", "CD", "NT"):
            # After a component's opening these are its own; after a field's they hold for what follows.
            if name != "CG" and components and "CP" not in components[-1]:
                components[-1][name] = content
            else:
                shared[name] = content
        elif name != "CK":
            components[-1][name] = content
    return components, data_offsets


def _fields(content: bytes) -> list[bytes]:
    return content.split(b",")


def _text(content: bytes, place: int) -> str:
    """The text whose length is the field at `place`. It may hold commas."""
    *_, length, rest = content.split(b",", place + 1)
    quoted = rest[:1] == b'"' and rest[int(length) + 1 : int(length) + 2] == b'"'
    return decode(rest[quoted : quoted + int(length)])


def _unsupported(keys: Keys) -> str | None:
    packing, buffer = _fields(keys["CP"]), _fields(keys["Cb"])
    if int(_fields(keys["CG"])[1]) != 1:
        return "has its own x values or is complex"
    if int(packing[2]) not in _TYPES or int(packing[4]):
        return "is digital or of a rare type"
    if int(buffer[0]) != 1:
        return "is a series of events"
    if int(packing[7]) and int(packing[6]) != 1:
        return "is interleaved in blocks"
    return None if _text(keys["CD"], 2) in names.TIME_UNITS_S else "does not run over time"


def _channel(
    source: Source, options: ReadOptions, file: IO[bytes], name: str, keys: Keys, data_offsets: dict[int, int]
) -> arrays.Channel:
    packing, buffer = _fields(keys["CP"]), _fields(keys["Cb"])
    dtype, lead, gap = np.dtype(_TYPES[int(packing[2])]), int(packing[5]), int(packing[7])
    block, offset, length, oldest, filled = map(int, buffer[3:8])
    stride = dtype.itemsize + gap
    first = data_offsets[block] + offset + lead
    size = whole_rows(source, file, first - gap, stride, (filled - lead + gap) // stride)
    capacity, turn = (length - lead + gap) // stride, oldest // stride
    raw = StoredArray(file, first, (capacity * stride - gap,), np.dtype("u1"))
    scaling = _fields(keys.get("CR", b"0,1,0"))

    def run(start: int, stop: int) -> NDArray[Any]:
        data = raw[start * stride : max(stop * stride - gap, start * stride)]
        return np.ndarray((stop - start,), dtype, data, strides=(stride,))

    def load(start: int, stop: int) -> NDArray[Any]:
        start, stop = start + turn, stop + turn  # the buffer is a ring
        values = run(min(start, capacity), min(stop, capacity))
        if stop > capacity:
            values = np.concatenate([values, run(max(start - capacity, 0), stop - capacity)])
        return (
            values.astype(np.float64) * float(scaling[1]) + float(scaling[2]) if int(scaling[0]) else values
        )

    unit = names.clean_unit(_text(keys["CR"], 4)) if "CR" in keys else None
    unit_s = names.TIME_UNITS_S[_text(keys["CD"], 2)]
    rate_hz = float(f"{1 / (float(_fields(keys['CD'])[0]) * unit_s):.12g}")
    return arrays.Channel(name, size, load, unit, rate_hz, _start_ns(source, options, keys, unit_s))


def _start_ns(source: Source, options: ReadOptions, keys: Keys, unit_s: float) -> int | None:
    """The trigger time, plus the buffer's time to add to it, plus the x of the first sample."""
    if "NT" not in keys:
        return None
    day, month, year, hour, minute, second = map(float, _fields(keys["NT"])[:6])
    axis, buffer = _fields(keys["CD"]), _fields(keys["Cb"])
    own_x0 = len(axis) >= 9 and int(axis[-1]) == 0
    x0 = float(axis[-2] if own_x0 else buffer[9])
    trigger = dt.datetime(int(year), int(month), int(day), int(hour), int(minute))  # noqa: DTZ001  wall clock
    trigger_ns = moment_ns(source, options, trigger + dt.timedelta(seconds=second + float(buffer[10])))
    return trigger_ns + round(x0 * unit_s * 1e6) * 1000
