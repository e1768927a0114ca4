"""The formats, each known by its first bytes, and the entry point through which others add theirs."""

import importlib
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib.metadata import entry_points
from typing import cast

from mudline.config.reading import ReadOptions
from mudline.connectors.readers import names, tabular
from mudline.connectors.readers.encoding import is_text
from mudline.connectors.readers.packing import zip_kind
from mudline.connectors.readers.sheet import Sheet
from mudline.connectors.readers.source import NoSeriesError, Source
from mudline.pipeline.recording import Recording

ENTRY_POINT = "mudline.readers"
Read = Callable[[Source, ReadOptions, Collection[str] | None], Iterator[Recording]]

# By format: the pattern of its first bytes, and its reader as module and function.
_SIGNATURES = {
    "Parquet": (rb"PAR1", "parquet:open_sheet"),
    "NumPy": (rb"\x93NUMPY", "numpy_files:read_npy"),
    "TDMS": (rb"TDSm", "tdms:read"),
    "Campbell TOB1 and TOB3": (rb'"TOB[13]",', "campbell:open_sheet"),
    "imc FAMOS": (rb"\|CF,", "famos:read"),
    "Dewesoft": (rb"MULTI_STREAM_FILE|Dewesoft_Data", "dewesoft:read"),
    "Gantner UDBF": (rb"[\x00\x01]....UniversalDataBinFile", "udbf:open_sheet"),
    "HDF5 and MATLAB v7.3": (rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n", "hdf5:read"),
    "MATLAB v5": (rb"MATLAB 5.0 MAT-file", "matlab:read"),
    "HBM catman": (rb"[\x92-\x9f]\x13...\x00", "catman:read"),
    "OpenFAST .outb": (rb"([\x01-\x03]\x00|\x04\x00.\x00)..\x00\x00", "openfast:open_sheet"),
}
_ZIPPED = {"npz": ("NumPy", "numpy_files:read_npz"), "xlsx": ("xlsx", "workbook:open_sheet")}
_REFUSED = {
    rb"\x80[\x02-\x05]": "it is a pickle, which is never loaded. Save the samples as Parquet, CSV or .npy.",
    rb"\xd0\xcf\x11\xe0": "it is an old .xls workbook, or a locked one. Save it as .xlsx or CSV.",
    rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|.{257}ustar": "this kind of archive is not read. Unpack it first.",
}
_NO_SERIES = rb"TDSh|%PDF|\x89PNG|\xff\xd8\xff|\s*<[?!a-zA-Z]"


@dataclass(frozen=True)
class Format:
    """A reader from another package, named under the entry point `mudline.readers`.

    `recognises` gets a file's first 4,096 bytes. `read` yields the file in bounded chunks.
    """

    name: str
    recognises: Callable[[bytes], bool]
    read: Callable[[Source, ReadOptions], Iterator[Recording]]


@cache
def _added() -> tuple[list[Format], list[str]]:
    """The formats of other packages, and the failures of those that did not load."""
    formats, failures = [], []
    for entry in sorted(entry_points(group=ENTRY_POINT), key=lambda entry: entry.name):
        try:
            found = entry.load()
            if not isinstance(found, Format):
                raise TypeError("it is not a mudline.connectors.readers.Format")
            formats.append(found)
        except Exception as error:  # one broken package must not stop every other format
            failures.append(f"the added reader '{entry.name}' did not load ({error}). Update or remove it.")
    return formats, failures


def _built_in(source: Source) -> tuple[str, str]:
    head = source.head
    for name, (pattern, reader) in _SIGNATURES.items():
        if re.match(pattern, head, re.DOTALL):
            return name, reader
    if kind := zip_kind(source):
        return _ZIPPED[kind]
    if not head or re.match(_NO_SERIES, head):
        raise NoSeriesError(f"{source.name}: it {'holds no samples' if head else 'is empty'}.")
    for pattern, message in _REFUSED.items():
        if re.match(pattern, head, re.DOTALL):
            raise source.error(message)
    if is_text(head):
        return "text", "delimited:open_sheet"
    known = ", ".join(["delimited text", "xlsx", *_SIGNATURES, *(added.name for added in _added()[0])])
    raise source.error(f"its format is unknown, or its start is damaged. The formats read are {known}.")


def _load(reader: str) -> Callable[..., object]:
    module, function = reader.split(":")
    found: Callable[..., object] = getattr(importlib.import_module(f"{__package__}.{module}"), function)
    return found


def open_sheet(source: Source, options: ReadOptions) -> AbstractContextManager[Sheet]:
    """A file as a table, with its text columns."""
    name, reader = _built_in(source)
    if not reader.endswith(":open_sheet"):
        raise source.error(f"a table is needed here, and this is {name}. Save it as CSV, xlsx or Parquet.")
    return cast(AbstractContextManager[Sheet], _load(reader)(source, options))


def recognise(source: Source) -> tuple[str, Read]:
    """The name of the file's format, and its reader."""
    formats, failures = _added()
    for failure in failures:
        source.note("broken_reader", failure)
    for added in formats:
        if added.recognises(source.head):
            return added.name, partial(_read_added, added)
    name, reader = _built_in(source)
    return name, _read_sheet if reader.endswith(":open_sheet") else cast(Read, _load(reader))


def _read_sheet(source: Source, options: ReadOptions, wanted: Collection[str] | None) -> Iterator[Recording]:
    with open_sheet(source, options) as sheet:
        yield from tabular.recordings(source, sheet, options, wanted)


def _read_added(
    added: Format, source: Source, options: ReadOptions, wanted: Collection[str] | None
) -> Iterator[Recording]:
    for recording in added.read(source, options):
        labels = [trace.name for trace in recording.traces]
        picked = names.pick(source, labels, labels, wanted)
        yield Recording(tuple(replace(recording.traces[i], name=name) for i, name in picked), recording.notes)
