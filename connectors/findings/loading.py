"""Read the findings. One bad row refuses the whole file, so nothing is half applied."""

import datetime as dt
import difflib
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mudline.config.errors import InputError
from mudline.config.farm import Farm
from mudline.config.reading import ReadOptions
from mudline.connectors.findings import rows
from mudline.connectors.findings.remarks import remarks
from mudline.connectors.findings.sheet import findings_sheet
from mudline.connectors.readers import cells
from mudline.connectors.readers.source import Source, locate
from mudline.connectors.readers.stamps import NO_TIME, parse_fields, stamp_kind
from mudline.connectors.readers.table import read_table

FILE_NAMES = ("findings.csv", "findings.xlsx")
_ALL_COLUMNS = (*rows.COLUMNS, *rows.OPTIONAL_COLUMNS)
_MOST_ERRORS = 10
_READERS_HINT = re.compile(r"--\S+ \S+ \(in farm\.yaml, (`[^`]*`) under `reading:`\)")
_SETTING = "under `inspection: reading:` in farm.yaml"


@dataclass(frozen=True, eq=False)
class FindingsFile:
    """The findings, and how their file is written."""

    table: pd.DataFrame
    header: list[str]
    separator: str | None  # None for a workbook
    decimal: str


def findings_path(farm_dir: Path | str) -> Path:
    """The farm's findings file, which need not exist."""
    found = sorted(path for path in Path(farm_dir).glob("*") if path.name.casefold() in FILE_NAMES)
    if len(found) > 1:
        raise InputError(f"{farm_dir}: both {found[0].name} and {found[1].name} exist. Merge them into one.")
    return found[0] if found else Path(farm_dir) / FILE_NAMES[0]


def load_findings(farm_dir: Path | str, farm: Farm) -> pd.DataFrame:
    """The farm's findings in date order, with `date` at 00:00 UTC; no rows if there is no file.

    Thicknesses and crack depths are in mm. `attrs["notes"]` lists what the user should know of the file.
    """
    path = findings_path(farm_dir)
    return read_findings(path, farm).table if path.exists() else _table([], [])


def read_findings(path: Path, farm: Farm) -> FindingsFile:
    try:
        return _read(path, farm)
    except InputError as error:
        raise InputError(_READERS_HINT.sub(rf"\1 {_SETTING}", str(error))) from None


def _read(path: Path, farm: Farm) -> FindingsFile:
    source, options = locate(path), farm.inspection.reading
    raw = read_table(path, options.model_copy(update={"sheet": options.sheet or findings_sheet(source)}))
    separator, header = raw.attrs["separator"], [rows.plain_name(name) for name in raw.columns]
    notes = [_READERS_HINT.sub(rf"\1 {_SETTING}", note.message) for note in raw.attrs["notes"]]
    if not header:
        return FindingsFile(_table([], notes), [], separator, ".")
    _check_header(source, header)
    text = raw.set_axis(header, axis=1).reindex(columns=_ALL_COLUMNS, fill_value="")
    decimal = _decimal(source, text["value"].tolist(), separator, options)
    days = _days(source, text["date"], options)
    values, bad = cells.to_numbers(
        source, pa.array(text["value"].tolist(), pa.string()), decimal, bool(options.decimal)
    )
    found, errors = [], []
    for index, (line, row) in enumerate(zip(text.index, text.to_dict("records"), strict=True)):
        try:
            found.append(
                _row(farm, row, int(days[index]), math.inf if index in bad else values[index].as_py())
            )
        except InputError as error:
            errors.append(str(source.error(str(error), line)))
    if errors:
        more = [f"and {len(errors) - _MOST_ERRORS} more rows"] * (len(errors) > _MOST_ERRORS)
        raise InputError("\n".join([*errors[:_MOST_ERRORS], *more]))
    notes += [f"{source.name}: {text}" for text in remarks(farm, found, dt.datetime.now(dt.UTC).date())]
    return FindingsFile(_table(found, notes), header, separator, decimal)


def _check_header(source: Source, header: list[str]) -> None:
    others = [name for name in header if name not in _ALL_COLUMNS]
    for name in rows.COLUMNS:
        if header.count(name) > 1:
            raise source.error(f"the column '{name}' comes twice. Rename or remove one.")
        misspelt = name != "note" and difflib.get_close_matches(name, others, cutoff=0.75)
        if name not in header and (name in rows.REQUIRED_COLUMNS or misspelt):
            raise source.error(f"no column '{name}'. The first row should be: {','.join(rows.COLUMNS)}")


def _decimal(source: Source, values: list[str], separator: str | None, options: ReadOptions) -> str:
    if options.decimal:
        return "," if options.decimal == "comma" else "."
    numbers = [cell for cell in values if cells.is_number(cell)]
    if not any(mark in cell for cell in numbers for mark in ".,"):
        return "," if separator == ";" else "."  # as a spreadsheet that writes semicolons expects
    return cells.find_decimal(source, numbers, separator or ",")


def _days(source: Source, dates: pd.Series, options: ReadOptions) -> np.ndarray[Any, np.dtype[np.int64]]:
    """Days since 1970, as written: a time of day or an offset does not move a visit to another day."""
    if dates.empty:
        return np.zeros(0, np.int64)
    compact = dates.str.replace(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", regex=True)
    fields = parse_fields(
        pa.array([d if stamp_kind(d) in ("date", "stamp") else "" for d in compact], pa.string())
    )
    if options.date_order or not fields.unordered.any():
        return fields.days(options.date_order or "ymd")
    two_digit_years = fields.date[2][fields.unordered].max() < 100
    readings = [fields.days(order) for order in ("dmy", "mdy", *["ymd"] * bool(two_digit_years))]
    fewest = min(np.count_nonzero(days == NO_TIME) for days in readings)
    possible = [days for days in readings if np.count_nonzero(days == NO_TIME) == fewest]
    differing = np.flatnonzero((np.array(possible) != possible[0]).any(axis=0))
    if differing.size:
        raise source.error(
            f"'{dates.iloc[differing[0]]}' does not show whether the day or the month comes first. "
            f"Write dates as 2024-03-01, or give `date_order: dmy` (or `mdy`) {_SETTING}.",
            dates.index[differing[0]],
        )
    return possible[0]


def _row(farm: Farm, text: dict[str, str], day: int, value: float | None) -> dict[str, Any]:
    if day == NO_TIME:
        cause = f"'{text['date']}' is not a date" if text["date"] else "this row has no date"
        raise InputError(f"{cause}; write it as 2024-03-01, or remove the row if it is no finding")
    if value is not None and math.isinf(value):
        raise InputError(f"the value '{text['value']}' is not a number; put its unit in the column `unit`")
    # An apostrophe keeps a spreadsheet from running the cell.
    cleaned = {name: re.sub(r"^'(?=[=+\-@])", "", cell) for name, cell in text.items()}
    typed = {"date": pd.Timestamp(day, unit="D", tz="UTC"), "value": None if value != value else value}
    return rows.checked_row(farm, cleaned | typed)


def _table(found: list[dict[str, Any]], notes: list[str]) -> pd.DataFrame:
    types = dict.fromkeys(_ALL_COLUMNS, "str") | {"date": "datetime64[ns, UTC]", "value": "float64"}
    table = pd.DataFrame(found, columns=_ALL_COLUMNS).astype(types)
    # A row pasted twice is one reading, not two that agree.
    table = table.drop_duplicates().sort_values("date", kind="stable", ignore_index=True)
    table.attrs = {"notes": notes}
    return table
