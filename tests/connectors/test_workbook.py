import datetime as dt

import numpy as np
import openpyxl
import pandas as pd

from mudline.connectors import workbook
from mudline.connectors.workbook import write_workbook


def read(path):
    return {sheet.title: list(sheet.iter_rows(values_only=True)) for sheet in openpyxl.load_workbook(path)}


def test_text_stays_text(tmp_path):
    texts = ["=1+1", "{=A1}", "007", "https://example.org", "<r>a & b</r>", "µε"]
    write_workbook(tmp_path / "a.xlsx", {"plan": pd.DataFrame({"=note": texts})})
    cells = [row[0] for row in openpyxl.load_workbook(tmp_path / "a.xlsx")["plan"].iter_rows()]
    assert [cell.value for cell in cells] == ["=note", *texts]
    assert {(cell.data_type, cell.hyperlink) for cell in cells} == {("s", None)}


def test_values_keep_their_types_and_times_are_utc(tmp_path):
    table = pd.DataFrame(
        {
            "time": pd.to_datetime(["2024-07-01 06:20", None]).tz_localize("Europe/Berlin"),
            "day": [dt.date(2024, 7, 1), None],
            "value": [1.5e-9, np.nan],
            "life": [np.inf, 3],
            "met": [True, False],
            "shape": [np.array([1.0, 2.0]), None],
        }
    )
    write_workbook(tmp_path / "a.xlsx", {"t": table})
    assert read(tmp_path / "a.xlsx")["t"][1:] == [
        (pd.Timestamp("2024-07-01 04:20"), pd.Timestamp("2024-07-01"), 1.5e-9, "inf", True, "[1.0, 2.0]"),
        (None, None, None, 3, False, None),
    ]


def test_long_tables_go_on_in_further_sheets_and_any_name_will_do(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "ROWS_PER_SHEET", 2)
    write_workbook(tmp_path / "a.xlsx", {"a/b": pd.DataFrame({"n": [1, 2, 3]}), "x" * 40: pd.DataFrame()})
    assert read(tmp_path / "a.xlsx") == {"a_b": [("n",), (1,), (2,)], "a_b 2": [("n",), (3,)], "x" * 31: []}
