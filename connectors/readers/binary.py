"""What the readers of binary formats share: a header's fields, and arrays that stay in the file."""

import struct
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from mudline.connectors.readers import limits
from mudline.connectors.readers.source import Source


class Header:
    """Reads a file's fields in turn. `order` is struct's mark for the byte order."""

    def __init__(self, file: IO[bytes], order: str = "<") -> None:
        self.file, self.order = file, order

    def raw(self, size: int) -> bytes:
        if not 0 <= size <= limits.CHUNK_BYTES:
            raise ValueError(f"its header holds a field of {size:,} bytes")
        if len(data := self.file.read(size)) < size:
            raise EOFError("it ends within its header")
        return data

    def take(self, code: str) -> Any:
        """One value, or a tuple if the struct code holds several."""
        values = struct.unpack(self.order + code, self.raw(struct.calcsize(self.order + code)))
        return values[0] if len(values) == 1 else values

    def text(self, length_code: str) -> str:
        """A text that follows its length."""
        return decode(self.raw(self.take(length_code)))


def decode(data: bytes) -> str:
    try:
        return data.decode().strip("\0 ")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace").strip("\0 ")


def whole_rows(
    source: Source, file: IO[bytes], offset: int, row_bytes: int, stated: int | None = None
) -> int:
    """How many rows lie after `offset`. It is noted if they are fewer than stated, or the last is cut."""
    rows, rest = divmod(max(file.seek(0, 2) - offset, 0), row_bytes)
    if rest if stated is None else rows < stated:
        source.note("truncated", "cut off; the samples before the cut were read.", data_lost=True)
    return rows if stated is None else min(rows, stated)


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
