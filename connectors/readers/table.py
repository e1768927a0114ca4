"""Small tables that people type, such as findings.csv, with every cell as text."""

import csv
import io
from collections import Counter
from pathlib import Path

import pandas as pd

from mudline.config.reading import ReadOptions
from mudline.connectors.readers import limits
from mudline.connectors.readers.encoding import find_encoding, is_text
from mudline.connectors.readers.names import fold
from mudline.connectors.readers.packing import zip_kind
from mudline.connectors.readers.source import Source, explained, locate
from mudline.connectors.readers.workbook import cell_rows

Lines = dict[int, list[str]]


def read_table(path: Path | str, options: ReadOptions | None = None) -> pd.DataFrame:
    """Delimited text or xlsx as trimmed text cells ('' when empty), indexed by line number.

    Titles, comments and empty rows are left out. `attrs["notes"]` holds the notes on the file, and
    `attrs["separator"]` its separator (None for a workbook).
    """
    options = options or ReadOptions()
    source = locate(path)
    separator = None
    with explained(source):
        if zip_kind(source) == "xlsx":
            lines = _kept(dict(enumerate(cell_rows(source, options.sheet), 1)))
        else:
            text = _text(source, options)
            separator = options.separator or max(",;\t|", key=lambda mark: _fit(_split(text, mark)))
            lines = _split(text, separator)
            _check_quotes(source, text, separator)
    table = _frame(source, lines)
    table.attrs = {"notes": source.notes(), "separator": separator}
    return table


def _text(source: Source, options: ReadOptions) -> str:
    if source.head and not is_text(source.head):
        raise source.error("it is neither text nor an xlsx workbook. Save it as CSV or xlsx.")
    with source.open() as file:
        data = file.read(limits.MAX_TABLE_BYTES + 1)
    if len(data) > limits.MAX_TABLE_BYTES:
        raise source.error(
            f"over {limits.MAX_TABLE_BYTES:,} bytes, too large for a typed table. Is it the right file?"
        )
    return (
        data.decode(find_encoding(source, data, options.encoding), "replace")
        .lstrip("\ufeff")
        .rstrip("\x1a\0")
    )


def _split(text: str, separator: str) -> Lines:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    lines, number = {}, 1
    for row in reader:
        lines[number] = row
        number = reader.line_num + 1
    return _kept(lines)


def _check_quotes(source: Source, text: str, separator: str) -> None:
    """A quote left open would swallow every row after it."""
    lines = _split(text + "\n\nend", separator)
    number, row = max(lines.items(), default=(0, ["end"]))
    if row != ["end"]:
        raise source.error('a quote (") opens here and never closes. Close it, or remove it.', number)


def _kept(lines: Lines) -> Lines:
    trimmed = {number: [cell.strip() for cell in row] for number, row in lines.items()}
    return {n: row for n, row in trimmed.items() if any(row) and not row[0].startswith(("#", "sep=", "```"))}


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _fit(lines: Lines) -> tuple[int, int]:
    """How many rows share a width over one, and that width."""
    widths = Counter(len(row) for row in lines.values() if len(row) > 1)
    return max(((count * min(width, 4), width) for width, count in widths.items()), default=(0, 0))


def _frame(source: Source, lines: Lines) -> pd.DataFrame:
    if not lines:
        return pd.DataFrame(index=pd.Index([], dtype="int64", name="line"))
    fullest = max(map(_filled, list(lines.values())[:30]))
    top = next(number for number, row in lines.items() if _filled(row) > fullest / 2)
    header = lines[top]
    places = [place for place, name in enumerate(header) if name]
    for name, count in Counter(fold(header[place]) for place in places).items():
        if count > 1:
            raise source.error(f"the column '{name}' comes twice. Rename or remove one.", top)
    rows = {number: row for number, row in lines.items() if number > top and row != header}
    for number, row in rows.items():
        if any(row[places[-1] + 1 :]):
            raise source.error(
                f"this row has more cells than the header's {places[-1] + 1}. Put quotes around text or "
                "numbers that hold the separator.",
                number,
            )
    cells = [[row[place] if place < len(row) else "" for place in places] for row in rows.values()]
    index = pd.Index(list(rows), dtype="int64", name="line")
    return pd.DataFrame(cells, index=index, columns=[header[place] for place in places], dtype="str")
