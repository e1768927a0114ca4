"""Campbell Scientific's binary tables, TOB1 and TOB3. TOA5 is delimited text."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mudline.config.reading import ReadOptions
from mudline.connectors.readers import limits, names
from mudline.connectors.readers.binary import StoredArray, decode, whole_rows
from mudline.connectors.readers.sheet import Column, Rows, Sheet
from mudline.connectors.readers.source import Source
from mudline.pipeline.recording import NS_PER_S

_ZERO_NS = 631_152_000 * NS_PER_S  # the logger counts from 1990
_NUMBERS = {
    **{"IEEE4": "<f4", "IEEE4L": "<f4", "IEEE4B": ">f4", "IEEE8": "<f8", "IEEE8L": "<f8", "IEEE8B": ">f8"},
    **{"ULONG": "<u4", "LONG": "<i4", "USHORT": "<u2", "SHORT": "<i2", "FP2": ">u2"},
    **{
        "UINT2": ">u2",
        "UINT4": ">u4",
        "INT2": ">i2",
        "INT4": ">i4",
        "BOOL": "i1",
        "BOOL2": ">i2",
        "BOOL4": ">i4",
    },
}
_OTHERS = {"BOOL8": "V1", "SECNANO": "V8", "NSEC": "V8"}
_INTERVALS_NS = {"NSEC": 1, "USEC": 10**3, "MSEC": 10**6, "SEC": 10**9, "MIN": 60 * 10**9, "HR": 3600 * 10**9}
_INTERVALS_NS |= {"HOUR": 3600 * 10**9, "DAY": 86_400 * 10**9}
_RESOLUTIONS_NS = {"SECMSEC": 10**6, "SEC100USEC": 10**5, "SEC10USEC": 10**4, "SECUSEC": 10**3, "SECNANO": 1}
# A frame opens with seconds, their fraction and a record number. Its footer holds a size, flags and a stamp.
_OPENING, _FOOTER = 12, 4
_SIZE, _EMPTY, _MINOR = 0xFFF, 1 << 14, 1 << 15


@dataclass(frozen=True, eq=False)
class _Block:
    records: NDArray[Any]
    times_ns: NDArray[np.int64] | None
    numbers: NDArray[np.int64] | None = None


@contextmanager
def open_sheet(source: Source, options: ReadOptions) -> Iterator[Sheet]:
    with source.seekable() as file:
        framed = source.head.startswith(b'"TOB3"')
        lines = [decode(file.readline(limits.MAX_LINE_BYTES)).strip() for _ in range(6 if framed else 5)]
        header = [[cell.strip() for cell in row] for row in csv.reader(lines)]
        labels, units, _, types = header[-4:]
        types = [kind.upper() for kind in types]
        dtype = np.dtype([(str(place), _dtype(source, kind)) for place, kind in enumerate(types)])
        offset, stamped = file.tell(), framed or labels[:2] == ["SECONDS", "NANOSECONDS"]
        columns = [
            Column(label, label, names.clean_unit(unit), "number" if kind in _NUMBERS else "text")
            for label, unit, kind in zip(labels, units, types, strict=True)
        ]
        places = [p for p, c in enumerate(columns) if c.kind == "number" and (framed or not stamped or p > 1)]
        added = [Column("TIMESTAMP", "TIMESTAMP", None, "stamp")] if stamped else []
        added += [Column("RECORD", "RECORD", "RN", "number")] if framed else []

        def rows(numbers: Sequence[int], raw: Sequence[int]) -> Iterator[Rows]:
            blocks = (
                _frames(source, file, offset, dtype, header[1])
                if framed
                else _rows(source, file, offset, dtype)
            )
            for block in blocks:
                found: dict[int, Any] = {}
                for place in (*numbers, *raw):
                    if place >= len(added):
                        field = places[place - len(added)]
                        found[place] = _values(source, block.records[str(field)], types[field], labels[field])
                    else:
                        found[place] = block.numbers if place else _times_ns(block).view("datetime64[ns]")
                yield {place: pa.array(values) for place, values in found.items()}

        yield Sheet(added + [columns[place] for place in places], rows)


def _dtype(source: Source, kind: str) -> str:
    if text := re.fullmatch(r"ASCII\((\d{1,5})\)", kind):
        return f"V{text[1]}"
    if kind not in _NUMBERS | _OTHERS:
        raise source.error(
            f"the data type '{kind[:20]}' is not read. Convert the file to TOA5 with CardConvert."
        )
    return (_NUMBERS | _OTHERS)[kind]


def _times_ns(block: _Block) -> NDArray[np.int64]:
    if block.times_ns is not None:
        return block.times_ns
    return np.asarray(_ZERO_NS + block.records["0"].astype(np.int64) * NS_PER_S + block.records["1"])


def _values(source: Source, stored: NDArray[Any], kind: str, label: str) -> NDArray[Any]:
    values = stored.astype(stored.dtype.newbyteorder("="))
    if kind == "FP2":  # a sign, two bits for the decimal places, and 13 for the digits
        numbers = np.where(values >> 15, -1.0, 1.0) * (values & 0x1FFF) / 10.0 ** (values >> 13 & 3)
        special = [values == 0x9FFE, values == 0x1FFF, values == 0x9FFF]
        return np.select(special, [np.nan, np.inf, -np.inf], numbers)
    if kind == "IEEE8" and ((values != 0) & (np.abs(values) < 1e-300)).any():
        source.note(
            "byte_order",
            f"'{label}' holds values under 1e-300: the logger seems to have written its bytes in another "
            "order than it declares. They are read as declared, as Campbell's converter does. Do not use "
            "this channel.",
            count=1,
        )
    return values


def _rows(source: Source, file: IO[bytes], offset: int, dtype: np.dtype[Any]) -> Iterator[_Block]:
    size = whole_rows(source, file, offset, dtype.itemsize)
    table, step = StoredArray(file, offset, (size,), dtype), max(limits.CHUNK_BYTES // 3 // dtype.itemsize, 1)
    for first in range(0, size, step):
        yield _Block(table[first : first + step], None)


def _frames(
    source: Source, file: IO[bytes], offset: int, dtype: np.dtype[Any], table: list[str]
) -> Iterator[_Block]:
    amount, unit = table[1].upper().split()
    interval_ns, frame_bytes, stamp = int(amount) * _INTERVALS_NS[unit], int(table[2]), int(table[4])
    resolution_ns = _RESOLUTIONS_NS[table[5].upper()]
    count = whole_rows(source, file, offset, frame_bytes)
    stored = StoredArray(file, offset, (count, frame_bytes), np.dtype("u1"))
    step, valid_frames, last_valid = max(limits.CHUNK_BYTES // 3 // frame_bytes, 1), 0, -1
    for first in range(0, count, step):
        frames = stored[first : first + step]
        footers = frames[:, -_FOOTER:].copy().view("<u4").ravel()
        # The stamp is inverted at each turn of a ring. Frames without it were never written.
        valid = np.flatnonzero(np.isin(footers >> 16, (stamp, stamp ^ 0xFFFF)))
        valid = _without_chance_matches(valid, frames, first == 0 or last_valid == first - 1)
        if not valid.size:
            continue
        valid_frames, last_valid = valid_frames + valid.size, first + int(valid[-1])
        parts = [part for row in valid.tolist() for part in _parts(frames[row].tobytes(), int(footers[row]))]
        counts = np.array([(len(part) - _OPENING) // dtype.itemsize for part in parts], np.int64)
        if not counts.sum():
            continue
        data = b"".join(
            part[_OPENING : _OPENING + n * dtype.itemsize] for part, n in zip(parts, counts, strict=True)
        )
        openings = np.frombuffer(b"".join(part[:_OPENING] for part in parts), "<u4").reshape(-1, 3)
        seconds, fractions, numbers = np.repeat(openings.astype(np.int64), counts, axis=0).T
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        times_ns = _ZERO_NS + seconds * NS_PER_S + fractions * resolution_ns + within * interval_ns
        yield _Block(np.frombuffer(data, dtype), times_ns, numbers + within)
    if damaged := last_valid + 1 - valid_frames:
        source.note("bad_frames", "a damaged frame was set aside.", data_lost=True, count=damaged)


def _without_chance_matches(valid: NDArray[np.intp], frames: NDArray[Any], joined: bool) -> NDArray[np.intp]:
    """One in 32,768 unwritten frames bears the stamp by chance. It lies far from the written ones."""
    near = np.diff(valid, prepend=-1 if joined else -9) <= 2
    return valid[near | (np.diff(valid, append=len(frames) + 9) <= 2)]


def _parts(frame: bytes, footer: int) -> list[bytes]:
    """The opening and records of a frame; or of each minor frame in it, which are chained from the end."""
    if not footer & _MINOR:
        return [] if footer & _EMPTY else [frame[:-_FOOTER]]
    parts, end = [], len(frame)
    while end >= _FOOTER:
        footer = int.from_bytes(frame[end - _FOOTER : end], "little")
        size = footer & _SIZE
        if not _FOOTER <= size <= end:
            break
        if not footer & _EMPTY and size >= _OPENING + _FOOTER:
            parts.append(frame[end - size : end - _FOOTER])
        end -= size
    return parts[::-1]
