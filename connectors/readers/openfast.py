"""OpenFAST's binary output, .outb. Its text output, .out, is delimited text."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pyarrow as pa

from mudline.config.reading import ReadOptions
from mudline.connectors.readers import limits, names
from mudline.connectors.readers.binary import Header, StoredArray, decode, whole_rows
from mudline.connectors.readers.sheet import Column, Rows, Sheet
from mudline.connectors.readers.source import Source

_WITH_TIME, _UNPACKED, _OWN_NAME_LENGTH = 1, 3, 4


@contextmanager
def open_sheet(source: Source, options: ReadOptions) -> Iterator[Sheet]:
    with source.seekable() as file:
        header = Header(file)
        form = header.take("h")
        name_bytes = header.take("h") if form == _OWN_NAME_LENGTH else 10
        count, steps = header.take("ii")
        if not 0 < count <= limits.MAX_CHANNELS or steps < 0:
            raise ValueError(f"its header states {count} channels of {steps} samples")
        # The first time and the step; or, with packed times, their scale and offset.
        time_a, time_b = header.take("dd")
        scales, offsets = np.ones(count), np.zeros(count)
        if form != _UNPACKED:
            scales, offsets = np.frombuffer(header.raw(8 * count), "<f4").astype(np.float64).reshape(2, count)
        header.text("i")
        labels, units = ([decode(header.raw(name_bytes)) for _ in range(count + 1)] for _ in range(2))
        times = StoredArray(file, file.tell(), (steps,), np.dtype("<i4"))
        offset = file.tell() + (4 * steps if form == _WITH_TIME else 0)
        dtype = np.dtype("<f8" if form == _UNPACKED else "<i2")
        size = whole_rows(source, file, offset, count * dtype.itemsize, steps)
        matrix = StoredArray(file, offset, (size, count), dtype)

        def rows(numbers: Sequence[int], raw: Sequence[int]) -> Iterator[Rows]:
            step = limits.CHUNK_BYTES // (8 * count)
            for start in range(0, size, step):
                stop = min(start + step, size)
                packed = matrix[start:stop]
                found = {
                    p: (packed[:, p - 1] - offsets[p - 1]) / scales[p - 1] for p in (*numbers, *raw) if p
                }
                if form == _WITH_TIME:
                    found[0] = (times[start:stop] - time_b) / time_a
                else:
                    found[0] = time_a + np.arange(start, stop) * time_b
                yield {place: pa.array(values) for place, values in found.items()}

        pairs = zip(labels, units, strict=True)
        yield Sheet([Column(label, label, names.clean_unit(unit), "number") for label, unit in pairs], rows)
