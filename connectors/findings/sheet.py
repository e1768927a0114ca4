"""Find the findings in a workbook, and add a row to them."""

import copy
import datetime as dt
import warnings
import zipfile
from pathlib import Path
from typing import Any

from mudline.connectors.findings.rows import REQUIRED_COLUMNS, plain_name
from mudline.connectors.readers.packing import zip_kind
from mudline.connectors.readers.source import Source, explained

_HEADER_WITHIN_ROWS = 30
# Saving through openpyxl would drop these.
_FRAGILE_PARTS = ("xl/drawings/drawing", "xl/media/", "xl/slicers/", "xl/threadedComments/", "xl/richData/")


def _header(page: Any) -> dict[str, int]:
    """The column of each heading; empty if the sheet holds no findings."""
    for row in page.iter_rows(max_row=_HEADER_WITHIN_ROWS, values_only=True):
        columns = {plain_name(str(cell)): place for place, cell in enumerate(row, 1) if cell is not None}
        if set(REQUIRED_COLUMNS) <= set(columns):
            return columns
    return {}


def findings_sheet(source: Source) -> str | None:
    """The title of the one sheet with the findings' headings. None if there is none, or for a text file."""
    with explained(source):
        if zip_kind(source) != "xlsx":
            return None
        import openpyxl

        with source.seekable() as file, warnings.catch_warnings(action="ignore"):
            pages = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            titles = [str(page.title) for page in pages if _header(page)]
    if len(titles) > 1:
        raise source.error(
            f"the sheets '{titles[0]}' and '{titles[1]}' both hold findings. Merge them into one."
        )
    return titles[0] if titles else None


def append_to_workbook(source: Source, target: Path, sheet: str | None, row: dict[str, Any]) -> None:
    """Save a copy of the workbook at `target`, with `row` under the last and formatted like it."""
    import openpyxl

    with source.seekable() as file, warnings.catch_warnings(action="ignore"):
        if any(name.startswith(_FRAGILE_PARTS) for name in zipfile.ZipFile(file).namelist()):
            raise source.error(
                "it holds pictures, charts or comment threads that would be lost. Add the row in Excel."
            )
        book = openpyxl.load_workbook(file, rich_text=True)
    title = plain_name(sheet or findings_sheet(source) or "")
    page = next((page for page in book.worksheets if plain_name(page.title) == title), None)
    if page is None:
        raise source.error(f"no sheet has the headings {', '.join(REQUIRED_COLUMNS)}. Add them.")
    last = max(cell.row for cells in page.iter_rows() for cell in cells if cell.value is not None)
    for name, column in _header(page).items():
        above, cell = page.cell(last, column), page.cell(last + 1, column)
        if plain_name(str(above.value)) != name:
            cell._style = copy.copy(above._style)
        cell.value = row.get(name) if row.get(name) != "" else None
        if isinstance(cell.value, str):
            cell.data_type = "s"  # text that starts with = stays text
        elif isinstance(cell.value, dt.date) and not above.is_date:
            cell.number_format = "yyyy-mm-dd"
    for table in page.tables.values():
        _grow(table, last)
    with target.open("wb") as file:
        book.save(file)


def _grow(table: Any, last: int) -> None:
    """An Excel table that ends at the last row takes in the new one."""
    from openpyxl.worksheet.cell_range import CellRange

    for part in filter(None, (table, table.autoFilter)):
        cells = CellRange(part.ref)
        if cells.max_row == last:
            cells.expand(down=1)
            part.ref = cells.coord
