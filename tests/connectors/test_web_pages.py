import re
from urllib.parse import quote, urldefrag

import farms
import numpy as np
import pytest
import web_farm
from filelock import FileLock
from web_farm import BARE, SLIPPED, START, TODAY, Page

from mudline.config.errors import StoreError
from mudline.config.farm import Farm
from mudline.connectors.report import turbine as turbine_view
from mudline.connectors.report.standing import standings
from mudline.connectors.report.tables import MemoryTables
from mudline.connectors.web import page as page_module
from mudline.connectors.web import samples
from mudline.connectors.web.farm_map import farm_map

TURBINE = f"/turbines/{quote(SLIPPED, safe='')}"
WINDOW = f"{TURBINE}/windows/{START:%Y-%m-%dT%H:%M}"
OWN_FORM = {"Sec-Fetch-Site": "same-origin"}


@pytest.fixture(scope="module")
def site():
    with web_farm.client(web_farm.shared()) as client:
        yield client


def read(client, url):
    return Page(client.get(url).raise_for_status().text)


def test_every_link_leads_to_a_page_with_names_as_text(site):
    waiting, seen, kinds = ["/"], {"/"}, set()
    while waiting:
        answer = site.get(waiting.pop()).raise_for_status()
        if "text/html" not in answer.headers["content-type"] or "/reports/latest" in answer.url.path:
            continue
        page = Page(answer.text)
        page.assert_names_are_text()
        for link in {urldefrag(link).url for link in page.links()} - seen - {""}:
            assert link.startswith("/")
            seen.add(link)
            kind = re.sub(r"[\d:T-]{10,}|channel=\w+|^/api.*", "", link)  # one window and one table will do
            if kind not in kinds:
                kinds.add(kind)
                waiting.append(link)
    assert {"/downloads/plan.ics", f"{TURBINE}/windows/", f"/plan/{BARE}/scour"} <= kinds


def test_from_a_plan_line_back_to_the_source_file(site):
    line = read(site, f"/plan/{quote(SLIPPED, safe='')}/grout")
    assert "Grout slip (11 mm) is in alarm" in line.text
    trace = read(site, next(link for link in line.links() if "grout_slip_mm" in link))
    for words in ("plane through the LVDTs", "alarm_mm: 10", "zero: 12", "a.parquet"):
        assert words in trace.text


def test_a_window_shows_the_samples_of_the_file_and_their_spectrum(site):
    page = read(site, f"{WINDOW}?channel=AX")
    values = web_farm.signals()["AX"][: 600 * farms.RATE_HZ].to_numpy()
    assert page.figure("AX: signal")["data"][0]["y"] == pytest.approx(values, rel=1e-5)
    spectrum = page.figure("Spectrum")["data"][0]
    assert spectrum["x"][np.argmax(spectrum["y"])] == pytest.approx(0.3, abs=0.015)
    assert np.trapezoid(spectrum["y"], spectrum["x"]) == pytest.approx(values.var(), rel=0.2)


def test_a_fast_signal_is_thinned_to_its_extremes(site, monkeypatch):
    monkeypatch.setattr(samples, "_MOST_SAMPLES", 500)
    trace = read(site, f"{WINDOW}?channel=AX").figure("AX: signal")["data"][0]
    assert len(trace["y"]) * trace["dx"] == pytest.approx(600)
    assert max(trace["y"]) == pytest.approx(web_farm.signals()["AX"][:3000].max(), rel=1e-5)


def test_a_long_range_shows_days_and_a_short_one_windows(site, monkeypatch):
    narrow = read(site, f"{TURBINE}?from={START:%Y-%m-%d}T06:20&to={START:%Y-%m-%d}T06:40")
    assert [x[11:] for x in narrow.figure("Frequency")["data"][0]["x"]] == ["06:20", "06:30"]
    monkeypatch.setattr(turbine_view, "MOST_WINDOWS", 7)
    assert read(site, TURBINE).figure("Frequency")["data"][0]["x"] == [f"{START:%Y-%m-%d}"]


@pytest.mark.parametrize(
    ("url", "status", "words"),
    [
        ("/turbines/B2", 404, "did you mean 'B02'"),
        (f"{TURBINE}?from=2001-01-01&to=2001-02-01", 200, "Nothing was recorded in this range"),
        (f"{TURBINE}?from=2026-02-01&to=2026-01-01", 400, "swap"),
        (f"{TURBINE}/windows?from=2001-01-01&to=2009-01-01", 200, "has no data in this range"),
        (f"{TURBINE}/windows/2001-01-01T00:00", 404, "Pick another window"),
        (f"{WINDOW}?channel=<img>", 404, "no channel '<img>'"),
        (f"{WINDOW}?channel=UNWIRED", 200, "No samples of UNWIRED"),
        ("/turbines/C03/windows", 200, "has no data in this range"),
        ("/reports/periodic?to=1999-01-01", 400, "end it later"),
    ],
)
def test_dead_ends_say_what_to_do(site, url, status, words):
    answer = site.get(url)
    assert answer.status_code == status
    assert words in Page(answer.text).text


def test_a_farm_with_no_assessment(tmp_path):
    with web_farm.client(farms.write_farm(tmp_path)) as client:
        for url in ("/", "/plan", "/turbines/A01"):
            assert "mudline backfill" in read(client, url).text
        assert client.get("/api/v1/plan").status_code == 503
        assert client.get("/api/v1/alerts").json() == []
        client.post("/assess", headers=OWN_FORM)
        client.state.reassessment.wait(60)
        assert "No data yet on A01" in read(client, "/").text


def test_a_page_says_when_it_is_not_the_whole_truth(tmp_path, monkeypatch):
    def fail():
        raise StoreError("the disk is full")

    folder = web_farm.copy(tmp_path)
    with web_farm.client(folder, reassess=fail) as client:
        assert "Assess now" not in read(client, "/").text
        with monkeypatch.context() as patch:
            patch.setattr(page_module, "_OLD_AFTER_S", 0)
            assert "not as of today" in read(client, "/").text
        (folder / "findings.csv").write_text("turbine,date,activity,result\nZ9,2024-01-01,grout,ok\n")
        assert "findings have changed" in read(client, "/").text
        assert "unknown turbine 'Z9'" in read(client, "/findings").text

        content = web_farm.settings()
        content["turbines"].append({"id": "D04", "design": "mp"})
        farms.write_farm(folder, content)
        assert "farm.yaml has changed" in read(client, "/").text
        assert "newer than the assessment" in read(client, "/turbines/D04").text
        (folder / "farm.yaml").write_text("name: [")
        assert "last good version" in read(client, "/").text
        client.post("/assess", headers=OWN_FORM)
        client.state.reassessment.wait(10)
        assert "the disk is full" in read(client, "/plan").text

        next((folder / "out" / "assessment").glob("*/reliability.parquet")).write_text("damaged")
        assert "to make it again" in client.get("/turbines/B02").text
        monkeypatch.setattr(samples, "_LOCK_WAIT_S", 0.01)
        with FileLock(next(folder.glob("store/turbines/A*")) / "lock"):
            assert "Reload in a moment" in client.get(WINDOW).text


def test_a_refused_form_keeps_what_was_typed(site):
    typed = {"turbine": BARE, "date": f"{TODAY:%Y-%m-%d}", "activity": "cvi_above", "result": "measured"}
    typed |= {"location": "splash", "value": "5", "unit": "mm", "note": '"><img>', "by": "me"}
    answer = site.post("/findings", data=typed, headers=OWN_FORM)
    page = Page(answer.text)
    assert answer.status_code == 422
    assert "cannot be the wall" in page.text
    kept = {attrs["name"]: attrs["value"] for tag, attrs in page.elements if tag == "input"}
    assert kept.items() <= typed.items()
    assert "give your name" in site.post("/findings", data=typed | {"by": " "}, headers=OWN_FORM).text


def test_the_periodic_report_is_made_in_the_background(site):
    url = f"/reports/periodic?from={START:%Y-%m-%d}&to={START:%Y-%m-%d}&download=true"
    while (answer := site.get(url)).status_code == 202:
        assert answer.headers["refresh"]
    assert "Periodic monitoring report" in answer.text
    assert answer.headers["content-disposition"].startswith("attachment")


def test_the_map_has_north_up_and_a_true_scale():
    def chart(*places):
        content = farms.settings()
        content["turbines"] = [
            {"id": f"T{n}", "design": "mp", "latitude_deg": latitude, "longitude_deg": longitude}
            for n, (latitude, longitude) in enumerate(places)
        ]
        return farm_map(standings(Farm.model_validate(content), MemoryTables({}, TODAY, "")))

    made = chart(
        (60, 3), (60.01, 3), (60, 3.02)
    )  # at 60° a degree east is half a degree north: 1.112 km each
    (_, x, y), (_, _, north), (_, east, _) = made.places
    assert y - north == pytest.approx(east - x, rel=0.01)
    assert (y - north) / made.bar_length * made.bar_km == pytest.approx(1.112, rel=0.01)
    assert chart((60, 3), (60, 3)) is chart((60, 3), (None, None)) is None
