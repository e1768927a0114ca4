"""Look inside gzip, bzip2, xz and zip files. Nothing is ever unpacked under its own name."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import PurePosixPath
from typing import IO, Any

from mudline.config.errors import InputError
from mudline.connectors.readers import cut_zip, limits
from mudline.connectors.readers.source import Source, explained

Opener = Callable[[IO[bytes]], Any]
_STREAMS: dict[bytes, Opener] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_DAMAGE = (zlib.error, gzip.BadGzipFile, lzma.LZMAError)


class TooLargeError(InputError):
    """Past a limit on packing, which refuses the whole archive and not one member."""


class Budget:
    """The bytes that a file and all the archives within it may unpack to."""

    def __init__(self, source: Source) -> None:
        self.source, self.spent = source, 0
        self.allowed: int | None = None

    def spend(self, size: int) -> None:
        self.spent += size
        if self.spent > limits.RATIO_FREE_BYTES and self.allowed is None:
            with self.source.seekable() as file:
                packed_bytes = file.seek(0, io.SEEK_END)
            self.allowed = min(limits.MAX_PACKING_RATIO * packed_bytes, limits.MAX_UNPACKED_BYTES)
        if self.allowed is not None and self.spent > self.allowed:
            raise TooLargeError(
                f"{self.source.name}: it unpacks past the limit of {limits.MAX_PACKING_RATIO} times its size "
                f"or {limits.MAX_UNPACKED_BYTES / 1e9:,.0f} GB. If it is real data, unpack it first."
            )


def unpack(source: Source, depth: int = 0, budget: Budget | None = None) -> Iterator[Source]:
    """The files in `source`, in name order: itself, unless it is an archive."""
    budget = budget or Budget(source)
    with explained(source):
        opener = next((opener for magic, opener in _STREAMS.items() if re.match(magic, source.head)), None)
        zipped = source.head.startswith(_ZIP) and zip_kind(source, budget) is None
    if (opener or zipped) and depth >= limits.MAX_NESTING:
        raise TooLargeError(
            f"{source.name}: archives nested over {limits.MAX_NESTING} deep. Unpack the outer ones."
        )
    if opener:
        yield from unpack(_stream(source.name, source, opener, budget), depth + 1, budget)
    elif zipped:
        for member in _members(source, budget):
            try:
                yield from unpack(member, depth + 1, budget)
            except TooLargeError:
                raise
            except InputError as error:  # it comes again when the member is read, and sets that one aside
                yield Source(member.name, partial(_fail, error))
    else:
        yield source


def _fail(error: InputError) -> IO[bytes]:
    raise error


def zip_kind(source: Source, budget: Budget | None = None) -> str | None:
    """The format of a zip that is one document and not an archive of files."""
    if not source.head.startswith(_ZIP):
        return None
    with source.seekable() as file:
        if not zipfile.is_zipfile(file):
            return None
        with zipfile.ZipFile(file) as archive:
            members = archive.infolist()
    if len(members) > limits.MAX_ZIP_MEMBERS:
        raise TooLargeError(f"{source.name}: over {limits.MAX_ZIP_MEMBERS:,} members. Split the archive.")
    # zipfile never gives more than a member's stated size, so the statement can be trusted.
    size = sum(member.file_size for member in members)
    (budget or Budget(source)).spend(size)
    names = [member.filename for member in members]
    if "xl/workbook.xml" in names:
        if size > limits.MAX_WHOLE_BYTES:
            raise source.error(
                f"a workbook of over {limits.MAX_WHOLE_BYTES:,} bytes unpacked. Save it as CSV."
            )
        return "xlsx"
    if {"[Content_Types].xml", "mimetype"} & set(names):
        raise source.error("it is an office document, but no xlsx workbook. Save the table as xlsx or CSV.")
    return "npz" if names and all(name.endswith(".npy") and "/" not in name for name in names) else None


def _members(source: Source, budget: Budget) -> Iterator[Source]:
    with explained(source), source.seekable() as file:
        if not zipfile.is_zipfile(file):
            yield from _salvaged(source, file, budget)
            return
        with zipfile.ZipFile(file) as archive:
            for member in sorted(archive.infolist(), key=_natural_order):
                if _holds_data(member.filename):
                    name = f"{source.name}/{member.filename}"
                    yield Source(name, partial(_open_member, name, archive, member), packed=True)


def _holds_data(name: str) -> bool:
    return not (name.endswith(("/", ".tdms_index")) or PurePosixPath(name).name.startswith("."))


def _natural_order(member: zipfile.ZipInfo) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), member.filename)


def _open_member(name: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    if member.flag_bits & 1:
        raise InputError(f"{name}: it is locked with a password. Unpack it first.")
    return archive.open(member)


def _salvaged(source: Source, file: IO[bytes], budget: Budget) -> Iterator[Source]:
    members = cut_zip.members(file)
    if not members or any(
        member.name.startswith(("xl/", "[Content", "docProps/", "_rels/")) for member in members
    ):
        raise source.error("cut off, and nothing in it can be saved. Copy it again.")
    for member in members:
        if _holds_data(member.name):
            whole = Source(source.name, lambda: nullcontext(file))
            inner = _stream(f"{source.name}/{member.name}", whole, member.open, budget)
            if member is members[-1]:
                inner.note(
                    "truncated", "the zip is cut off; what came before the cut was read.", data_lost=True
                )
            yield inner


def _stream(name: str, outer: Source, opener: Opener, budget: Budget) -> Source:
    counted = 0  # a stream is opened several times, but its bytes count once

    def reached(size: int) -> None:
        nonlocal counted
        budget.spend(max(size - counted, 0))
        counted = max(size, counted)

    @contextmanager
    def open_stream() -> Iterator[IO[bytes]]:
        with outer.open() as file, opener(file) as stream:
            yield io.BufferedReader(_Unpacked(inner, stream, reached))

    inner = Source(name, open_stream, packed=True)
    return inner


class _Unpacked(io.RawIOBase):
    """A compressed stream that is held to the limits, and ends early where it was cut off."""

    def __init__(self, source: Source, stream: Any, reached: Callable[[int], None]) -> None:
        self.source, self.stream, self.reached = source, stream, reached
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
        self.reached(self.size)
        buffer[: len(data)] = data
        return len(data)
