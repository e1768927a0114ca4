"""Excel workbooks that are ready to read, and in which text never turns into a formula or a link."""

import datetime as dt
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter

from mudline.connectors.atomic import replacing

ROWS_PER_SHEET = 1_048_575  # Excel's limit, less the heading
_NAME_LENGTH = 31
_WIDEST = 70
_FORMATS: dict[str, dict[str, object]] = {
    "heading": {"bold": True, "bg_color": "#12344D", "font_color": "#FFFFFF"},
    "text": {},
    "prose": {"text_wrap": True},
    "number": {},
    "large": {"num_format": "#,##0"},
    "date": {"num_format": "yyyy-mm-dd", "align": "left"},
    "time": {"num_format": "yyyy-mm-dd hh:mm:ss", "align": "left"},
}


def write_workbook(path: Path | str, sheets: Mapping[str, pd.DataFrame]) -> None:
    """Write each table to a sheet. Times are UTC. A table too long for one sheet goes on in the next."""
    with (
        replacing(Path(path)) as scratch,
        scratch.open("wb") as file,
        xlsxwriter.Workbook(file, {"constant_memory": True}) as book,
    ):
        formats = {name: book.add_format({"valign": "top", **style}) for name, style in _FORMATS.items()}
        taken: set[str] = set()
        for name, table in sheets.items():
            for start in range(0, max(len(table), 1), ROWS_PER_SHEET):
                sheet = book.add_worksheet(_sheet_name(name, taken))
                _fill(sheet, table.iloc[start : start + ROWS_PER_SHEET], formats)


def _sheet_name(name: str, taken: set[str]) -> str:
    stem = re.sub(r"[\[\]:*?/\\\x00-\x1f]", "_", name)[:_NAME_LENGTH].strip("'") or "sheet"
    unique, count = stem, 1
    while unique.casefold() in taken:
        count += 1
        unique = f"{stem[: _NAME_LENGTH - len(str(count)) - 1]} {count}"
    taken.add(unique.casefold())
    return unique


def _fill(sheet: Any, table: pd.DataFrame, formats: dict[str, Any]) -> None:
    styles = []
    for index, (heading, column) in enumerate(table.items()):
        style, width = _layout(column.dropna())
        styles.append(formats[style])
        sheet.set_column(index, index, min(_WIDEST, max(width, len(str(heading)) + 2) + 2))
        sheet.write_string(0, index, str(heading), formats["heading"])
    for row, values in enumerate(table.itertuples(index=False, name=None), start=1):
        for index, value in enumerate(values):
            _write(sheet, row, index, value, styles[index], formats)
    sheet.freeze_panes(1, 0)
    if styles:
        sheet.autofilter(0, 0, len(table), len(styles) - 1)


def _layout(column: pd.Series) -> tuple[str, int]:
    """A column's format, and its width in characters."""
    if pd.api.types.is_datetime64_any_dtype(column):
        times = column if column.dt.tz is None else column.dt.tz_convert("UTC")
        return ("date", 10) if (times == times.dt.normalize()).all() else ("time", 19)
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
        sizes = column[column != 0].abs()
        large = len(sizes) > 0 and sizes.max() >= 10_000 and sizes.min() >= 100
        return ("large", 14) if large else ("number", 11)
    width = max((len(str(value)) for value in column.head(1000)), default=0)
    return ("prose" if width > _WIDEST else "text"), width


def _write(sheet: Any, row: int, column: int, value: Any, style: Any, formats: dict[str, Any]) -> None:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | dict):
        value = str(value)
    if pd.isna(value):
        return
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value, style)
    elif isinstance(value, int | float) and math.isfinite(value):
        sheet.write_number(row, column, value, style)
    elif isinstance(value, dt.date):
        timed = isinstance(value, dt.datetime)
        if isinstance(value, dt.datetime) and value.tzinfo is not None:
            value = value.astimezone(dt.UTC).replace(tzinfo=None)
        fitting = style if style is formats["date"] else formats["time" if timed else "date"]
        sheet.write_datetime(row, column, value, fitting)
    elif (text := str(value)).startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would copy such a string into the file as markup.
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], style)
    else:
        sheet.write_string(row, column, text, style)
