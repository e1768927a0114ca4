"""Work out from its first lines how a text file is laid out: separator, header, units and decimal mark."""

import re
from collections import Counter
from dataclasses import dataclass

from mudline.config.reading import ReadOptions
from mudline.connectors.readers import names
from mudline.connectors.readers.cells import find_decimal, is_number
from mudline.connectors.readers.header import header_rows, match_to_rows, name_rows
from mudline.connectors.readers.lines import (
    Row,
    count_values,
    find_separator,
    is_comment,
    is_mostly_values,
    kind_of,
    split,
)
from mudline.connectors.readers.sheet import TIME_KINDS, Column, Kind
from mudline.connectors.readers.source import NoSeriesError, Source

_SAMPLED_CELLS = 240


@dataclass(frozen=True)
class Layout:
    """`skip` lines come before the data. In a `ragged` file, rows leave out their empty last cells."""

    separator: str
    decimal: str
    columns: list[Column]
    skip: int
    header: list[Row]
    ragged: bool


def find_layout(source: Source, lines: list[str], options: ReadOptions) -> Layout:
    toa5 = bool(lines) and lines[0].startswith(('"TOA5",', "TOA5,"))
    body = [line for line in lines[4 * toa5 :] if any(map(str.isdigit, line)) and not is_comment(line)]
    marks = rf'[\s,;|"{re.escape(options.separator or "")}]+'
    if not any(count_values(re.split(marks, line)) for line in reversed(body)):
        raise _no_series(source)
    separator = options.separator or find_separator(source, lines, body, options)
    rows = _sample_rows(source, body, separator)
    widths = _common_widths(rows)
    kinds = _column_kinds(rows)
    skip = 4 if toa5 else _lines_before_data(source, lines, separator, kinds, widths)
    _refuse_prose(source, lines[skip:], separator)
    header = header_rows(lines[:skip], separator, widths[0])
    labels, units = name_rows(header, widths[0])
    if not labels and header and len(header[-1]) < widths[0] and count_values(header[-1]) == len(header[-1]):
        source.note("bad_rows", f"line {skip} is not a whole row and was set aside.", data_lost=True, count=1)
    if widths == [1] and labels and re.search(r"\d[.,]\d+$", labels[0]):
        source.note("odd_header", f"'{labels[0]}' is no number, so it is taken as the column's name.")
    if not labels and widths[0] > 1 and _is_unix_time([row[0] for row in rows]):
        labels = ["time", *(f"column_{place + 1}" for place in range(1, widths[0]))]
    if labels and len(labels) < (filled := _filled_width(rows)):
        labels, units = match_to_rows(source, labels, units, kinds[:filled], skip)
    width = max(*widths, *(place + 1 for place, label in enumerate(labels) if label), 1)
    kinds += ["number"] * (width - len(kinds))
    columns = [_column(place, labels, units, kinds[place], rows) for place in range(width)]
    decimal = _decimal(source, options, [*rows, split(lines[skip], separator)], body, separator)
    return Layout(separator, decimal, columns, skip, header, ragged=widths != [width])


def _sample_rows(source: Source, body: list[str], separator: str) -> list[Row]:
    """Rows of data from the later lines, which lie past any preamble."""
    count = max(5, _SAMPLED_CELLS // len(split(body[-1], separator)))
    later = body[len(body) // 2 :] if len(body) > 8 else body
    rows = [split(line, separator) for line in later[:: max(1, len(later) // count)]]
    if not (
        rows := [row for row in rows if is_mostly_values(row)] or [row for row in rows if count_values(row)]
    ):
        raise _no_series(source)
    return rows


def _common_widths(rows: list[Row]) -> list[int]:
    """The commonest number of cells in a row, then any other that is no rarity."""
    counts = Counter(map(len, rows))
    usual, *others = sorted(counts, key=lambda width: (counts[width], width), reverse=True)
    return [usual, *(width for width in others if counts[width] > max(1, len(rows) / 12))]


def _lines_before_data(
    source: Source, lines: list[str], separator: str, kinds: list[Kind], widths: list[int]
) -> int:
    rows = (split(line, separator) if not is_comment(line) else [] for line in lines)
    skip = next((number for number, row in enumerate(rows) if _is_data(row, kinds, min(widths))), None)
    if skip is None:
        raise _no_series(source)
    while skip > 1 and _is_spoilt_row(split(lines[skip - 1], separator), widths[0]):
        skip -= 1
    # pandas heads nameless columns with their numbers.
    first = [cell for cell in split(lines[skip], separator) if cell]
    numbered = skip == 0 and len(first) > 1 and first == list(map(str, range(len(first))))
    return skip + (numbered and len(lines) > 1 and all("." in line for line in lines[1:4]))


def _is_data(row: Row, kinds: list[Kind], width: int) -> bool:
    """Whether a row has values where the later rows have them."""
    found = {p: kind_of(row[p]) if p < len(row) else None for p, kind in enumerate(kinds) if kind != "text"}
    cells = list(found.values())
    if not any(row) or not cells:
        return False
    if timed := [place for place in found if kinds[place] != "number"]:
        whole = len(row) >= width and "text" not in cells
        return found[timed[0]] in TIME_KINDS and ("number" in cells or whole)
    mostly_numbers = cells[0] != "text" and cells.count("text") <= (len(cells) - 1) / 2
    return len(row) >= width and mostly_numbers and not set(cells) & set(TIME_KINDS)


def _no_series(source: Source) -> NoSeriesError:
    return NoSeriesError(f"{source.name}: no rows of numbers were found. Is it a data file, and not empty?")


def _is_spoilt_row(row: Row, width: int) -> bool:
    """A row of data whose first cell is garbled, which must be reported and not passed over as a title."""
    garbled = len(row) == width > 1 and kind_of(row[0]) == "text" and any(map(str.isdigit, row[0]))
    return garbled and count_values(row) == width - 1 and any("." in cell or "," in cell for cell in row[1:])


def _refuse_prose(source: Source, lines: list[str], separator: str) -> None:
    """A settings file or a log has some numbers too, but no steady width."""
    widths = [len(split(line, separator)) for line in lines[:100] if line.strip() and not is_comment(line)]
    if len(set(widths)) > 6 and Counter(widths).most_common(1)[0][1] < len(widths) / 2:
        raise source.error("its lines make no table: they differ too much in length. Is it a data file?")


def _decimal(source: Source, options: ReadOptions, rows: list[Row], body: list[str], separator: str) -> str:
    if options.decimal is not None:
        return "," if options.decimal == "comma" else "."
    numbers = [cell for row in rows for cell in row if is_number(cell)]
    if not any(re.search(r"[.,](?!\d{3}$)|^[-+]?0[.,]|\d{4}[.,]", cell) for cell in numbers):  # none decides
        numbers = [cell for line in body for cell in split(line, separator) if is_number(cell)]
    return find_decimal(source, numbers, separator)


def _filled_width(rows: list[Row]) -> int:
    widths = sorted(max((place + 1 for place, cell in enumerate(row) if cell), default=0) for row in rows)
    return widths[len(widths) // 2]


def _is_unix_time(cells: list[str]) -> bool:
    """Rising numbers of ten or thirteen digits, from 2001 to 2033."""
    return cells == sorted(cells) and all(re.fullmatch(r"1\d{9}(\d{3})?([.,]\d+)?", cell) for cell in cells)


def _column_kinds(rows: list[Row]) -> list[Kind]:
    kinds: list[Kind] = []
    for place in range(max(map(len, rows))):
        seen = Counter(kind for row in rows if place < len(row) and (kind := kind_of(row[place])))
        if seen["stamp"]:
            seen["stamp"] += seen.pop("date", 0)  # spreadsheets leave out the time at midnight
        kinds.append(max(+seen, key=lambda kind: (seen[kind], kind != "text"), default="number"))
    return kinds


def _column(place: int, labels: Row, units: Row, kind: Kind, rows: list[Row]) -> Column:
    label = labels[place] if place < len(labels) else ""
    filled = any(place < len(row) and row[place] for row in rows)
    if not label:
        # With a header, a nameless first column is an index and a nameless empty one a stray separator.
        spare = not filled or (bool(labels) and place == 0)
        kind = "text" if spare and kind == "number" else kind
        return Column(f"column_{place + 1}", f"column_{place + 1}", None, kind)
    name, unit = names.split_unit(label)
    if place < len(units) and (stated := names.clean_unit(units[place])):
        name, unit = (name if unit == stated else label), stated
    return Column(label, name, unit, kind)
