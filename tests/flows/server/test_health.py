"""The server's alerts about itself, and how it follows edits of the settings."""

import logging
import sys
import time

import farms
import pytest
from live import until

from mudline.config.errors import MudlineError, SettingsError
from mudline.connectors.alerts import live_alerts
from mudline.connectors.raw import raw_files
from mudline.connectors.settings_file import load_farm
from mudline.flows import live_demo
from mudline.flows.dau_status import DauStatus
from mudline.flows.prefect_server import free_port
from mudline.flows.server.health import Health, raise_alerts
from mudline.flows.server.runner_process import FlowRunner
from mudline.flows.server.schedule import LIVE, FlowRecord, server_folder
from mudline.flows.server.settings_watch import SettingsWatch

NOW_S, HOUR_S = 1_800_000_000, 3600


@pytest.fixture
def look(tmp_path):
    """One check at a time after NOW_S, which gives the alerts that it raised."""
    farm = load_farm(farms.write_farm(tmp_path))

    def look(after_s, flows=None, **facts):
        before = len(live_alerts(tmp_path))
        raise_alerts(tmp_path, farm, Health(NOW_S + after_s, 600, flows or {}, **facts))
        new = live_alerts(tmp_path)[before:]
        return [f"{row.indicator} {row.location} {row.status}" for row in new.itertuples()]

    return look


def dau(age_s, acquiring_s=10 * HOUR_S, protocol="mqtt"):
    return {
        "daus": [DauStatus("A01", "x", protocol, "connected", data_age_s=age_s)],
        "acquiring_s": acquiring_s,
    }


def test_a_silent_dau_is_told_once_and_cleared_by_steady_data_only(look):
    assert look(0, **dau(1700)) == []
    assert look(200, **dau(1900)) == ["dau_silent x warning"]
    assert look(300, **dau(2000, acquiring_s=1)) == look(500, **dau(2200, acquiring_s=200)) == []  # a restart
    assert look(1000, **dau(0)) == look(2790, **dau(1790)) == look(2900, **dau(1900)) == []  # one stray block
    assert look(3000, **dau(1)) == look(4000, **dau(1)) == []
    assert look(4800, **dau(1)) == ["dau_silent x ok"]


def test_our_own_downtime_and_the_wait_between_files_are_no_silence(look):
    assert look(0, **dau(100 * HOUR_S, acquiring_s=60)) == []
    assert look(1, **dau(None, acquiring_s=1700)) == []
    assert look(2, **dau(2 * HOUR_S, protocol="inbox")) == []
    assert look(3, **dau(None, acquiring_s=1900)) == ["dau_silent x warning"]
    assert look(4) == ["dau_silent x unknown"]  # taken out of the settings


def test_a_flow_that_fails_now_and_then_is_told_once(look):
    def ran(after_s, error=None):
        return look(after_s, {LIVE: FlowRecord(NOW_S + after_s, error=error, runs=1)})

    assert ran(0) == [] and ran(600, "no") == [f"flow_failing {LIVE} alarm"]
    assert ran(1200) == ran(1800) == ran(2400, "no") == []
    assert look(9000, {LIVE: FlowRecord(NOW_S)}, uptime_s=5) == []  # restarted, and not run yet
    assert ran(9600) == [] and ran(11_400) == [f"flow_failing {LIVE} ok"]


def test_a_stalled_flow_a_lost_prefect_and_a_full_disk(look):
    flows = {LIVE: FlowRecord(NOW_S, runs=1)}
    assert look(1700, flows, uptime_s=HOUR_S, prefect_error="gone", prefect_lost_s=100) == []
    assert look(
        1900, flows, uptime_s=HOUR_S, prefect_error="gone", prefect_lost_s=300, disk_warning="full"
    ) == [
        f"flow_failing {LIVE} alarm",
        "flow_failing prefect warning",
        "disk_space server warning",
    ]


def test_a_runner_that_hangs_is_stopped_and_counts_as_a_failure(tmp_path):
    server_folder(tmp_path).mkdir(parents=True)
    runner = FlowRunner(tmp_path, "Test", 600, {})
    started = """print('{"event": "started", "flow": "report"}', flush=True)"""
    runner._command = [sys.executable, "-c", f"import time; {started}; time.sleep(600)"]
    runner.keep_running(600)
    try:
        until(lambda: runner.records["report"].running_since)
        until(lambda: runner.keep_running(0.1) or runner.records["report"].error)
    finally:
        runner.stop()
    assert "flow_timeout_s" in runner.records["report"].error and runner.records[LIVE].error is None


def test_a_bad_edit_leaves_acquisition_running_and_a_good_one_is_taken_up(tmp_path):
    def edit(**keys):
        content = farms.settings() | {"server": {"inbox_settle_s": 0.1}}
        content["turbines"][0] |= keys
        farms.write_farm(tmp_path, content)

    edit(inbox="first")
    watch = SettingsWatch(tmp_path, 600)
    watch.start()
    try:
        edit(inbox="store")
        until(lambda: watch.follow() or watch.error)
        farms.write(tmp_path / "first" / "a.csv", farms.signals(1))
        until(lambda: len(raw_files(tmp_path, "A01")) == 1)
        edit(inbox="second")
        until(lambda: watch.follow() or not watch.error)
        farms.write(tmp_path / "second" / "b.csv", farms.signals(1))
        until(lambda: len(raw_files(tmp_path, "A01")) == 2)
    finally:
        watch.stop()


def test_the_live_demo_streams_and_goes_on_where_it_stopped(tmp_path, monkeypatch, caplog):
    def files():
        return sorted(path.name for path in tmp_path.glob("inbox/T02/*"))

    monkeypatch.setattr(live_demo, "SPEED", 1200)
    caplog.set_level(logging.INFO)
    for count in (1, 2):
        monkeypatch.setattr(live_demo, "serve", lambda *_, n=count, **keys: until(lambda: len(files()) >= n))
        live_demo.live_demo(tmp_path)
    starts = [live_demo._start_of(tmp_path / name).timestamp() for name in files()]
    assert starts[1] - starts[0] == 600 and time.time() - starts[0] < 73 * HOUR_S
    assert load_farm(tmp_path).simulated and "All data is simulated" in caplog.text
    with pytest.raises(SettingsError, match="new folder"):
        live_demo.live_demo(tmp_path / "inbox")


def test_a_run_can_be_asked_for_between_periods_and_its_failure_is_raised(tmp_path):
    server_folder(farms.write_farm(tmp_path)).mkdir(parents=True)
    nowhere = {"PREFECT_API_URL": f"http://127.0.0.1:{free_port()}/api"}
    runner = FlowRunner(tmp_path, "Test", HOUR_S, nowhere)
    runner.keep_running(600)
    try:
        runner.run_now(300)
        (tmp_path / "farm.yaml").write_text("nam: x")
        with pytest.raises(MudlineError, match="did you mean 'name'"):
            runner.run_now(300)
    finally:
        runner.stop()
