"""Gantner's Universal Data Bin File (UDBF 1.07): a header, then rows of a time and each input."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mudline.config.reading import ReadOptions
from mudline.connectors.readers import limits, names
from mudline.connectors.readers.binary import Header, StoredArray, whole_rows
from mudline.connectors.readers.sheet import Column, Rows, Sheet
from mudline.connectors.readers.source import Source
from mudline.pipeline.recording import DAY_NS, NS_PER_S

_TYPES = dict(
    enumerate(["u1", "i1", "u1", "i2", "u2", "i4", "u4", "f4", "u1", "u2", "u4", "f8", "i8", "u8", "u8"], 1)
)
_SCALED_TYPES = (2, 3, 4, 5, 6, 7, 13, 14)  # whole numbers whose `precision` places the decimal point
_STORED_DIRECTIONS = (0, 2)  # input, and input-output
_UNIX_DAY = 25_569
_CHECKSUM_BYTES = 4


@contextmanager
def open_sheet(source: Source, options: ReadOptions) -> Iterator[Sheet]:
    with source.seekable() as file:
        header = Header(file, ">" if file.read(1) != b"\0" else "<")
        if (version := header.take("H")) != 107:
            raise source.error(
                f"UDBF {version / 100:.2f} is not read, only 1.07. Export it again, or as CSV."
            )
        header.text("H")
        has_checksum = header.take("B")
        header.text("H")
        day_factor, time_type, tick_s, start, _, count = header.take("dHdddH")
        columns = [Column("time", "time", None, "stamp")]
        types, divisors = [_TYPES[time_type]], [1.0]
        for _ in range(count):
            name = header.text("H")
            direction, kind, _, precision = header.take("4H")
            unit = names.clean_unit(header.text("H"))
            header.text("H")
            if kind and direction in _STORED_DIRECTIONS:
                columns.append(Column(name, name, unit, "number"))
                types.append(_TYPES[kind])
                divisors.append(10.0**precision if kind in _SCALED_TYPES else 1.0)
        offset = -(-(file.tell() + 8) // 16) * 16  # at least 8 separators, up to a multiple of 16
        dtype = np.dtype([(str(place), header.order + code) for place, code in enumerate(types)])
        size = whole_rows(source, file, offset + (_CHECKSUM_BYTES if has_checksum else 0), dtype.itemsize)
        table = StoredArray(file, offset, (size,), dtype)
        zero_ns = round((start * day_factor - _UNIX_DAY) * DAY_NS / 1000) * 1000

        def rows(numbers: Sequence[int], raw: Sequence[int]) -> Iterator[Rows]:
            step = limits.CHUNK_BYTES // dtype.itemsize
            for first in range(0, size, step):
                block = table[first : first + step]
                found = {place: block[str(place)].astype(types[place]) for place in (*numbers, *raw)}
                found |= {
                    place: values / divisors[place] for place, values in found.items() if divisors[place] > 1
                }
                found[0] = (zero_ns + _nanoseconds(block["0"], tick_s)).view("datetime64[ns]")
                yield {place: pa.array(values) for place, values in found.items()}

        yield Sheet(columns, rows)


def _nanoseconds(ticks: NDArray[Any], tick_s: float) -> NDArray[np.int64]:
    tick_ns = tick_s * NS_PER_S
    if ticks.dtype.kind != "f" and abs(tick_ns - round(tick_ns)) < 1e-9 * tick_ns:
        return ticks.astype(np.int64) * round(tick_ns)  # float64 would lose the last digits
    return np.asarray(np.rint(ticks.astype(np.float64) * tick_ns).astype(np.int64))
