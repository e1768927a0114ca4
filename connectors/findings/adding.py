"""Add one finding to the user's file, in that file's own encoding, separator and columns."""

import codecs
import csv
import datetime as dt
import io
import math
import re
import shutil
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from mudline.config.errors import InputError
from mudline.config.farm import Farm
from mudline.connectors.atomic import replacing
from mudline.connectors.findings import rows
from mudline.connectors.findings.loading import FindingsFile, findings_path, read_findings
from mudline.connectors.findings.sheet import append_to_workbook
from mudline.connectors.readers.encoding import find_encoding
from mudline.connectors.readers.source import locate
from mudline.connectors.settings_file import load_farm

_LOCK_WAIT_S = 60
_LONGEST_TEXT = 10_000
_YEARS = range(1970, 2200)
# The byte-order mark is in the file already, so what is appended needs the order spelt out.
_MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def add_finding(
    farm_dir: Path | str,
    turbine: str,
    date: dt.date | str,
    activity: str,
    result: str,
    *,
    location: str = "",
    value: float | None = None,
    unit: str = "",
    note: str = "",
    method: str = "",
    recorded_by: str = "",
    recorded_at: dt.datetime | None = None,
) -> dict[str, Any]:
    """Check a finding and append it to the farm's findings file. Returns the row, with the `file`.

    Any number of processes may add at once. After an InputError the file is as it was. Who recorded it,
    and when, go into the columns of those names if the file has them, and otherwise into the note.
    """
    farm = load_farm(farm_dir)
    if value is not None and not math.isfinite(value):
        raise InputError(f"the value {value} is not a finite number; give one, or leave it out")
    when = "" if recorded_at is None else f"{recorded_at.astimezone(dt.UTC):%Y-%m-%dT%H:%M:%SZ}"
    texts = (turbine, activity, location, result, unit, note, method, recorded_by, when)
    names = [name for name in (*rows.COLUMNS, *rows.OPTIONAL_COLUMNS) if name not in ("date", "value")]
    given: dict[str, Any] = {name: _one_line(name, text) for name, text in zip(names, texts, strict=True)}
    row = rows.checked_row(farm, given | {"date": _day(date), "value": value})
    try:
        with FileLock(Path(farm_dir) / ".findings.lock", timeout=_LOCK_WAIT_S):
            path = findings_path(farm_dir)
            _append(path, farm, row)
    except Timeout:
        raise InputError(f"{farm_dir}: another process is still writing the findings. Try again.") from None
    except PermissionError:
        raise InputError(
            f"{farm_dir}: the findings file is read-only or open in another program. Close it."
        ) from None
    return {name: row[name] for name in (*rows.COLUMNS, *rows.OPTIONAL_COLUMNS)} | {"file": path}


def _day(date: dt.date | str) -> dt.date:
    try:
        day = dt.datetime.fromisoformat(str(date).strip()).date()
    except ValueError:
        raise InputError(f"'{date}' is not a date; write it year first, as 2024-03-01") from None
    if day.year not in _YEARS:
        raise InputError(f"'{date}' cannot be the day of a visit; check its year")
    return day


def _one_line(name: str, text: str) -> str:
    if len(text) > _LONGEST_TEXT:
        raise InputError(f"the {name} is over {_LONGEST_TEXT:,} characters long; shorten it")
    return re.sub(r"[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]+", " ", text).strip()


def _append(path: Path, farm: Farm, row: dict[str, Any]) -> None:
    blank = not path.exists() or not path.read_bytes().removeprefix(codecs.BOM_UTF8).strip()
    old = None if blank else read_findings(path, farm)
    if old and not old.header:
        raise InputError(f"{path}: it has no headings. Add the row: {','.join(rows.COLUMNS)}")
    header = old.header if old else [*rows.COLUMNS, *["method"] * bool(row["method"])]
    row = _fitted(path, row, header)
    with replacing(path.resolve()) as scratch:
        if old is None:
            scratch.write_bytes(f"{','.join(header)}\n{_line(row, header, ',', '.')}\n".encode())
        elif old.separator is None:
            append_to_workbook(locate(path), scratch, farm.inspection.reading.sheet, row)
        else:
            scratch.write_bytes(_with_line(path, farm, old, row))
        if old is not None:
            shutil.copymode(path, scratch)
        _verify(path, scratch, farm, old, row)


def _fitted(path: Path, row: dict[str, Any], header: list[str]) -> dict[str, Any]:
    """The row, with nothing left that the file has no column for."""
    loose = {name: row[name] for name in ("recorded_by", "recorded_at") if row[name] and name not in header}
    if loose:
        credit = " ".join(f"{name.removeprefix('recorded_')} {text}" for name, text in loose.items())
        row = row | dict.fromkeys(loose, "") | {"note": f"{row['note']} (recorded {credit})".lstrip()}
    for name, cell in row.items():
        if cell not in ("", None) and name not in header:
            raise InputError(f"{path}: no column '{name}' to put '{cell}' in. Add that heading to the file.")
    return row


def _line(row: dict[str, Any], header: list[str], separator: str, decimal: str) -> str:
    def cell(value: Any) -> str:
        if isinstance(value, int | float):
            text = np.format_float_positional(float(value), trim="-")
            # 57.125 could be read as fifty-seven thousand.
            return re.sub(r"(\.\d{3})$", r"\g<1>0", text).replace(".", decimal)
        return re.sub(r"^(?=[=+\-@])", "'", "" if value is None else str(value))

    line = io.StringIO()
    csv.writer(line, delimiter=separator, lineterminator="").writerow(cell(row.get(name)) for name in header)
    return line.getvalue()


def _with_line(path: Path, farm: Farm, old: FindingsFile, row: dict[str, Any]) -> bytes:
    data, separator = path.read_bytes(), old.separator or ","
    marked = next((name for mark, name in _MARKED if data.startswith(mark)), None)
    encoding = marked or find_encoding(locate(path), data, farm.inspection.reading.encoding)
    text = data.decode(encoding, "replace")
    found = re.search(r"\r\n|\r|\n", text)
    newline = found[0] if found else "\n"
    # The header as written, so that columns with no heading keep their places.
    records = csv.reader(
        io.StringIO(text.lstrip("\ufeff"), newline=None), delimiter=separator, skipinitialspace=True
    )
    headers = ([rows.plain_name(cell) for cell in record] for record in records)
    header = next(names for names in headers if set(rows.REQUIRED_COLUMNS) <= set(names))
    body = text.rstrip("\x1a\0")
    data = data[: len(data) - len(text[len(body) :].encode(encoding))]
    line = (
        ("" if body.endswith(("\r", "\n")) else newline)
        + _line(row, header, separator, old.decimal)
        + newline
    )
    try:
        return data + line.encode(encoding)
    except UnicodeEncodeError as error:
        letter = line[error.start]
        raise InputError(f"{path}: its encoding, {encoding}, has no '{letter}'. Save it as UTF-8.") from None


def _verify(path: Path, scratch: Path, farm: Farm, old: FindingsFile | None, row: dict[str, Any]) -> None:
    """Read the new file back: it must hold every old finding, and the new one."""
    try:
        found = set(map(_key, read_findings(scratch, farm).table.to_dict("records")))
    except InputError:
        found = set()
    if found != set(map(_key, [*(old.table.to_dict("records") if old else []), row])):
        raise InputError(
            f"{path}: it would not read the same with this row added, perhaps because it holds formulas. "
            "It is unchanged; add the row by hand."
        )


def _key(row: dict[str, Any]) -> tuple[str, ...]:
    texts = (row[name].removeprefix("'") for name in ("turbine", "activity", "location", "result", "note"))
    return (str(row["date"])[:10], f"{math.nan if row['value'] is None else row['value']:.12g}", *texts)
