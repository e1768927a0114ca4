"""NumPy's .npy and .npz files. Arrays of objects, which are pickles, are refused unread."""

import math
import shutil
import tempfile
import zipfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import IO

import numpy as np

from mudline.config.reading import ReadOptions
from mudline.connectors.readers import arrays, limits
from mudline.connectors.readers.binary import StoredArray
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


def _open(source: Source, file: IO[bytes]) -> StoredArray:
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
