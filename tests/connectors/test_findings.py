import datetime as dt
import json
from concurrent.futures import ThreadPoolExecutor

import openpyxl
import pandas as pd
import pytest
from planning import write_farm

from mudline.config.errors import InputError
from mudline.connectors.findings import add_finding, load_findings

HEADER = "turbine,date,activity,location,result,value,unit,note"
READING = "A01,2024-05-13,cvi_above,splash,measured,57.2,mm,Süd"
NEW = {"turbine": "A02", "date": "2024-06-01", "activity": "cvi_above", "result": "measured"}
NEW |= {"location": "splash", "value": 57.125, "unit": "mm"}


@pytest.fixture
def site(tmp_path):
    return write_farm(tmp_path)


def load(folder, site, *lines):
    (folder / "findings.csv").write_text("\n".join(lines), encoding="utf-8")
    return load_findings(folder, site)


def test_no_file_is_no_findings_of_the_same_types(tmp_path, site):
    empty = load_findings(tmp_path, site)
    assert empty.empty and empty.dtypes.equals(load(tmp_path, site, HEADER, READING).dtypes)
    assert load(tmp_path, site, HEADER).empty and load(tmp_path, site).empty


@pytest.mark.parametrize(
    "lines",
    [
        [HEADER, READING, READING],
        [HEADER.upper().replace(",", ";"), "a01;13.05.2024;CVI above;Splash;Measured;57,2;mm;Süd"],
        ["Inspections", "", HEADER, "A01,5/13/2024 23:30,cvi-above,splash,measured,5.72,cm,Süd"],
        [
            "note,result,unit,value,location,activity,date,turbine",
            "Süd,measured,mm,57.2,splash,cvi_above,13 May 2024,A01",
        ],
    ],
)
def test_spellings_give_the_same_finding(tmp_path, site, lines):
    date = pd.Timestamp("2024-05-13", tz="UTC")
    expected = ["A01", date, "cvi_above", "splash", "measured", 57.2, "mm", "Süd"]
    assert load(tmp_path, site, *lines).iloc[:, :8].to_numpy().tolist() == [expected]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("A1,2024-05-01,grout,,ok,,,", "unknown turbine 'A1'; did you mean 'A01'"),
        ("A01,2024-02-30,grout,,ok,,,", "not a date"),
        ("A01,,grout,,ok,,,", "no date"),
        ("A01,01/02/2024,grout,,ok,,,", "day or the month.*inspection: reading"),
        ("A01,2024-05-01,gruot,,ok,,,", "did you mean 'grout'"),
        ("A01,2024-05-01,grout,,fine,,,", "unknown result"),
        ("A01,2024-05-01,cvi_above,splash,measured,,mm,", "no value"),
        ("A01,2024-05-01,cvi_above,splash,measured,57 mm,,", "not a number"),
        ("A01,2024-05-01,cvi_above,splash,measured,57,,", "no unit"),
        ("A01,2024-05-01,cvi_above,splash,measured,57,kg,", "unit of length"),
        ("A01,2024-05-01,cvi_above,splash,measured,2.8,mm,", "not the loss"),
        ("A01,2024-05-01,cvi_above,spalsh,measured,57,mm,", "did you mean 'splash'"),
        ("A01,2024-05-01,dvi_above,tp,defect,120,mm,", "crack's depth"),
    ],
)
def test_a_bad_row_is_named(tmp_path, site, line, message):
    with pytest.raises(InputError, match=f"findings.csv, line 3: .*{message}"):
        load(tmp_path, site, HEADER, READING, line)


def test_every_bad_row_is_named_at_once(tmp_path, site):
    with pytest.raises(InputError, match=r"(?s)line 2.*line 4"):
        load(tmp_path, site, HEADER, "X,2024-05-01,grout,,ok", READING, "A01,soon,grout,,ok")


def test_the_date_order_can_be_stated(tmp_path):
    site = write_farm(tmp_path, reading={"date_order": "dmy"})
    assert load(tmp_path, site, HEADER, "A01,01/02/2024,grout,,ok")["date"][0].month == 2


def test_a_reading_that_is_not_used_is_pointed_out(tmp_path, site):
    table = load(tmp_path, site, HEADER, "A01,2024-05-01,cvi_above,boat landing,measured,12,mm,")
    assert "'boat landing' is not used" in table.attrs["notes"][0]


@pytest.mark.parametrize(
    ("line", "remark"),
    [
        ("A01,2024-05-01,cvi_above,splash,defect,51,mm,", "not used as a wall thickness"),
        ("A01,2024-05-01,grout,,measured,25,mm,", "compared with no limit"),
        ("A01,2024-05-01,dvi_above,,defect,20,mm,", "updates no weld"),
        ("A01,2024-05-01,dvi_above,tpp,defect,20,mm,", "updates no weld"),
        ("A01,2024-05-01,dvi_below,tp,ok,,,", "other side of the water"),
        ("A01,2142-05-01,grout,,defect,,,", "in the future"),
        ("A01,2014-05-01,grout,,ok,,,", "before commissioning"),
    ],
)
def test_a_row_that_does_less_than_it_seems_to_is_pointed_out(tmp_path, site, line, remark):
    (note,) = load(tmp_path, site, HEADER, line, line.replace("A01", "A02")).attrs["notes"]
    turbine, date, activity = line.split(",")[:3]
    assert remark in note and f"{turbine} {activity} on {date} and 1 more" in note


def test_ordinary_rows_get_no_remark(tmp_path, site):
    lines = [
        "A01,2023-05-01,scour,,measured,1.5,m,",
        "A01,2024-05-01,scour,,ok,,,",
        "A01,2024-05-01,dvi_above,tp,defect,2,mm,",
        "A01,2024-05-01,dvi_above,boat landing,defect,,,",
    ]
    assert not load(tmp_path, site, HEADER, READING, *lines).attrs["notes"]


def test_a_mistyped_year_is_named(tmp_path, site):
    with pytest.raises(InputError, match="check its year"):
        add_finding(tmp_path, **NEW | {"date": "0226-01-01"})


def test_two_files_are_refused(tmp_path, site):
    (tmp_path / "findings.xlsx").touch()
    with pytest.raises(InputError, match="Merge them"):
        load(tmp_path, site, HEADER)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be"])
def test_adding_keeps_the_file_as_its_owner_wrote_it(tmp_path, site, encoding):
    old = "Log\r\n;Date;Turbine;Ship;Activity;Result;Location;Value;Unit;Note\r\n"
    old += ";13.05.2024;A01;Möwe;cvi_above;measured;splash;57,2;mm;"
    path = tmp_path / "findings.csv"
    path.write_bytes(old.encode(encoding))
    add_finding(tmp_path, **NEW, note="=Süd; 2")
    new = '\r\n;2024-06-01;A02;;cvi_above;measured;splash;57,1250;mm;"\'=Süd; 2"\r\n'
    assert path.read_bytes() == (old + new).encode(encoding)
    assert load_findings(tmp_path, site).loc[1, ["value", "note"]].tolist() == [57.125, "=Süd; 2"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"turbine": "B9"}, "unknown turbine"),
        ({"date": "01/06/2024"}, "year first"),
        ({"value": float("nan")}, "finite"),
        ({"method": "ultrasonic"}, "no column 'method'"),
        ({"note": "Łódź"}, "has no 'Ł'"),
    ],
)
def test_a_refused_finding_leaves_the_file_as_it_was(tmp_path, site, change, message):
    path, old = tmp_path / "findings.csv", f"{HEADER}\n{READING}\n".encode("cp1252")
    path.write_bytes(old)
    with pytest.raises(InputError, match=message):
        add_finding(tmp_path, **NEW | change)
    assert path.read_bytes() == old and not list(tmp_path.glob("*.tmp"))


def test_who_and_when_go_in_their_columns_or_else_in_the_note(tmp_path, site):
    credit = {"recorded_by": "ops", "recorded_at": dt.datetime(2024, 6, 2, 8, tzinfo=dt.UTC)}
    add_finding(tmp_path, **NEW, **credit)
    assert load_findings(tmp_path, site)["note"][0] == "(recorded by ops at 2024-06-02T08:00:00Z)"
    load(tmp_path, site, HEADER + ",Recorded by,recorded_at")
    add_finding(tmp_path, **NEW, **credit)
    assert load_findings(tmp_path, site).loc[0, ["note", "recorded_by"]].tolist() == ["", "ops"]


def test_adds_at_once_are_all_kept(tmp_path, site):
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda number: add_finding(tmp_path, **NEW, note=f"n{number}"), range(12)))
    assert set(load_findings(tmp_path, site)["note"]) == {f"n{number}" for number in range(12)}


def workbook(folder, value):
    book = openpyxl.Workbook()
    for number in range(9):
        book.active.append(["other", number])
    page = book.create_sheet("Log")
    page.append(HEADER.split(","))
    page.append(["A01", dt.date(2024, 5, 3), "grout", None, "ok", value, None, None])
    page.add_table(openpyxl.worksheet.table.Table(displayName="Log", ref="A1:H2"))
    book.save(folder / "findings.xlsx")
    return book


def test_adding_to_a_workbook(tmp_path, site):
    workbook(tmp_path, 3)
    add_finding(tmp_path, **NEW, note="=1+1")
    table, book = load_findings(tmp_path, site), openpyxl.load_workbook(tmp_path / "findings.xlsx")
    assert table["value"].tolist() == [3, 57.125] and table["date"].dt.day.tolist() == [3, 1]
    assert (book["Log"]["H3"].value, book["Log"]["H3"].data_type) == ("=1+1", "s")
    assert book["Log"].tables["Log"].ref == "A1:H3" and book.worksheets[0].max_row == 9


def test_a_workbook_that_would_lose_a_chart_is_left_alone(tmp_path, site):
    book = workbook(tmp_path, 3)
    book.active.add_chart(openpyxl.chart.BarChart(), "D1")
    book.save(tmp_path / "findings.xlsx")
    with pytest.raises(InputError, match="would be lost"):
        add_finding(tmp_path, **NEW)


def test_the_command(tmp_path, site, mudline):
    options = ["--turbine", "A01", "--date", "2024-05-03", "--activity", "grout", "--json", "--result"]
    added = mudline("findings", "add", tmp_path, *options, "ok")
    assert json.loads(added.stdout)["date"] == "2024-05-03"
    refused = mudline("findings", "add", tmp_path, *options, "okay")
    assert refused.returncode == 2 and "did you mean 'ok'" in refused.stderr
    assert [row["result"] for row in json.loads(mudline("findings", "list", tmp_path, "--json").stdout)] == [
        "ok"
    ]
