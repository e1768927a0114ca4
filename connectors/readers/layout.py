"""Work out from its first lines how a text file is laid out: separator, header, units and decimal mark."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

from mudline.config.reading import ReadOptions
from mudline.connectors.readers import names
from mudline.connectors.readers.cells import find_decimal, is_missing, is_number
from mudline.connectors.readers.sheet import Column, Kind
from mudline.connectors.readers.source import NoSeriesError, Source, setting
from mudline.connectors.readers.stamps import stamp_kind

SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLED_CELLS = 240
_DIGITS = str.maketrans("23456789", "11111111")
Row = list[str]


@dataclass(frozen=True)
class Layout:
    """`skip` lines come before the data. In a `ragged` file, rows leave out their empty last cells."""

    separator: str
    decimal: str
    columns: list[Column]
    skip: int
    header: list[Row]
    ragged: bool


def split(line: str, separator: str) -> Row:
    if separator == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|[^ \t\r]+', line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    cells = next(csv.reader([line.replace("\r", "")], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def kind_of(cell: str) -> Kind | None:
    """None for a missing value."""
    return _kind_of_shape(cell.translate(_DIGITS)) if len(cell) < 80 else "text"


@lru_cache(maxsize=4096)
def _kind_of_shape(cell: str) -> Kind | None:
    if is_number(cell) or cell.casefold() in ("true", "false"):
        return "number"
    return None if is_missing(cell) else stamp_kind(cell) or "text"


def is_comment(line: str) -> bool:
    return line.startswith(("#", "%", "//")) and not line.startswith(("#N/A", "#NV"))


def find_layout(source: Source, lines: list[str], options: ReadOptions) -> Layout:
    body = [line for line in lines if any(map(str.isdigit, line)) and not is_comment(line)]
    if not body:
        raise no_series(source)
    separator = options.separator or _find_separator(source, lines, body, options)
    count = max(5, _SAMPLED_CELLS // len(split(body[-1], separator)))
    # From the later lines, which lie past any preamble.
    later = body[len(body) // 2 :] if len(body) > 8 else body
    rows = [split(line, separator) for line in later[:: max(1, len(later) // count)]]
    rows = [row for row in rows if _is_mostly_values(row)] or [row for row in rows if _values(row)]
    if not rows:
        raise no_series(source)
    widths = Counter(map(len, rows))
    usual = max(widths, key=lambda width: (widths[width], width))
    kinds = _column_kinds(rows)
    skip = _first_data_line(lines, separator, kinds, min(usual, *_common(widths)))
    if skip is None:
        raise no_series(source)
    _refuse_prose(source, lines[skip:], separator)
    header = _header_rows(lines[:skip], separator)
    labels, units = _name_rows(header, kinds[:usual], separator)
    first = split(lines[skip], separator)
    if not labels and len(first) > 1 and first == list(map(str, range(len(first)))) and _has_fractions(rows):
        labels, skip = first, skip + 1  # the column numbers that pandas writes
    if not labels and header and len(header[-1]) < usual and _values(header[-1]) == len(header[-1]):
        source.note("bad_rows", f"line {skip} is not a whole row and was set aside.", data_lost=True, count=1)
    named = max((place + 1 for place, label in enumerate(labels) if label), default=0)
    width = max(usual, named, *_common(widths))
    if labels and separator == "," and _filled_width(rows) > len(labels) + 1:
        raise source.error(
            f"the header has {len(labels)} columns but the rows have {usual}. If the commas are also decimal "
            "marks, save the file with semicolons between the columns.",
            skip + 1,
        )
    if labels and len(labels) < _filled_width(rows):
        labels, units = _mend_short_header(source, labels, units, kinds, skip)
    kinds += ["number"] * (width - len(kinds))
    numbers = [cell for row in [*rows, first] for cell in row if kind_of(cell) == "number"]
    decimal = {"point": ".", "comma": ","}.get(options.decimal or "") or _decimal(
        source, numbers, body, separator
    )
    columns = [_column(place, labels, units, kinds[place], rows) for place in range(width)]
    return Layout(separator, decimal, columns, skip, header, usual < width or len(_common(widths)) > 1)


def no_series(source: Source) -> NoSeriesError:
    return NoSeriesError(f"{source.name}: no rows of numbers were found. Is it a data file, and not empty?")


def _refuse_prose(source: Source, lines: list[str], separator: str) -> None:
    """A settings file or a log has some numbers too, but no steady width."""
    widths = [len(split(line, separator)) for line in lines[:100] if line.strip() and not is_comment(line)]
    if len(set(widths)) > 6 and Counter(widths).most_common(1)[0][1] < len(widths) / 2:
        raise source.error("its lines make no table: they differ too much in length. Is it a data file?")


def _decimal(source: Source, numbers: list[str], body: list[str], separator: str) -> str:
    if not any(re.search(r"[.,](?!\d{3}$)|^[-+]?0[.,]|\d{4}[.,]", cell) for cell in numbers):
        numbers = [cell for line in body for cell in split(line, separator) if kind_of(cell) == "number"]
    return find_decimal(source, numbers, separator)


def _common(widths: Counter[int]) -> list[int]:
    return [width for width, count in widths.items() if count > 1 and count > widths.total() / 12] or [
        max(widths, key=lambda width: (widths[width], width))
    ]


def _filled_width(rows: list[Row]) -> int:
    widths = sorted(max((place + 1 for place, cell in enumerate(row) if cell), default=0) for row in rows)
    return widths[len(widths) // 2]


def _has_fractions(rows: list[Row]) -> bool:
    return sum(any("." in cell for cell in row) for row in rows) > len(rows) / 2


def _values(row: Row) -> int:
    return sum(kind_of(cell) not in ("text", None) for cell in row)


def _is_mostly_values(row: Row) -> bool:
    kinds = [kind for kind in map(kind_of, row) if kind]
    return bool(kinds) and kinds.count("text") < len(kinds) / 2


def _find_separator(source: Source, lines: list[str], body: list[str], options: ReadOptions) -> str:
    sample = body[len(body) // 2 :][-6:]

    def score(separator: str) -> int:
        cells = [cell for line in sample for cell in split(line, separator)]
        return sum(sum(map(str.isdigit, cell)) for cell in cells if kind_of(cell) != "text")

    present = [
        mark for mark in SEPARATORS if 2 * sum(mark in line.strip(" \r") for line in sample) >= len(sample)
    ]
    best = max(present, key=score, default="\t")
    if best not in (",", " ") or score("\t") < score(best):
        return best
    # Each line also reads as a single value: 1,5 or 1 234.
    header = [line for line in lines[: lines.index(body[-1])] if kind_of(line.strip()) == "text"]
    header = [line for line in header if not _is_mostly_values(split(line, best))]
    if header and best in header[-1].strip() and len(split(header[-1], best)) == len(split(sample[-1], best)):
        return best if best == "," or all(best in line.strip() for line in body) else "\t"
    if any(kind_of(line.strip()) == "text" and _is_mostly_values(split(line, best)) for line in body):
        return best
    if header or best == " " or options.decimal == "comma" or not all(best in line for line in body):
        return "\t"
    if options.decimal == "point":
        return best
    if any(re.search(r",0\d", line) for line in body):  # no whole number starts with a zero
        return "\t"
    raise source.error(
        f"'{sample[-1].strip()}' may be two columns or one number with a decimal comma. Give "
        f"{setting('decimal', 'comma')}, or `point` for two columns."
    )


def _column_kinds(rows: list[Row]) -> list[Kind]:
    kinds: list[Kind] = []
    for place in range(max(map(len, rows))):
        seen = Counter(kind for row in rows if place < len(row) and (kind := kind_of(row[place])))
        if seen["stamp"]:
            seen["stamp"] += seen.pop("date", 0)  # spreadsheets leave out the time at midnight
        kinds.append(max(+seen, key=lambda kind: (seen[kind], kind != "text"), default="number"))
    return kinds


def _first_data_line(lines: list[str], separator: str, kinds: list[Kind], width: int) -> int | None:
    valued = [place for place, kind in enumerate(kinds) if kind != "text"]
    timed = [place for place in valued if kinds[place] != "number"]
    for number, line in enumerate(lines):
        row = split(line, separator)
        if is_comment(line) or not any(row) or (len(row) < width and not (timed and _values(row) > 1)):
            continue
        found = [kind_of(row[place]) if place < len(row) else None for place in valued]
        if timed and found[valued.index(timed[0])] in ("stamp", "date", "clock"):
            if "number" in found or (len(row) >= width and "text" not in found):
                return number
        elif not timed and found and "text" not in (found[0], Counter(found).most_common(1)[0][0]):
            pandas_header = row[0] == "" and row[1:] == list(map(str, range(len(row) - 1)))
            if not pandas_header and set(found) <= {"number", "text", None} and found != [None, "text"]:
                return number
    return None


def _header_rows(lines: list[str], separator: str) -> list[Row]:
    # A spreadsheet cell may hold a line break: "Strain\n[um/m]".
    text = re.sub(r'"[^"]*"', lambda cell: re.sub(r"\r?\n", " ", cell[0]), "\n".join(lines))
    rows = []
    for line in text.split("\n"):
        line = (
            re.sub(r"^(#|%|//)+ *", "", line) if is_comment(line) and line[1:2] != separator.strip() else line
        )
        if separator == " " and "\t" not in line.strip():
            rows.append(re.findall(r'"[^"]*"|[\[(][^\])]*[\])]|\S+', line))
            rows[-1] = _join_units([cell.strip('"') for cell in rows[-1]])
        else:
            rows.append(split(line.strip("\r"), "\t" if separator == " " else separator))
    return [row for row in rows if any(row)]


def _join_units(row: Row) -> Row:
    if not row or row[0][:1] in "[(":
        return row
    joined: Row = []
    for cell in row:
        if cell[:1] in ("[", "("):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def is_unit_row(row: Row) -> bool:
    cells = [cell for cell in row if cell]
    units = sum(names.is_unit(cell) or cell[0] + cell[-1] in ("[]", "()") for cell in cells)
    return 2 * units >= len(cells) or fold_first(row) in ("unit", "units")


def fold_first(row: Row) -> str:
    return names.fold(row[0]).rstrip(":")


def _name_rows(header: list[Row], kinds: list[Kind], separator: str) -> tuple[Row, Row]:
    """The row of names and the row of units; either may be empty."""
    if len(header) > 2 and header[0][0] == "TOA5":
        return header[1], header[2]
    width = len(kinds)
    full = [
        place
        for place, row in enumerate(header)
        if len(row) >= width - 1 - width // 2
        and (2 * sum(map(bool, row)) >= width)
        and _values(row) < len(row)
    ]
    wide = [place for place in full if len(header[place]) >= width and sum(map(bool, header[place])) > 1]
    full = wide or [place for place in full if len(header[place]) > 1 or width == 1]
    if not full:
        return [], []
    named = [p for p in full if p == full[0] or not is_unit_row(header[p])]
    timed = [p for p in named if width > 1 and _is_time_header(header[p])]
    distinct = [p for p in named if len(set(header[p])) > width / 2 and not _is_mostly_values(header[p])]
    chosen = (timed or distinct or named)[-1]
    units = next((row for row in header[chosen + 1 :] if is_unit_row(row)), [])
    return header[chosen], units


def _is_time_header(row: Row) -> bool:
    return names.is_time_name(names.split_unit(row[0])[0]) and set(map(kind_of, row[1:])) - {None} <= {
        "text",
        "number",
    }


def _mend_short_header(
    source: Source, labels: Row, units: Row, kinds: list[Kind], line: int
) -> tuple[Row, Row]:
    if kinds[:2] == ["date", "clock"]:  # one name over a stamp that the spaces cut in two
        return [labels[0], "", *labels[1:]], units and [units[0], "", *units[1:]]
    if kinds[0] in ("stamp", "text"):  # an index with no name
        return ["", *labels], units and ["", *units]
    raise source.error(
        f"the header names {len(labels)} columns but the rows have more, so the names cannot be matched to "
        "them. Give each column a name.",
        line,
    )


def _column(place: int, labels: Row, units: Row, kind: Kind, rows: list[Row]) -> Column:
    label = (labels[place] if place < len(labels) else "") if labels else ""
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
