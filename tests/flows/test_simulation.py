"""Simulated archives, read back and backfilled."""

import json

import numpy as np
import pytest

from mudline.config.errors import SettingsError
from mudline.connectors.findings import load_findings
from mudline.connectors.readers import read_whole
from mudline.connectors.settings_file import load_farm
from mudline.connectors.store.results import read_result
from mudline.flows import demo_farm
from mudline.flows.backfilling import backfill
from mudline.flows.simulation import simulate
from mudline.hardware.simulator import SimulatedTurbine

SMALL = {"start": "2026-03-01", "sample_rate_hz": 10}
HOUR = 1 / 24


@pytest.mark.parametrize("file_format", ["parquet", "csv", "tdms"])
def test_every_format_reads_back_as_it_was_simulated(tmp_path, file_format):
    faults = ["gap:day=0.002,days=0.001", *["jitter:day=0.004"] * (file_format == "parquet")]
    done = simulate(tmp_path, days=HOUR / 3, file_format=file_format, faults=faults, **SMALL)
    (path,) = (done.archive / "T01").iterdir()
    read = {trace.name.removeprefix("DAU/"): trace for trace in read_whole(path).traces}
    turbine = SimulatedTurbine(faults=done.faults["T01"], sample_rate_hz=10)
    for trace in turbine.recording(done.start, done.end).traces:
        back, there = read[trace.name], np.isfinite(trace.values)
        found = np.isfinite(back.values)
        assert back.unit == trace.unit
        assert np.array_equal(back.values[found].astype(np.float32), trace.values[there])
        assert np.abs(back.times_ns()[found] - trace.times_ns()[there]).max() <= 1000


def test_the_command_writes_a_farm_and_its_truth(tmp_path, mudline):
    fault = "slip:turbine=T02,size=6"
    run = mudline(
        "simulate", tmp_path, "--turbines=2", "--days=0.0138", "--fs=10", "--fault", fault, "--json"
    )
    assert (run.returncode, json.loads(run.stdout)["windows"]) == (0, 4)
    assert load_farm(tmp_path).simulated
    truth = json.loads((tmp_path / "truth.json").read_text())["turbines"]
    assert [[window["slip_mm"] for window in truth[id]["windows"]] for id in truth] == [[0, 0], [0, 6]]


def test_a_farm_is_never_overwritten(tmp_path):
    (tmp_path / "farm.yaml").write_text("name: Mine")
    with pytest.raises(SettingsError, match="never overwritten"):
        simulate(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["farm.yaml"]
    assert (tmp_path / "farm.yaml").read_text() == "name: Mine"


def test_an_interrupted_run_can_be_repeated(tmp_path):
    def interrupt(stage, done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(tmp_path, file_minutes=10, progress=interrupt, **SMALL)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"faults": ["slipp:size=1"]}, "did you mean 'slip'"),
        ({"faults": ["slip"]}, "needs a `size`"),
        ({"faults": ["slip:size=much"]}, "valid number"),
        ({"faults": ["slip:size=1,day=2"]}, "past the end"),
        ({"faults": ["slip:size=1,day=nan"]}, "NaN"),
        ({"faults": ["slip:size=1,turbine=T02"]}, "unknown turbine"),
        ({"faults": ["flat:channel=SG9"]}, "no channel 'SG9'"),
        ({"faults": ["scour:size=15", "scour:size=15"]}, "at most 20"),
        ({"faults": ["jump:size=5"], "file_format": "tdms"}, "clock fault"),
        ({"start": "01/02/2026"}, "year first"),
        ({"file_minutes": 15}, "whole windows"),
        ({"days": float("nan")}, "days above 0"),
        ({"days": 10_000, "turbines": 999}, "GB is free"),
    ],
)
def test_bad_arguments_are_explained_and_write_nothing(tmp_path, options, message):
    with pytest.raises(SettingsError, match=message):
        simulate(tmp_path, **options)
    assert list(tmp_path.iterdir()) == []


def assessed(folder, faults):
    done = simulate(folder, days=HOUR, faults=faults, **SMALL)
    settings = (folder / "farm.yaml").read_text()
    (folder / "farm.yaml").write_text(f"{settings}stale_after_days: 36500\n")
    backfill(folder, [done.archive], workers=1, direct=True)
    return read_result(folder, "indicators").set_index(["indicator", "location"]), read_result(
        folder, "quality"
    )


def test_sensor_faults_make_no_damage_and_no_alarm(tmp_path):
    healthy, nothing = assessed(tmp_path / "healthy", [])
    faults = [
        "flat:channel=SG1_090,day=0.018",
        "spikes:channel=SG1_000,size=3000,day=0",
        "rezero:channel=SG2_180,size=1500,day=0.024",
        "sentinel:channel=SG2_000,day=0",
        "clipping:channel=SG3_000,size=60,day=0.014",
        "rezero:channel=LV000,size=40,day=0.024",
        "flat:channel=INC_N,size=5,day=0.024",
    ]
    faulty, found = assessed(tmp_path / "faulty", faults)
    assert nothing.empty
    assert set(found["channel"]) == {fault.split("=")[1].split(",")[0] for fault in faults}
    for section in ("tp", "tower_base", "tower_mid"):
        key = ("fatigue_damage_measured", section)
        assert faulty["value"][key] == pytest.approx(healthy["value"][key], rel=0.02)
    assert faulty["value"]["grout_slip_mm", "grout"] == pytest.approx(0, abs=0.1)
    worse = faulty["status"].isin(["warning", "alarm"]) & (
        faulty["status"] != healthy["status"].reindex(faulty.index)
    )
    assert not worse.any()


def test_the_demo_farm_loads_with_its_history(tmp_path, monkeypatch):
    monkeypatch.setattr(demo_farm, "_windows", lambda last: [last - 2, last - 1])
    monkeypatch.setattr(demo_farm, "_SCADA_DAYS", 2)
    done = demo_farm.write_demo_farm(tmp_path)
    farm = load_farm(tmp_path)
    assert [turbine.id for turbine in farm.turbines if turbine.sensors] == list(done.faults)
    assert load_findings(tmp_path, farm)["turbine"].nunique() == len(farm.turbines) == 12
