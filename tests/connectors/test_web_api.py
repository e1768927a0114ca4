import json
import re
import subprocess
import sys
import threading

import httpx
import pandas as pd
import pyarrow.dataset as ds
import pytest
import web_farm
from pyarrow.fs import LocalFileSystem
from web_farm import BARE, SLIPPED, START, TODAY

from mudline.config.errors import SettingsError
from mudline.connectors.exports import table_text
from mudline.connectors.web.background import Reassessment
from mudline.connectors.web.selection import Selection
from mudline.flows.exporting import export

FINDING = {"turbine": SLIPPED, "date": f"{TODAY:%Y-%m-%d}", "activity": "grout", "result": "repaired"}


@pytest.fixture(scope="module")
def api():
    with web_farm.client(web_farm.shared()) as client:
        yield client


def test_every_table_equals_its_export(api):
    names = api.get("/api/v1/").json()["tables"]
    assert set(names) == {*web_farm.assessment().tables, "findings"}
    for name in set(names) - {"findings"}:
        table = export(web_farm.shared(), name)
        assert api.get(f"/api/v1/{name}").json() == json.loads(table_text(table, "json")), name
        assert api.get(f"/api/v1/{name}?format=csv").text == table_text(table, "csv"), name


def test_filters(api):
    def rows(table, **query):
        return api.get(f"/api/v1/{table}", params=query).raise_for_status().json()

    assert rows(
        "indicators", status=["alarm", "warning"], turbine=SLIPPED, unit="mm", columns="indicator"
    ) == [{"indicator": "grout_slip_mm"}]
    within = {"from": f"{START:%Y-%m-%d}T08:10+02:00", "to": f"{START:%Y-%m-%d}T06:30Z"}
    assert [row["window"][11:16] for row in rows("windows", **within)] == ["06:10", "06:20"]
    assert len(rows("windows", to=f"{START:%Y-%m-%d}")) == 8
    assert len(rows("windows", window=START.isoformat())) == 1
    assert rows("plan", to=f"{TODAY:%Y-%m-%d}") == rows("plan", due=f"{TODAY:%Y-%m-%d}") != []
    assert rows("alerts", active="true")[0]["turbine"] == SLIPPED
    assert rows("plan", turbine="' or 1=1 --") == rows("plan_changes", turbine=BARE, to="2020-01-01") == []


def test_pages_follow_their_links(api):
    url, rows = "/api/v1/plan?limit=7&turbine=B02&turbine=C03", []
    while url:
        answer = api.get(url)
        rows += answer.json()
        url = answer.links.get("next", {}).get("url")
    assert rows == [row for row in api.get("/api/v1/plan").json() if row["turbine"] != SLIPPED]
    assert answer.headers["x-total-count"] == "20"


@pytest.mark.parametrize("offset", [0, 9, 10, 24, 33, 99])
def test_paging_across_row_groups(tmp_path, offset):
    table = pd.DataFrame({"n": range(100), "turbine": ["A"] * 25 + ["A", "B", "C"] * 25})
    table.to_parquet(tmp_path / "t.parquet", row_group_size=10)
    file = ds.ParquetFileFormat().make_fragment(str(tmp_path / "t.parquet"), LocalFileSystem())
    page, total = Selection({"turbine": ["A"]}, None, None, None, offset, 12).of_file(file)
    assert total == 50
    assert page["n"].tolist() == table[table["turbine"] == "A"]["n"].tolist()[offset : offset + 12]


@pytest.mark.parametrize(
    ("url", "status", "words"),
    [
        ("plans", 404, "did you mean 'plan'"),
        ("plan?turbin=A", 400, "did you mean 'turbine'"),
        ("plan?columns=nope", 400, "no column 'nope'"),
        ("plan?cost=dear", 400, "cost holds"),
        ("plan?from=03/04/2026", 400, "is not a time"),
        ("plan?from=9999-01-01", 400, "is not a time"),
        ("welds?from=2026-01-01", 400, "no time"),
        ("plan?limit=0", 422, "limit"),
    ],
)
def test_bad_queries_are_explained(api, url, status, words):
    answer = api.get(f"/api/v1/{url}")
    assert answer.status_code == status
    assert words in answer.json()["detail"]


def test_the_description(api):
    description = api.get("/api/v1/openapi.json").json()
    assert set(description["paths"]) == {
        "/api/v1/", "/api/v1/{table}", "/api/v1/findings", "/api/v1/alerts/{id}/acknowledge",
    }  # fmt: skip
    assert description["components"]["schemas"]["Finding"]["required"] == list(FINDING)


def test_a_finding_changes_the_plan_and_says_who_and_when(tmp_path):
    with web_farm.client(web_farm.copy(tmp_path)) as client:
        query = {"turbine": SLIPPED, "activity": "grout"}
        assert client.get("/api/v1/plan", params=query).json()[0]["priority"] == "urgent"
        answer = client.post("/api/v1/findings", json=FINDING | {"recorded_by": "Ørjan", "note": "=1+1"})
        assert answer.status_code == 201
        assert abs(pd.Timestamp(answer.json()["recorded_at"]) - pd.Timestamp.now("UTC")) < pd.Timedelta(
            "1min"
        )
        client.state.reassessment.wait(60)
        assert client.get("/api/v1/plan", params=query).json()[0]["priority"] != "urgent"
        assert "Ørjan" in client.get("/api/v1/findings").json()[0]["note"]

        alert = client.get("/api/v1/alerts?status=alarm").json()[0]
        url = f"/api/v1/alerts/{alert['id']}/acknowledge"
        assert client.post(url, json={}).json()["acknowledged_by"] == "API client at 127.0.0.1"
        assert client.post("/api/v1/alerts/999/acknowledge", json={}).status_code == 404


@pytest.mark.parametrize(
    "wrong",
    [{"turbine": "Z9"}, {"date": "1/2/2026"}, {"value": True}, {"result": "measured"}, {"colour": "red"}],
)
def test_a_bad_finding_writes_nothing(api, wrong):
    assert api.post("/api/v1/findings", json=FINDING | wrong).status_code == 422
    assert not (web_farm.shared() / "findings.csv").exists()


def test_what_is_asked_during_an_assessment_gets_one_more():
    started, release, runs = threading.Event(), threading.Event(), []

    def work():
        runs.append(started.set() or release.wait(10))
        if len(runs) == 2:
            raise SettingsError("farm.yaml is wrong")

    reassessment = Reassessment(work)
    reassessment.ask()
    assert started.wait(10)
    reassessment.ask()
    reassessment.ask()
    release.set()
    reassessment.wait(10)
    assert (runs, reassessment.running, reassessment.error) == ([True, True], False, "farm.yaml is wrong")


def test_the_command_serves_without_prefect_and_stops_cleanly():
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "mudline.cli",
        "view",
        web_farm.shared(),
        "--port",
        "0",
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            lines = []
            while "dashboard is at" not in (line := process.stderr.readline()):
                assert line, lines[-5:]
                lines.append(line)
            answer = httpx.get(re.search(r"http://127\.0\.0\.1:\d+/", line)[0] + "healthz")
        finally:
            process.terminate()
        process.communicate(timeout=30)
    assert (answer.status_code, process.returncode) == (200, 0)
    assert not [line for line in lines if line.rstrip().endswith(" prefect")]
