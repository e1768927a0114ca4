import datetime as dt

import openpyxl
import pytest

from mudline.config.errors import InputError
from mudline.connectors.readers.table import read_table

TEXT = 'Findings,,\n\nturbine,value,note\n010, 1.5 ,"Größe, two\nlines"\n,,\nNA\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("separator", ",;\t")
def test_cells_stay_text_under_their_line_numbers(tmp_path, encoding, separator):
    path = tmp_path / "a.csv"
    path.write_bytes(TEXT.replace(",", separator).replace("\n", "\r\n").encode(encoding))
    assert read_table(path).to_dict("index") == {
        4: {"turbine": "010", "value": "1.5", "note": f"Größe{separator} two\nlines"},
        7: {"turbine": "NA", "value": "", "note": ""},
    }


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["turbine", "date", "value"], [], [7, dt.date(2024, 2, 1), 58.5]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert read_table(tmp_path / "a.xlsx").to_dict("index") == {
        3: {"turbine": "7", "date": "2024-02-01", "value": "58.5"}
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,c\n1,2,3\n1,2,5,3\n", "line 3: this row has more cells"),
        ('a,b\n1,"open\n2,x\n', "line 2: a quote"),
        ("a,A\n1,2\n", "line 1: the column 'a' comes twice"),
    ],
)
def test_what_would_shift_or_lose_cells_is_refused(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "a.csv")
