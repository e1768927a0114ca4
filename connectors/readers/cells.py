"""Numbers as people write them: decimal commas, grouped thousands, and words for a missing value."""

import re
from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

from mudline.connectors.readers.source import Source, setting

MISSING = ("", "NA", "N/A", "n/a", "na", "#N/A", "#NV", "NULL", "null", "None", "-", "--", "---", "?")
_MISSING = {word.casefold() for word in MISSING} | {
    "nan",
    "-nan",
    "+nan",
    "nat",
    "inf",
    "-inf",
    "+inf",
    "—",
    "–",
}
_SPACES = "' \u00a0\u202f’"
_NUMBER = re.compile(
    rf"[-+−(]?(?:(?:\d+|\d{{1,3}}(?:[.,{_SPACES}]\d{{3}})+)(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][-+−]?\d+)?[-)]?",
    re.ASCII,
)
_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$"
_EITHER = re.compile(r"[-+−(]?[1-9]\d{0,2}[.,]\d{3}[-)]?")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING or cell.startswith("#")


def find_decimal(source: Source, numbers: Iterable[str], separator: str) -> str:
    """The decimal mark that these cells show. 1,234 alone shows none."""
    votes = {".": 0, ",": 0}
    either: dict[str, str] = {}
    small_whole = False
    for cell in numbers:
        marks = [letter for letter in cell if letter in votes]
        if not marks:
            small_whole |= len(cell.lstrip("-+")) <= 3
        elif _EITHER.fullmatch(cell):
            either.setdefault(marks[0], cell)
        elif len(marks) > 1 and len(set(marks)) == 1:
            votes["," if marks[0] == "." else "."] += 1
        else:
            votes[marks[-1]] += 1
    if any(votes.values()):
        return "," if votes[","] > votes["."] else "."
    if list(either) == [","] and separator == ";":
        return ","
    if "," in either or (either and separator == ";" and small_whole):
        raise either_error(source, either.get(",") or either["."])
    return "."


def either_error(source: Source, cell: str) -> Exception:
    return source.error(
        f"'{cell}' may have a decimal mark or a thousands mark. Give {setting('decimal', 'comma')}, or "
        "`point`."
    )


def to_numbers(source: Source, text: pa.Array, decimal: str, stated: bool) -> tuple[pa.Array, list[int]]:
    """The cells as float64, and the rows whose text is no number. Those are NaN; empty cells are null."""
    text = pc.utf8_lower(pc.utf8_trim(text, ' \t\r"\u00a0\u202f'))
    text = pc.if_else(pc.is_in(text, pa.array([word.lower() for word in MISSING])), None, text)
    original = text
    if decimal == ",":
        text = pc.replace_substring(pc.replace_substring(text, ".", "_"), ",", ".")
    plain = pc.fill_null(pc.match_substring_regex(text, _PLAIN), True)
    if pc.all(plain).as_py() is not False:
        return pc.cast(text, pa.float64()), []
    odd = pc.invert(plain)
    cells = pc.filter(original, odd).to_pylist()
    spellings = _respell(source, set(cells), decimal, stated)
    rows = pc.indices_nonzero(odd).to_pylist()
    bad = [
        row for row, cell in zip(rows, cells, strict=True) if cell not in spellings and not is_missing(cell)
    ]
    mended = pa.array([spellings.get(cell, "nan") for cell in cells], pa.string())
    return pc.cast(pc.replace_with_mask(text, odd, mended), pa.float64()), bad


def _respell(source: Source, cells: set[str], decimal: str, stated: bool) -> dict[str, str]:
    """Plain spellings of the unusual numbers of one column."""
    other = "." if decimal == "," else ","
    numbers = [cell for cell in cells if is_number(cell)]
    marked = [cell for cell in numbers if other in cell]
    groups = any(decimal in cell or cell.count(other) > 1 for cell in marked)
    divides = any(decimal not in c and c.count(other) == 1 and not _EITHER.fullmatch(c) for c in marked)
    either = next((cell for cell in marked if _EITHER.fullmatch(cell)), None)
    if either and groups == divides and not stated:
        raise either_error(source, either)
    spellings = {"true": "1", "false": "0"}
    for cell in numbers:
        grouped = decimal in cell or cell.count(other) > 1 or (_EITHER.fullmatch(cell) and not divides)
        plain = cell.replace(other, "" if grouped else ".").replace(",", ".")
        plain = re.sub(f"[{_SPACES}]", "", plain).replace("−", "-").replace("d", "e")
        plain = re.sub(r"^\((.*)\)$|^(.*)-$", r"-\1\2", plain)  # as accountants write a negative
        if re.match(_PLAIN, plain):
            spellings[cell] = plain
    return spellings
