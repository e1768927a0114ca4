import datetime as dt
import json
import re

import farms
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import web_farm
from web_farm import BARE, SILENT, SLIPPED, START, Page

from mudline.config.errors import SettingsError
from mudline.config.farm import Farm
from mudline.connectors.findings import add_finding
from mudline.connectors.report import wording
from mudline.connectors.report.document import report_html
from mudline.connectors.report.figures import condition, fatigue, frame
from mudline.connectors.report.period import checked_span
from mudline.connectors.report.standing import standings
from mudline.connectors.report.tables import MemoryTables, Span
from mudline.connectors.settings_file import load_farm
from mudline.flows.assessment import assess
from mudline.flows.reporting import periodic_report
from mudline.pipeline.daily import daily_tables
from mudline.pipeline.long_table import LongTable


@pytest.fixture(scope="module")
def report():
    return Page(web_farm.assessment().report.read_text("utf-8"))


def ranked(folder, assessment):
    return standings(load_farm(folder), MemoryTables(assessment.tables, assessment.as_of, ""))


def test_the_worst_comes_first_and_no_data_is_not_ok(report):
    found = ranked(web_farm.shared(), web_farm.assessment())
    assert [(s.turbine.id, s.status) for s in found] == [
        (SLIPPED, "alarm"),
        (SILENT, "unknown"),
        (BARE, "unknown"),
    ]
    assert [s.remark for s in found[1:]] == ["No data yet", "No sensors"]
    assert f"Needs attention {SLIPPED} Alarm Grout slip: 11.00 mm." in report.text


def test_it_is_one_file_with_names_as_text_and_no_secret(report):
    report.assert_names_are_text()
    assert web_farm.NAME in report.text
    assert not [attrs for _, attrs in report.elements if "src" in attrs]
    ids = {attrs.get("id") for _, attrs in report.elements}
    assert {link.removeprefix("#") for link in report.links()} <= ids
    assert not [trace for f in report.figures for trace in f["data"] if "<" in trace.get("name", "")]

    content = web_farm.settings()
    content["inspection"] = {
        "push": {"url": f"https://planner.example/{web_farm.SECRET}", "secret_env": "KEY"}
    }
    made = web_farm.assessment()
    html = report_html(Farm.model_validate(content), MemoryTables(made.tables, made.as_of, ""))
    assert web_farm.SECRET not in html
    assert "wall_mm: 60" in html


def test_it_says_what_it_rests_on(report):
    for words in ("Simulated farm.", "DNV-RP-C203, April 2016", "Baseline: 14 days.", "A year is better"):
        assert words in report.text
    assert "SG090 flat set aside" in report.text
    assert "SG090: flat" in report.text


def test_a_sensor_that_never_delivered_is_not_shown_healthy():
    assert ranked(web_farm.shared(), web_farm.assessment())[0].faults.keys() == {"SG090", "UNWIRED"}


def test_figures_show_the_tables_and_every_axis_has_a_unit(report):
    assert report.figure("Grout slip")["data"][0]["y"] == pytest.approx([web_farm.SLIP_MM] * 8, abs=0.01)
    titles = " ".join(figure["title"] for figure in report.figures)
    for title in ("Damage over", "Damage around", "Frequency", "Corrosion", "Data cov", "Weld", "Campaign"):
        assert title in titles
    names = {
        f["layout"][a]["title"]["text"]
        for f in report.figures
        for a in ("xaxis", "yaxis")
        if a in f["layout"]
    }
    assert {name for name in names if not name.endswith(")")} <= {"Year", "Month", "Operating state"}
    assert "planned inspection" in [trace["name"] for trace in report.figure("Weld")["data"]]


def test_a_silent_sensor_keeps_its_alarm(tmp_path):
    folder = web_farm.copy(tmp_path)
    later = assess(folder, (START + pd.Timedelta(days=30)).date())
    text = Page(later.report.read_text("utf-8")).text
    assert ranked(folder, later)[0].status == "alarm"
    assert f"No data since {START:%Y-%m-%d}, when it was alarm" in text
    assert "sensor silent" in text
    assert "SG000: no data" in text


def test_a_farm_with_nothing_but_a_turbine(tmp_path):
    content = {"name": "Bare", "commissioned": "1990-01-01", "designs": {"mp": {}}}
    folder = farms.write_farm(tmp_path, content | {"turbines": [{"id": "A", "design": "mp"}]})
    text = Page(assess(folder).report.read_text("utf-8")).text
    assert "No turbine has sensors" in text
    assert "Simulated" not in text


@pytest.mark.parametrize("channels", [["LV"], ["AX"], ["SG000"]])
@pytest.mark.parametrize("minutes", [1, 80])
def test_one_sensor_and_little_data(tmp_path, channels, minutes):
    content = farms.settings()
    content["sensor_layouts"]["full"] = [
        s for s in content["sensor_layouts"]["full"] if s["channel"] in channels
    ]
    if channels != ["SG000"]:
        content["designs"]["mp"] = {}
    folder = farms.write_farm(tmp_path / "farm", content)
    farms.ingest(folder, farms.write(tmp_path / "a.parquet", farms.signals(minutes, start=START)))
    page = Page(assess(folder).report.read_text("utf-8"))
    assert page.figure("Data coverage")
    assert not re.search(r"\b(nan|None|NaT)\b", page.text)


def test_a_period_knows_nothing_of_what_came_after(tmp_path):
    folder = web_farm.copy(tmp_path)
    day, before = START.date(), (START - pd.Timedelta(days=1)).date()
    add_finding(folder, BARE, day, "grout", "ok", note="in the period")
    add_finding(folder, BARE, day + dt.timedelta(1), "grout", "ok", note="after the period")
    published = farms.fingerprint(folder / "state"), farms.fingerprint(folder / "out" / "assessment")

    text = Page(periodic_report(folder, before, day).read_text("utf-8")).text
    # 80 minutes of two days, on five of seven channels, and half of them on a sixth.
    assert f"{SLIPPED} 8 {80 / 2880 * 5.5 / 7:.1%}" in text
    assert "in the period" in text
    assert "after the period" not in text
    earlier = Page(periodic_report(folder, before, before).read_text("utf-8"))
    assert "Grout slip: 11" not in earlier.text
    assert published == (
        farms.fingerprint(folder / "state"),
        farms.fingerprint(folder / "out" / "assessment"),
    )


def test_the_command(tmp_path, mudline):
    done = mudline("report", web_farm.shared(), "--output", tmp_path / "year.html", "--json")
    assert json.loads(done.stdout) == {"report": str(tmp_path / "year.html")}
    assert "Periodic monitoring report" in (tmp_path / "year.html").read_text("utf-8")


def test_the_report_replaces_no_other_kind_of_file():
    with pytest.raises(SettingsError, match=r"name an \.html file"):
        periodic_report(web_farm.shared(), output=web_farm.shared() / "farm.yaml")


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        (None, None, ("2023-07-01", "2024-06-30")),
        (None, "2020-03-01", ("2020-01-01", "2020-03-01")),
        ("2024-01-01", "2030-01-01", ("2024-01-01", "2024-06-30")),
        ("2024-02-01", "2024-01-01", "swap"),
        ("01/02/2024", None, "year first"),
        (None, "2019-01-01", "before commissioning"),
        ("2025-01-01", None, "yet to come"),
    ],
)
def test_periods(start, end, expected):
    arguments = Farm.model_validate(farms.settings()), start, end, dt.date(2024, 6, 30)
    if isinstance(expected, str):
        with pytest.raises(SettingsError, match=expected):
            checked_span(*arguments)
    else:
        span = checked_span(*arguments)
        assert (wording.day(span.start), wording.day(span.last_day)) == expected


def test_thinning_loses_no_peak():
    table = pd.DataFrame({"y": np.random.default_rng(0).normal(size=100_000)})
    table.loc[[777, 55_555], "y"] = [-50, 50]
    kept = frame.extremes(table, "y", 200)
    assert len(kept) <= 202
    assert {0, 777, 55_555, 99_999} <= set(kept.index)
    assert kept.index.is_monotonic_increasing


def test_the_cycle_matrix_puts_each_count_in_its_cell():
    cells = [(8, 10, -5, 100), (20, 24, 10, 1)]
    cycles = pd.DataFrame(cells, columns=["range_low_mpa", "range_high_mpa", "mean_mpa", "count"])
    (trace,) = fatigue.cycle_matrix(cycles.assign(location="G"), "G").data
    assert trace["x"] == [8, 10, 20, 24]
    assert trace["y"] == [-7.5, -2.5, 2.5, 7.5, 12.5]
    assert trace["z"] == [[2, None, None], [None] * 3, [None] * 3, [None, None, 0]]


def test_coverage_by_day_and_in_the_calendar():
    times = pd.date_range("2023-02-28 12:00", "2023-03-01 23:50", freq="10min", tz="UTC")
    rows = pd.DataFrame({"window": times.as_unit("ns"), "channels": 4, "coverage": 0.5})
    days = daily_tables({"windows": LongTable([pa.table(rows)]).of_turbine("A")})["windows_daily"]
    assert days["coverage"].tolist() == [0.25, 0.5]
    (trace,) = condition.coverage(days, Span.of_days(dt.date(2023, 2, 27), dt.date(2023, 3, 1))).data
    assert trace["z"][0][56:62] == [None, 0, 25, None, 50, None]  # 2023 has no 29 February


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0, "0"),
        (1234.5, "1,234"),
        (0.012345, "0.0123"),
        (4.56e-7, "4.6e-7"),
        (1e-200, "< 1e-12"),
        (-2e-13, "0"),
    ],
)
def test_numbers(value, text):
    assert wording.number(value) == text
