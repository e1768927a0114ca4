"""The lines above a text file's data: which holds the names, and which the units."""

import re

from mudline.connectors.readers import names
from mudline.connectors.readers.lines import Row, count_values, is_comment, is_mostly_values, kind_of, split
from mudline.connectors.readers.sheet import TIME_KINDS, Kind
from mudline.connectors.readers.source import Source


def header_rows(lines: list[str], separator: str, width: int) -> list[Row]:
    # A spreadsheet cell may hold a line break: "Strain\n[um/m]".
    text = re.sub(r'"[^"]*"', lambda cell: re.sub(r"\r?\n", " ", cell[0]), "\n".join(lines))
    rows = []
    for line in text.replace("\r", "").split("\n"):
        if is_comment(line) and line[1:2] != separator.strip():
            line = re.sub(r"^(#|%|//)+ *", "", line)
        rows.append(_spaced_names(line, width) if separator == " " else split(line, separator))
    return [row for row in rows if any(row) and not row[0].startswith(("sep=", "```"))]


def _spaced_names(line: str, width: int) -> Row:
    """Such names may hold spaces themselves. Words that outnumber the columns are a title."""
    wide = [cell.strip('"') for cell in re.split(r"\s*\t\s*| {2,}", line.strip())]
    if len(wide) == width:
        return wide
    words = _join_units([cell.strip('"') for cell in re.findall(r'"[^"]*"|[\[(][^\])]*[\])]|\S+', line)])
    return words if len(words) <= width else [line.strip()]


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
    return 2 * units >= len(cells) or names.fold(row[0]).rstrip(":") in ("unit", "units")


def name_rows(header: list[Row], width: int) -> tuple[Row, Row]:
    """The row of names and the row of units; either may be empty."""
    if len(header) > 2 and header[0][0] == "TOA5":
        return header[1], header[2]
    full = [
        place
        for place, row in enumerate(header)
        if 2 * sum(map(bool, row)) >= width
        and (count_values(row) < len(row) or (place == 0 and "0" in row[:2]))
    ]
    wide = [place for place in full if len(header[place]) >= width and sum(map(bool, header[place])) > 1]
    full = wide or [place for place in full if len(header[place]) > 1 or width == 1]
    if not full:
        return [], []
    named = [p for p in full if p == full[0] or not is_unit_row(header[p])]
    timed = [p for p in named if width > 1 and _is_time_header(header[p])]
    distinct = [p for p in named if len(set(header[p])) > width / 2 and not is_mostly_values(header[p])]
    chosen = (timed or distinct or named)[-1]
    units = next((row for row in header[chosen + 1 :] if is_unit_row(row)), [])
    return header[chosen], units


def _is_time_header(row: Row) -> bool:
    return names.is_time_name(names.split_unit(row[0])[0]) and not set(map(kind_of, row)) & set(TIME_KINDS)


def match_to_rows(source: Source, labels: Row, units: Row, kinds: list[Kind], line: int) -> tuple[Row, Row]:
    """Place a header that has fewer names than the rows have cells, where there is only one way to."""
    if len(kinds) == len(labels) + 1:
        if kinds[:2] == ["date", "clock"]:  # one name over a stamp that the spaces cut in two
            return [labels[0], "", *labels[1:]], units and [units[0], "", *units[1:]]
        if kinds[0] in ("stamp", "text") and not _is_time_header(labels):  # an index with no name
            return ["", *labels], units and ["", *units]
    raise source.error(
        f"the header names {len(labels)} columns but the rows have {len(kinds)}. Give each column a name; "
        "or, if commas are also its decimal marks, save the file with semicolons between the columns.",
        line,
    )
