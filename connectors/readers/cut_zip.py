"""The members of a zip that was cut off. Its directory, which comes last, is gone, so zipfile refuses it."""

import struct
import zlib
from contextlib import nullcontext
from dataclasses import dataclass
from typing import IO

from mudline.connectors.readers import limits

_HEADER = struct.Struct("<4s2xHH8xI4xHH")
_STORED, _DEFLATED = 0, 8
_LOCKED, _SIZE_FOLLOWS = 1, 8


@dataclass(frozen=True)
class Member:
    """`size` is of the packed bytes; None where the writer had not yet put it in."""

    name: str
    offset: int
    size: int | None
    deflated: bool

    def open(self, file: IO[bytes]) -> "nullcontext[_Stream]":
        return nullcontext(_Stream(file, self))


def members(file: IO[bytes]) -> list[Member]:
    """Each member's own header gives its size, and so the place of the next."""
    found: list[Member] = []
    offset = 0
    while file.seek(offset) == offset and len(found) < limits.MAX_ZIP_MEMBERS:
        if len(header := file.read(_HEADER.size)) < _HEADER.size:
            break
        magic, flags, method, size, name_bytes, extra_bytes = _HEADER.unpack(header)
        name = file.read(name_bytes).decode(errors="replace")
        sized = not flags & _SIZE_FOLLOWS and size != 0xFFFFFFFF and (size > 0 or name.endswith("/"))
        if magic != b"PK\x03\x04" or flags & _LOCKED or method not in (_STORED, _DEFLATED):
            break
        if not sized and method == _STORED:  # nothing marks its end
            break
        offset += _HEADER.size + name_bytes + extra_bytes
        found.append(Member(name, offset, size if sized else None, method == _DEFLATED))
        if not sized:
            break
        offset += size
    return found


class _Stream:
    """Raises EOFError at the cut, as gzip does."""

    def __init__(self, file: IO[bytes], member: Member) -> None:
        self.file, self.member, self.at = file, member, member.offset
        self.inflater = zlib.decompressobj(-zlib.MAX_WBITS)

    def read1(self, size: int) -> bytes:
        if not self.member.deflated:
            left = self.member.offset + (self.member.size or 0) - self.at
            return self._packed(min(size, left)) if left else b""
        while not self.inflater.eof:
            if data := self.inflater.decompress(self.inflater.unconsumed_tail, size):
                return data
            if not self.inflater.eof and (data := self.inflater.decompress(self._packed(1 << 16), size)):
                return data
        return b""

    def _packed(self, size: int) -> bytes:
        self.file.seek(self.at)
        if not (data := self.file.read(size)):
            raise EOFError
        self.at += len(data)
        return data
