"""xlsx workbooks. A sheet is written out as text, so that its layout is found as in any other table."""

import csv
import datetime as dt
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from mudline.config.base import nearest
from mudline.config.reading import ReadOptions
from mudline.connectors.readers import delimited, names
from mudline.connectors.readers.sheet import Sheet
from mudline.connectors.readers.source import Source, setting


def cell_rows(source: Source, sheet: str | None) -> Iterator[list[str]]:
    """Each row of the named sheet, or else of the largest, as text."""
    import openpyxl

    with source.seekable() as file, warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        titles = [page.title for page in book.worksheets]
        if sheet is not None and not names.matches(sheet, titles):
            raise source.error(f"no sheet '{sheet}'; {nearest(sheet, titles)}")
        if sheet is not None:
            page = book.worksheets[names.matches(sheet, titles)[0]]
        else:
            filled = [page for page in book.worksheets if (page.max_row or 2) > 1] or book.worksheets
            page = max(filled, key=lambda page: page.max_row or 0)
            if len(filled) > 1:
                message = (
                    f"of its sheets only '{page.title}' was read. For another, give "
                    f"{setting('sheet', 'NAME')}."
                )
                source.note("other_sheets", message)
        page.reset_dimensions()  # some writers state them wrongly
        for row in page.iter_rows(values_only=True):
            yield list(map(_text, row))


def _text(value: object) -> str:
    if isinstance(value, dt.datetime):
        return value.date().isoformat() if value.time() == dt.time() else value.isoformat(" ")
    if isinstance(value, dt.timedelta):
        return str(value.total_seconds())
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None else str(value)


@contextmanager
def open_sheet(source: Source, options: ReadOptions) -> Iterator[Sheet]:
    with tempfile.TemporaryDirectory(prefix="mudline-") as folder:
        path = Path(folder) / "sheet"
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, delimiter="\t", lineterminator="\n")
            width = 0
            for row in cell_rows(source, options.sheet):
                width = max(width, len(row))
                writer.writerow([" ".join(cell.split()) for cell in row] + [""] * (width - len(row)))
        text = replace(source, open=lambda: path.open("rb"), path=path)
        with delimited.open_sheet(
            text, options.model_copy(update={"separator": "\t", "encoding": None})
        ) as sheet:
            yield sheet
