import json

import icalendar
import jsonschema
import openpyxl
import pandas as pd
import pytest
from planning import NOW, farm, full_round, planned, settings, signal
from receiver import receiving

from mudline.config.farm import Farm
from mudline.connectors.planner import last_plan, publish

ROUND = full_round("2024-01-10")
WARNING = [signal("grout_slip_mm", "grout", "warning")]
DAY = pd.Timedelta(days=1)


def published(folder, site=None, signals=(), now=NOW, current=True, findings=ROUND):
    site = site or farm()
    return publish(
        folder, site, planned(site, signals, findings, now, previous=last_plan(folder)), now, current
    )


def events(folder):
    calendar = icalendar.Calendar.from_ical((folder / "out" / "plan.ics").read_bytes())
    return {str(event["summary"]): event for event in calendar.walk("VEVENT")}


def raised(folder):
    return {name: event["sequence"] for name, event in events(folder).items() if event["sequence"]}


def test_all_files_hold_the_same_plan(tmp_path):
    assert published(tmp_path) == []
    out = tmp_path / "out"
    document, schema = (json.loads((out / name).read_text()) for name in ("plan.json", "plan.schema.json"))
    jsonschema.validate(document, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(document | {"plan": [document["plan"][0] | {"activity": "painting"}]}, schema)
    dues = {row["id"]: row["due"] for row in document["plan"]}
    assert len(dues) == 20
    assert pd.read_csv(out / "plan.csv").set_index("id")["due"].to_dict() == dues
    assert pd.read_excel(out / "plan.xlsx").set_index("id")["due"].dt.strftime("%F").to_dict() == dues
    assert {event["uid"]: str(event["dtstart"].dt) for event in events(tmp_path).values()} == dues
    assert max(map(len, (out / "plan.ics").read_bytes().split(b"\r\n"))) <= 75


def test_text_that_looks_like_a_formula_stays_text(tmp_path):
    given = settings(1, top={"name": "Süd;\nEND:VEVENT"})
    given["turbines"][0]["id"] = "=1+1"
    published(tmp_path, Farm.model_validate(given))
    assert set(pd.read_csv(tmp_path / "out" / "plan.csv")["turbine"]) == {"'=1+1"}
    cell = openpyxl.load_workbook(tmp_path / "out" / "plan.xlsx")["plan"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert events(tmp_path)["=1+1 grout due"]["location"] == "Süd;\nEND:VEVENT"


def test_a_reimport_updates_only_what_changed(tmp_path):
    published(tmp_path)
    ids = {event["uid"] for event in events(tmp_path).values()}
    for days in (1, 2):
        published(tmp_path, signals=WARNING, now=NOW + days * DAY)
        assert raised(tmp_path) == {"A01 grout due": 1}
    changes = json.loads((tmp_path / "out" / "plan.json").read_text())["changes"]
    assert [(change["activity"], change["change"]) for change in changes] == [("grout", "earlier")]
    published(tmp_path, farm(1), WARNING, NOW + 3 * DAY)
    assert {event["uid"] for event in events(tmp_path).values()} == ids
    assert events(tmp_path)["A02 scour due"]["status"] == "CANCELLED" and len(raised(tmp_path)) == 11


def test_a_damaged_state_restarts_above_every_issued_sequence(tmp_path):
    published(tmp_path)
    (tmp_path / "state" / "planner.json").write_text("{")
    assert [note.code for note in published(tmp_path)] == ["planner_state"]
    assert min(raised(tmp_path).values()) > 1_000_000


@pytest.fixture
def pushing(monkeypatch):
    monkeypatch.setenv("PLANNER_SECRET", "secret")
    with receiving() as server:
        yield server, farm(push={"url": server.url, "secret_env": "PLANNER_SECRET"})


def test_only_a_change_is_pushed_and_a_failed_push_is_retried(tmp_path, pushing):
    server, site = pushing
    for days in (0, 1):  # all overdue, so every date rolls on with the day
        published(tmp_path, site, now=NOW + days * DAY, findings=[])
    assert len(server.posts) == 1
    server.status = 503
    (note,) = published(tmp_path, site, WARNING, NOW + DAY, findings=[])
    assert note.code == "push_failed" and not note.data_lost
    server.status = 200
    for _ in range(2):
        assert published(tmp_path, site, WARNING, NOW + DAY, findings=[]) == []
    first, failed, retried = (headers["webhook-id"] for headers, _ in server.posts)
    assert first != failed == retried
    message = json.loads(server.posts[-1][1])
    jsonschema.validate(message, json.loads((tmp_path / "out" / "plan.schema.json").read_text()))
    assert [change["activity"] for change in message["changes"]] == ["grout"]


def test_a_past_date_is_written_but_neither_pushed_nor_remembered(tmp_path, pushing):
    server, site = pushing
    published(tmp_path, site)
    state = (tmp_path / "state" / "planner.json").read_bytes()
    published(tmp_path, site, now=NOW - 900 * DAY, current=False)
    assert json.loads((tmp_path / "out" / "plan.json").read_text())["as_of"] == "2021-12-28"
    assert (tmp_path / "state" / "planner.json").read_bytes() == state
    published(tmp_path, site)
    assert len(server.posts) == 1 and not raised(tmp_path)
