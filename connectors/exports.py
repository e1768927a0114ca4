"""Write a table as CSV, JSON, Parquet or a workbook."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from mudline.config.errors import SettingsError
from mudline.connectors.atomic import replacing, write_text
from mudline.connectors.plain import plain

TEXT_FORMATS = ("csv", "json")
FORMATS = (*TEXT_FORMATS, "parquet", "xlsx")


def csv_text(table: pd.DataFrame, line_end: str = "\n") -> str:
    """Times are ISO 8601. Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    cells = {
        name: column if pd.api.types.is_numeric_dtype(column) else column.astype(object).map(_cell)
        for name, column in table.items()
    }
    return str(pd.DataFrame(cells, columns=table.columns).to_csv(index=False, lineterminator=line_end))


def _cell(value: Any) -> Any:
    value = plain(value)
    if isinstance(value, list | dict):
        return json.dumps(value)
    return (
        f"'{value}"
        if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
        else value
    )


def table_text(table: pd.DataFrame, file_format: str) -> str:
    return (
        csv_text(table)
        if file_format == "csv"
        else json.dumps(plain(table), indent=2, allow_nan=False) + "\n"
    )


def write_table(table: pd.DataFrame, name: str, path: Path, file_format: str) -> None:
    if file_format not in FORMATS:
        raise SettingsError(f"unknown format '{file_format}'; use one of {', '.join(FORMATS)}")
    if path.is_dir():
        raise SettingsError(f"{path} is a folder; name a file, such as {path / name}.{file_format}")
    if path.exists() and not path.is_file():  # replacing a device or a pipe would destroy it
        raise SettingsError(f"{path} is not an ordinary file; leave out --output to write to standard output")
    if file_format == "xlsx":
        from mudline.connectors.workbook import write_workbook

        write_workbook(path, {name: table})
    elif file_format == "parquet":
        with replacing(path) as scratch:
            table.to_parquet(scratch, index=False)
    else:
        write_text(path, table_text(table, file_format))
