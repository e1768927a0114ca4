"""Delimited text. pyarrow parses each block; a block that it refuses is mended line by line."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from mudline.config.reading import ReadOptions
from mudline.connectors.readers import limits
from mudline.connectors.readers.cells import MISSING, to_numbers
from mudline.connectors.readers.encoding import SAMPLE_BYTES, blocks, too_long
from mudline.connectors.readers.header import is_unit_row
from mudline.connectors.readers.layout import Layout, find_layout
from mudline.connectors.readers.lines import Row, is_comment, kind_of, split
from mudline.connectors.readers.names import fold
from mudline.connectors.readers.sheet import TIME_KINDS, Rows, Sheet
from mudline.connectors.readers.source import Source

_SAMPLE_LINES = 400
_PARSE_BYTES = 2 * limits.MAX_LINE_BYTES


@contextmanager
def open_sheet(source: Source, options: ReadOptions) -> Iterator[Sheet]:
    layout = find_layout(source, _first_lines(source, options), options)
    yield Sheet(layout.columns, partial(_rows, source, options, layout), decimal=layout.decimal)


def _first_lines(source: Source, options: ReadOptions) -> list[str]:
    lines: list[str] = []
    size = 0
    for block in blocks(source, options.encoding, SAMPLE_BYTES):
        if not block.endswith(b"\n") and len(lines) > 8:
            break
        lines += block.decode(errors="replace").replace("\0", "").removesuffix("\n").split("\n")
        size += len(block)
        if len(lines) >= _SAMPLE_LINES / 2 or size > 4 * limits.MAX_LINE_BYTES:
            break
    if (
        widest := max((len(re.findall("[,;\t|]", line)) for line in lines[-1:]), default=0)
    ) > 2 * limits.MAX_CHANNELS:
        raise source.error(
            f"{widest:,} columns, over the limit of {limits.MAX_CHANNELS:,}. Save one sample a line."
        )
    preamble = next((n for n, line in enumerate(lines) if re.match(r'[\s"]*[-+]?\d', line)), 0)
    return lines[: 2 * preamble + _SAMPLE_LINES]


def _rows(
    source: Source, options: ReadOptions, layout: Layout, numbers: Sequence[int], raw: Sequence[int]
) -> Iterator[Rows]:
    parser = _Parser(source, options, layout, numbers, raw)
    skip, above = layout.skip, b""
    held: list[pa.Table] = []
    for block in blocks(source, options.encoding, limits.CHUNK_BYTES):
        start = 0
        while skip and (start := block.find(b"\n", start) + 1):
            skip -= 1
        if skip or start == len(block):
            continue
        if block.endswith(b"\n"):
            yield from _merged(held)
            held, above = [parser.parse(block, start)], block[max(start, len(block) - 20_000) :]
        elif parser.is_whole(block, above):
            held.append(parser.parse(block + b"\n", 0))
    yield from _merged(held)


def _merged(tables: list[pa.Table]) -> Iterator[Rows]:
    if tables and (table := pa.concat_tables(tables)).num_rows:
        tables.clear()
        yield {int(name): table[name].combine_chunks() for name in table.column_names}


class _Parser:
    def __init__(
        self, source: Source, options: ReadOptions, layout: Layout, numbers: Sequence[int], raw: Sequence[int]
    ) -> None:
        self.source, self.layout, self.decimal_stated = source, layout, options.decimal is not None
        self.types = {str(place): pa.float64() for place in numbers} | {
            str(place): pa.string() for place in raw
        }
        self.width = len(layout.columns)
        self.line = layout.skip  # lines before the present block
        self.header = {tuple(map(fold, filter(None, row))) for row in layout.header}
        self.has_units = any(map(is_unit_row, layout.header))
        self.labels = {fold(column.label) for column in layout.columns}

    def parse(self, block: bytes, start: int) -> pa.Table:
        data = pa.py_buffer(block).slice(start)
        if self.layout.separator == " ":
            data = _single_spaced(block[start:])
        try:
            table = self._read(data, self.types, self.layout.separator)
            if self._has_blank_rows(table, block):
                raise pa.ArrowInvalid("empty rows")
        except pa.ArrowInvalid:
            table = self._mend(block[start:])
        self.line += int(np.count_nonzero(np.frombuffer(block, np.uint8, offset=start) == ord("\n")))
        return table

    def _has_blank_rows(self, table: pa.Table, block: bytes) -> bool:
        if self.width == 1 or not all(column.null_count for column in table.columns):
            return False
        return re.search(rb"\n[ ,;|\t]+\r?\n", block) is not None

    def _read(self, data: object, types: dict[str, pa.DataType], separator: str) -> pa.Table:
        names = list(map(str, range(self.width)))
        return arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=_PARSE_BYTES),
            arrow_csv.ParseOptions(delimiter=separator, quote_char=separator != "\x1f" and '"'),
            arrow_csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=list(MISSING),
                strings_can_be_null=True,
                decimal_point=self.layout.decimal,
            ),
            memory_pool=pa.system_memory_pool(),  # Arrow's own pool faults in fresh pages for each block
        )

    def _mend(self, block: bytes) -> pa.Table:
        kept, numbers = [], []
        for number, line in enumerate(block.decode(errors="replace").split("\n"), self.line + 1):
            if len(line) > limits.MAX_LINE_BYTES and len(line.strip("\0")) > limits.MAX_LINE_BYTES:
                raise too_long(self.source)
            if (row := self._row(line, number)) is not None:
                kept.append("\x1f".join(row) or "NA")
                numbers.append(number)
        if not kept:
            return pa.schema(self.types).empty_table()
        table = self._read("\n".join(kept).encode() + b"\n", dict.fromkeys(self.types, pa.string()), "\x1f")
        return pa.table(
            {name: self._typed(name, table[name].combine_chunks(), numbers) for name in self.types}
        )

    def _typed(self, name: str, text: pa.Array, lines: list[int]) -> pa.Array:
        if self.types[name] == pa.string():
            return text
        values, bad = to_numbers(self.source, text, self.layout.decimal, self.decimal_stated)
        if bad:
            self.source.note(
                "bad_cells",
                f"line {lines[bad[0]]}: '{text[bad[0]].as_py()[:40]}' in column "
                f"'{self.layout.columns[int(name)].label}' is no number, and counts as a missing sample.",
                data_lost=True,
                count=len(bad),
            )
        return values

    def _row(self, line: str, number: int) -> Row | None:
        """The cells of a line of data; None for any other line."""
        if "\0" in line:
            before, _, line = line.rpartition("\0")
            if before.strip("\0\r "):
                self._set_aside(number, "was cut short")
        row = split(line.replace("\r", "").replace("\x1f", "").replace("\x1a", ""), self.layout.separator)
        if not any(row) or is_comment(line):
            return None
        if row[0] == "TOA5" or (
            all(kind_of(c) in ("text", None) for c in row[:3]) and self._is_header(row, number)
        ):
            return None
        if len(row) > self.width and not any(row[self.width :]):
            return row[: self.width]
        spare = all(column.kind == "text" for column in self.layout.columns[len(row) :])
        if len(row) < self.width and (self.layout.ragged or spare):
            return row + [""] * (self.width - len(row))
        if len(row) != self.width:
            self._set_aside(number, f"has {len(row)} cells, not {self.width},")
            return None
        return row

    def _is_header(self, row: Row, number: int) -> bool:
        """Whether this repeats the header, as in joined files, or is other text between the rows."""
        cells = tuple(map(fold, filter(None, row)))
        if cells in self.header:
            return True
        if len(cells) > 1 and 2 * len(self.labels.intersection(cells)) >= len(cells):
            raise self.source.error("the columns change here. Split the file at this line.", number)
        if len(cells) > 1 and self.has_units and is_unit_row(row):
            raise self.source.error(
                "the units change here. Split the file at the header above this line.", number
            )
        if self.width > 1 and set(map(kind_of, row)) - {None} == {"text"}:
            self.source.note("text_rows", f"line {number} holds only text and was skipped.", count=1)
            return True
        return False

    def _set_aside(self, number: int, cause: str) -> None:
        self.source.note("bad_rows", f"line {number} {cause} and was set aside.", data_lost=True, count=1)

    def is_whole(self, last: bytes, above: bytes) -> bool:
        """Whether a last line with no line end is complete. If in doubt it is set aside, with a note."""
        line = last.decode(errors="replace")
        row = split(line.strip("\0\x1a"), self.layout.separator)
        if not any(row) or is_comment(line):
            return False
        rows = [
            split(text, self.layout.separator) for text in above.decode(errors="replace").split("\n")[-51:-1]
        ]
        cells = [other[-1] for other in rows if len(other) == len(row) and kind_of(other[-1]) == "number"]
        full = len(row) >= self.width or (self.layout.ragged and bool(cells))
        timed = any(column.kind in TIME_KINDS for column in self.layout.columns)
        closed = line.endswith(("\r", "\x1a")) or (line.endswith('"') and line.count('"') % 2 == 0)
        whole = closed or (full and _is_whole_cell(row[-1], cells, len(rows), timed))
        if whole and not self.source.cut_off and "\0" not in line:
            return True
        self.source.note(
            "truncated",
            f"the last line ('…{line.strip(chr(0))[-30:]}') has no line end and looks half written, so it "
            "was set aside. If it is whole, end it with a line break.",
            data_lost=True,
        )
        return False


def _is_whole_cell(cell: str, above: list[str], rows: int, timed: bool) -> bool:
    """Whether a number is written as fully as those above it."""
    if not above:
        return True
    if not cell:
        return len(above) < rows
    if kind_of(cell) != "number":
        return cell.casefold() in ("nan", "inf", "-inf")
    shapes = list(map(_shape, above))
    digits, decimals, exponent = _shape(cell)
    if cell[-1] in ".," and not any(other[-1] in ".," for other in above):
        return False
    if exponent or all(shape[2] for shape in shapes):
        return exponent >= min((shape[2] for shape in shapes if shape[2]), default=0)
    # A logger's file may still be growing, so it is held to its usual precision; a typed list to its least.
    counts = Counter(shape[1] for shape in shapes)
    needed = counts.most_common(1)[0][0] if timed else min(counts)
    if needed == 0 and decimals == 0 and timed:
        return digits >= min(shape[0] for shape in shapes)
    return decimals >= needed or digits + decimals >= 14


def _shape(cell: str) -> tuple[int, int, int]:
    """The number of digits before the decimal mark, after it, and in the exponent."""
    mantissa, _, exponent = cell.lower().partition("e")
    whole, _, fraction = mantissa.replace(",", ".").partition(".")
    return len(whole.lstrip("+-")), len(fraction), len(exponent.lstrip("+-"))


def _single_spaced(block: bytes) -> bytes:
    block = block.replace(b"\t", b" ").replace(b"\r", b"")
    while b"  " in block:
        block = block.replace(b"  ", b" ")
    return block.replace(b"\n ", b"\n").replace(b" \n", b"\n").lstrip(b" ")
