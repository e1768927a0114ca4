"""Look inside gzip, bzip2, xz and zip files. Nothing is ever unpacked under its own name."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import IO, Any

from mudline.connectors.readers import limits
from mudline.connectors.readers.source import Source, explained

_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_DAMAGE = (zlib.error, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile)


def unpack(source: Source, depth: int = 0) -> Iterator[Source]:
    """The files in `source`, in name order: itself, unless it is an archive."""
    with explained(source):
        head = source.head
        opener = next((opener for magic, opener in _STREAMS.items() if re.match(magic, head)), None)
        zipped = head.startswith((b"PK\x03\x04", b"PK\x05\x06")) and zip_kind(source) is None
    if (opener or zipped) and depth >= limits.MAX_NESTING:
        raise source.error(f"archives nested over {limits.MAX_NESTING} deep. Unpack the outer ones.")
    if opener:
        yield from unpack(_stream(source, opener), depth + 1)
    elif zipped:
        yield from _members(source, depth)
    else:
        yield source


def zip_kind(source: Source) -> str | None:
    """The format of a zip that is one document and not an archive of files."""
    if not source.head.startswith(b"PK\x03\x04"):
        return None
    with source.seekable() as file, zipfile.ZipFile(file) as archive:
        names = archive.namelist()
        _check_zip(source, archive, file.seek(0, io.SEEK_END))
    if "xl/workbook.xml" in names:
        return "xlsx"
    return "npz" if names and all(name.endswith(".npy") and "/" not in name for name in names) else None


def _check_zip(source: Source, archive: zipfile.ZipFile, packed_bytes: int) -> None:
    members = archive.infolist()
    if len(members) > limits.MAX_ZIP_MEMBERS:
        raise source.error(f"over {limits.MAX_ZIP_MEMBERS:,} members. Split the archive.")
    # zipfile never gives more than a member's stated size, so the statement can be trusted.
    _check_size(source, sum(member.file_size for member in members), packed_bytes)


def _check_size(source: Source, size: int, packed_bytes: int) -> None:
    allowed = max(limits.RATIO_FREE_BYTES, limits.MAX_PACKING_RATIO * packed_bytes)
    if size > min(allowed, limits.MAX_UNPACKED_BYTES):
        raise source.error(
            f"it unpacks past the limit of {limits.MAX_PACKING_RATIO} times its size or "
            f"{limits.MAX_UNPACKED_BYTES / 1e9:,.0f} GB. If it is real data, unpack it first."
        )


def _members(source: Source, depth: int) -> Iterator[Source]:
    with source.seekable() as file, explained(source), zipfile.ZipFile(file) as archive:
        for member in sorted(archive.infolist(), key=_natural_order):
            name = PurePosixPath(member.filename)
            if member.is_dir() or name.name.startswith(".") or name.suffix == ".tdms_index":
                continue
            inner = _member(source, archive, member)
            try:
                nested = inner.head.startswith((b"PK", b"\x1f\x8b", b"BZh", b"\xfd7z"))
            except Exception:  # reading it will fail again, and set aside this member alone
                nested = False
            yield from unpack(inner, depth + 1) if nested else [inner]


def _natural_order(member: zipfile.ZipInfo) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), member.filename)


def _member(outer: Source, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Source:
    def open_member() -> IO[bytes]:
        if member.flag_bits & 1:
            raise inner.error("it is locked with a password. Unpack it first.")
        return archive.open(member)

    inner = Source(f"{outer.name}/{member.filename}", open_member, packed=True)
    return inner


def _stream(outer: Source, opener: Callable[[IO[bytes]], Any]) -> Source:
    @contextmanager
    def open_stream() -> Iterator[IO[bytes]]:
        with outer.open() as file, opener(file) as stream:
            yield io.BufferedReader(_Unpacked(inner, stream, file))

    inner = Source(outer.name, open_stream, packed=True)
    return inner


class _Unpacked(io.RawIOBase):
    """A compressed stream that is held to the limits, and ends early where it was cut off."""

    def __init__(self, source: Source, stream: Any, packed: IO[bytes]) -> None:
        self.source, self.stream, self.packed = source, stream, packed
        self.size = 0

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self.size

    def readinto(self, buffer: Any) -> int:
        try:
            data = self.stream.read1(min(len(buffer), 1 << 20))
        except EOFError:
            self.source.cut_off = True
            self.source.note("truncated", "cut off; what came before the cut was read.", data_lost=True)
            return 0
        except _DAMAGE as error:
            raise self.source.error(f"the packed data is damaged ({error}). Copy it again.") from None
        self.size += len(data)
        _check_size(self.source, self.size, self.packed.tell())
        buffer[: len(data)] = data
        return len(data)
