import json
import sqlite3
from concurrent.futures import ThreadPoolExecutor

import farms
import pandas as pd
import pytest
from receiver import receiving

from mudline.config.errors import SettingsError, StoreError
from mudline.connectors.alerts import acknowledge, alerts_table, deliver, live_alerts, record_alerts
from mudline.connectors.alerts.log import log_path, record
from mudline.connectors.settings_file import load_farm
from mudline.pipeline.alerting import Sighting, Subject
from mudline.pipeline.history import History
from mudline.pipeline.indicators import indicator_table

START = pd.Timestamp("2025-01-01", tz="UTC")


@pytest.fixture
def farm_dir(tmp_path):
    return farms.write_farm(tmp_path)


def assess(farm_dir, status, data_h, now_h=None, current=True, name="grout_slip_mm"):
    """One assessment, with nothing kept in memory: each is as after a restart."""
    farm = load_farm(farm_dir)
    now = START + pd.Timedelta(hours=data_h if now_h is None else now_h)
    last_data = None if data_h is None else START + pd.Timedelta(hours=data_h)
    row = History(farm, farm.turbines[0], now).indicator(
        name, "grout", unit="mm", status=status, value=4.5, last_data=last_data
    )
    return record_alerts(farm_dir, farm, indicator_table([row]), now, current)


@pytest.mark.parametrize(
    ("hourly", "expected"),
    [
        ("u u o o", ""),
        ("w w w", "w"),
        ("u w", "w"),
        ("o w a", "w a"),
        ("o u u o u o", ""),
        ("o u u u u u u u", "u"),
        ("w o w o o o o o o w", "w"),
        ("w o o o o o o o", "w o"),
        ("w o o o o o o o w", "w o w"),
        ("w u w u w", "w"),
        ("a w o w o w o w", "a w"),
        ("a w w w w w w o", "a"),
        ("a o o o o o o o", "a o"),
    ],
)
def test_worse_is_told_at_once_and_better_after_six_hours(farm_dir, hourly, expected):
    names = {"u": "unknown", "o": "ok", "w": "warning", "a": "alarm"}
    for hour, letter in enumerate(hourly.split()):
        table = assess(farm_dir, names[letter], hour)
    assert list(table["status"]) == [names[letter] for letter in expected.split()]


def test_the_table(farm_dir):
    empty, table = assess(farm_dir, "ok", 0), assess(farm_dir, "warning", 1)
    assert list(table.columns[:6]) == ["time", "turbine", "indicator", "location", "status", "message"]
    assert empty.dtypes.equals(table.dtypes)
    assert table.loc[0, "time"] == START + pd.Timedelta(hours=1)
    assert table.loc[0, "message"] == "A01: grout_slip_mm at grout is in warning (4.5 mm)."
    assert list(assess(farm_dir, "alarm", 2)["active"]) == [False, True]


def test_assessing_the_same_data_again_is_no_evidence(farm_dir):
    assess(farm_dir, "warning", 0)
    for hour in (1, 20, 40, 100):
        assert len(assess(farm_dir, "ok", 1, now_h=hour)) == 1


def test_stale_data_and_a_vanished_indicator_are_told_once(farm_dir):
    assess(farm_dir, "alarm", 0)
    for day in (8, 9):
        table = assess(farm_dir, "alarm", 0, now_h=24 * day)
    assert list(table["status"]) == ["alarm", "unknown"] and "when it was alarm" in table.loc[1, "message"]
    assess(farm_dir, "alarm", 300)
    for hour in (301, 302):
        table = assess(farm_dir, "ok", hour, name="tilt_deg")
    assert len(table) == 4 and "no longer assessed" in table.loc[3, "message"]


def test_what_rests_on_no_stream_of_data_clears_at_once(farm_dir):
    assess(farm_dir, "warning", None, now_h=0)
    assert list(assess(farm_dir, "ok", None, now_h=0)["status"]) == ["warning", "ok"]


def test_past_dates_add_up_in_any_order_and_leave_the_log_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("SECRET", "s")
    with receiving() as server:
        webhook = {"url": server.url, "secret_env": "SECRET"}
        farm_dir = farms.write_farm(tmp_path, farms.settings() | {"alerts": {"webhook": webhook}})
        assess(farm_dir, "alarm", 1000)
        deliver(farm_dir, load_farm(farm_dir))
        before = farms.fingerprint(farm_dir / "state")
        days = {0: "ok", 1: "warning", 2: "warning", 3: "alarm"}
        told = [list(assess(farm_dir, days[d], 24 * d, current=False)["status"]) for d in (2, 0, 1, 3, 3, 2)]
        assert told == [["warning"], [], ["warning"], ["warning", "alarm"], ["warning", "alarm"], ["warning"]]
        assert alerts_table(farm_dir).loc[0, "time"] == START + pd.Timedelta(days=1)
        assert farms.fingerprint(farm_dir / "state") == before
        assert not deliver(farm_dir, load_farm(farm_dir)) and len(server.posts) == 1
        assert list(live_alerts(farm_dir)["status"]) == ["alarm"]
        assert list(assess(farm_dir, "alarm", 1001)["id"]) == [1]


def test_a_past_date_does_not_repeat_what_was_raised_at_the_time(farm_dir):
    assess(farm_dir, "warning", 5)
    assert list(assess(farm_dir, "warning", 48, current=False)["id"]) == [1]


def test_news_shows_with_no_new_assessment_even_after_a_past_one(farm_dir):
    assess(farm_dir, "warning", 0, current=False)
    silent = Sighting(Subject("A01", "dau_silent", "mqtt"), "warning", None, "No data.")
    record(farm_dir, load_farm(farm_dir).alerts, "server", [silent], 2e9, 0)
    acknowledge(farm_dir, 1, " duty ")
    assert acknowledge(farm_dir, 1, "night shift").loc[0, "acknowledged_by"] == "duty"
    table = alerts_table(farm_dir)
    assert list(table["indicator"]) == ["grout_slip_mm", "dau_silent"]
    assert list(table["acknowledged_at"].notna()) == [False, True]


@pytest.mark.parametrize(("id", "by"), [(2, "duty"), (10**30, "duty"), (1, " "), (1, "a\nb")])
def test_a_bad_acknowledgement_is_refused(farm_dir, id, by):
    assess(farm_dir, "warning", 0)
    with pytest.raises(SettingsError):
        acknowledge(farm_dir, id, by)


def test_assessments_side_by_side_raise_one(farm_dir):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: assess(farm_dir, "warning", 0), range(4)))
    assert len(live_alerts(farm_dir)) == 1


def test_a_newer_or_damaged_log_is_refused(farm_dir):
    assess(farm_dir, "warning", 0)
    sqlite3.connect(log_path(farm_dir)).execute("PRAGMA user_version = 2").connection.close()
    with pytest.raises(StoreError, match="format version 2"):
        assess(farm_dir, "alarm", 1)
    log_path(farm_dir).write_text("x" * 5000)
    with pytest.raises(StoreError, match="damaged"):
        live_alerts(farm_dir)


def test_the_command_lists_and_acknowledges(farm_dir, mudline):
    assess(farm_dir, "warning", 0)
    assess(farm_dir, "alarm", 1)
    listed = mudline("alerts", farm_dir, "--acknowledge", 2, "--by", "duty").stdout
    assert "is in alarm" in listed and "duty" in listed
    (row,) = json.loads(mudline("alerts", farm_dir, "--json").stdout)
    assert (row["id"], row["acknowledged_by"]) == (2, "duty")
