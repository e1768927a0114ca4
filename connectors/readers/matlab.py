"""MATLAB v5 to v7 files, through SciPy. Version 7.3 is HDF5."""

import struct
import warnings
import zlib
from collections.abc import Collection, Iterator
from typing import IO, Any

import numpy as np
import scipy.io

from mudline.config.reading import ReadOptions
from mudline.connectors.readers import arrays, limits
from mudline.connectors.readers.packing import Budget
from mudline.connectors.readers.source import Source
from mudline.pipeline.recording import Recording

_HEADER_BYTES, _COMPRESSED = 128, 15


def read(source: Source, options: ReadOptions, wanted: Collection[str] | None) -> Iterator[Recording]:
    with source.seekable() as file, warnings.catch_warnings(action="ignore"):
        stated_bytes = sum(_variable_bytes(file, "<" if source.head[126:128] == b"IM" else ">"))
        Budget(source).spend(stated_bytes)
        if stated_bytes > limits.MAX_WHOLE_BYTES:
            raise source.error(
                f"over {limits.MAX_WHOLE_BYTES:,} bytes, too large to load whole. Save it with -v7.3, which "
                "streams."
            )
        file.seek(0)
        variables = scipy.io.loadmat(file, simplify_cells=True)
    if "__function_workspace__" in variables:
        source.note(
            "matlab_objects",
            "it holds MATLAB objects, such as a table or a datetime, which only MATLAB reads. Save plain "
            "arrays.",
            data_lost=True,
        )
    channels = list(_channels(source, "", variables, None))
    yield from arrays.recordings(source, channels, options, wanted)


def _variable_bytes(file: IO[bytes], order: str) -> Iterator[int]:
    """Each variable opens with its type and size; a compressed one does so again inside."""
    offset = _HEADER_BYTES
    while file.seek(offset) and len(opening := file.read(4096)) >= 8:
        kind, size = struct.unpack_from(f"{order}II", opening)
        offset += 8 + size
        if kind == _COMPRESSED:
            _, size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(opening[8:], 8))
        yield size


def _channels(
    source: Source, prefix: str, fields: dict[str, Any], rate_hz: float | None
) -> Iterator[arrays.Channel]:
    """The arrays in a structure. Its `fs` and `unit`, if any, hold for all of them."""
    rate_hz = (
        arrays.stated_rate_hz({k: v for k, v in fields.items() if isinstance(v, int | float)}) or rate_hz
    )
    unit = arrays.stated_unit(fields)
    for key, value in fields.items():
        if isinstance(value, list):
            value = {str(place): item for place, item in enumerate(value, 1)}
        if isinstance(value, dict):
            yield from _channels(source, f"{prefix}{key}/", value, rate_hz)
        elif isinstance(value, np.ndarray) and value.size > 1 and not key.startswith("__"):
            for channel in arrays.channels_of(source, prefix + key, value):
                yield arrays.described(channel, unit, rate_hz)
