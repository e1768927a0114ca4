"""NumPy's .npy and .npz files. Arrays of objects, which are pickles, are refused unread."""

import math
import shutil
import tempfile
import zipfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from mudline.config.reading import ReadOptions
from mudline.connectors.readers import arrays, limits
from mudline.connectors.readers.source import Source
from mudline.pipeline.recording import Recording


def read_npy(source: Source, options: ReadOptions, wanted: Collection[str] | None) -> Iterator[Recording]:
    with source.seekable() as file:
        yield from arrays.recordings(
            source, arrays.channels_of(source, "", _open(source, file)), options, wanted
        )


def read_npz(source: Source, options: ReadOptions, wanted: Collection[str] | None) -> Iterator[Recording]:
    with source.seekable() as file, zipfile.ZipFile(file) as archive, ExitStack() as stack:
        found = {}
        for member in archive.infolist():
            # A member of a zip cannot be read from the middle, so it is copied out.
            copy = stack.enter_context(tempfile.SpooledTemporaryFile(limits.CHUNK_BYTES // 16))
            with archive.open(member) as packed:
                shutil.copyfileobj(packed, copy)
            copy.seek(0)
            found[member.filename.removesuffix(".npy")] = _open(source, copy)
        scalars = {name: array[0:1] for name, array in found.items() if math.prod(array.shape) == 1}
        rate_hz = arrays.stated_rate_hz(scalars)
        channels = [
            replace(channel, sample_rate_hz=rate_hz)
            for name, array in found.items()
            if name not in scalars
            for channel in arrays.channels_of(source, name, array)
        ]
        yield from arrays.recordings(source, channels, options, wanted)


def _open(source: Source, file: IO[bytes]) -> "StoredArray":
    formats = np.lib.format
    old = formats.read_magic(file) == (1, 0)
    shape, by_column, dtype = (formats.read_array_header_1_0 if old else formats.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise source.error(
            "it holds pickled objects, which are never loaded. Save it as an array of numbers."
        )
    offset = file.tell()
    stored = (file.seek(0, 2) - offset) // max(dtype.itemsize, 1)
    if stored < math.prod(shape):
        rows = stored // math.prod(shape[1:])
        if (by_column and len(shape) > 1) or rows < max(shape[1:], default=1):
            raise source.error(f"cut off after {stored:,} of {math.prod(shape):,} values. Copy it again.")
        source.note(
            "truncated", f"cut off after {rows:,} of {shape[0]:,} rows; those were read.", data_lost=True
        )
        shape = (rows, *shape[1:])
    return StoredArray(file, offset, shape or (1,), dtype, by_column)


class StoredArray:
    """An array in a file, read a slice at a time. A memory map would keep what was read in memory."""

    def __init__(
        self,
        file: IO[bytes],
        offset: int,
        shape: tuple[int, ...],
        dtype: np.dtype[Any],
        by_column: bool = False,
    ) -> None:
        self.file, self.offset, self.shape, self.dtype, self.by_column = file, offset, shape, dtype, by_column

    def __getitem__(self, key: slice | tuple[slice, slice]) -> NDArray[Any]:
        axis, span = (1, key[1]) if isinstance(key, tuple) else (0, key)
        start, stop, _ = span.indices(self.shape[axis])
        if len(self.shape) != 2:
            return self._run(start, stop - start)
        across, along = self.shape[1 - axis], self.shape[axis]
        if (axis == 1) == self.by_column:
            block = self._run(start * across, (stop - start) * across).reshape(-1, across)
        else:
            block = np.stack(
                [self._run(line * along + start, stop - start) for line in range(across)], axis=1
            )
        return block.T if axis else block

    def _run(self, first: int, count: int) -> NDArray[Any]:
        self.file.seek(self.offset + first * self.dtype.itemsize)
        return np.frombuffer(self.file.read(count * self.dtype.itemsize), self.dtype)
