"""One line of text: its separator, its cells, and what each cell holds."""

import csv
import re

from mudline.config.reading import ReadOptions
from mudline.connectors.readers.cells import is_missing, is_number
from mudline.connectors.readers.sheet import Kind
from mudline.connectors.readers.source import Source, setting
from mudline.connectors.readers.stamps import stamp_kind

SEPARATORS = ("\t", ";", "|", ",", " ")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV\b|[A-Z/0]+[!?])")
Row = list[str]


def split(line: str, separator: str) -> Row:
    if separator == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|[^ \t\r]+', line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    cells = next(csv.reader([line.replace("\r", "")], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def kind_of(cell: str) -> Kind | None:
    """None for a missing value."""
    if len(cell) > 80:
        return "text"
    if is_number(cell) or cell.casefold() in ("true", "false"):
        return "number"
    return None if is_missing(cell) else stamp_kind(cell) or "text"


def is_comment(line: str) -> bool:
    return line.startswith(("#", "%", "//", "```")) and not _SPREADSHEET_ERROR.match(line)


def count_values(row: Row) -> int:
    return sum(kind_of(cell) not in ("text", None) for cell in row)


def is_mostly_values(row: Row) -> bool:
    kinds = [kind for kind in map(kind_of, row) if kind]
    return bool(kinds) and kinds.count("text") < len(kinds) / 2


def find_separator(source: Source, lines: list[str], body: list[str], options: ReadOptions) -> str:
    sample = body[len(body) // 2 :][-6:]

    def score(separator: str) -> int:
        cells = [cell for line in sample for cell in split(line, separator)]
        return sum(sum(map(str.isdigit, cell)) for cell in cells if kind_of(cell) != "text")

    present = [
        mark for mark in SEPARATORS if 2 * sum(mark in line.strip(" \r") for line in sample) >= len(sample)
    ]
    if any(_parts_header_too(lines, sample, mark) for mark in present if mark != " "):
        present = [mark for mark in present if mark != " "]
    best = max(present, key=score, default="\t")
    if best not in (",", " ") or score("\t") < score(best):
        return best
    # Each line also reads as a single value: 1,5 or 1 234.
    header = [line for line in lines[: lines.index(body[-1])] if kind_of(line.strip()) == "text"]
    header = [line for line in header if not is_mostly_values(split(line, best))]
    if header and best in header[-1].strip() and len(split(header[-1], best)) == len(split(sample[-1], best)):
        return best if best == "," or all(best in line.strip() for line in body) else "\t"
    if any(kind_of(line.strip()) == "text" and is_mostly_values(split(line, best)) for line in body):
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


def _parts_header_too(lines: list[str], sample: list[str], separator: str) -> bool:
    width = len(split(sample[-1], separator))
    rows = (split(line, separator) for line in lines[:20] if line not in sample)
    return any(len(row) == width and all(cell[:1].isalpha() for cell in row) for row in rows)
