"""Faults planted in signals that owe nothing to the simulator, from the file to the indicators."""

import farms
import numpy as np
import pandas as pd
import pytest
import rainflow

from mudline.connectors.store.history import open_history
from mudline.pipeline import grout
from mudline.pipeline.fatigue.assessment import assess

SECONDS = np.arange(3600) / 2
SWAY = 20 * np.sin(2 * np.pi * SECONDS / 8)


def ring(north=SWAY + 500, noise=0.3):
    rng = np.random.default_rng(0)
    return {
        name: north * np.cos(np.radians(heading)) - 200 + rng.normal(0, noise, SECONDS.size)
        for name, heading in farms.GAUGES.items()
    }


def true_damage(microstrain):
    ranges_mpa, counts = np.array(rainflow.count_cycles(0.21 * microstrain)).T
    return (counts / np.maximum(10**12.164 / ranges_mpa**3, 10**15.606 / ranges_mpa**5)).sum()


def table_of(channels, seconds=SECONDS):
    return pd.DataFrame({"time": farms.START + pd.to_timedelta(seconds, unit="s"), **channels})


def section_rows(folder, *tables, content=None):
    """The section's indicators by name, and the faults found."""
    farm = farms.write_farm(folder / "farm", content)
    for number, table in enumerate(tables):
        farms.write(folder / "archive" / f"{number}.parquet", table)
    farms.ingest(farm, folder / "archive")
    with open_history(farms.site(farm), farms.START + pd.Timedelta(hours=1), pd.DataFrame()) as loaded:
        rows = {row.indicator: row for row in assess(loaded.history).indicators if row.location == "tp"}
        return rows, set(loaded.tables["quality"]["fault"])


def assert_damage(rows, microstrain, within=0.03):
    assert rows["fatigue_damage_measured"].value == pytest.approx(true_damage(microstrain), rel=within)


@pytest.mark.parametrize(("noise", "first"), [(0.3, 500), (0.3, 1190), (0, 500)])
def test_a_logger_that_reads_zero_for_seconds_does_no_damage(tmp_path, noise, first):
    table = table_of(ring(noise=noise))
    table.loc[first : first + 20, list(farms.GAUGES)] = 0.0
    rows, faults = section_rows(tmp_path, table)
    assert_damage(rows, SWAY)
    assert "flat" in faults


def test_a_burst_far_past_yield_on_a_lone_gauge_does_no_damage(tmp_path):
    strain = SWAY.copy()
    strain[500:510] += 5000
    rows, faults = section_rows(tmp_path, table_of({"SG000": strain}))
    assert_damage(rows, SWAY)
    assert faults == {"spikes"}


def test_a_load_that_comes_and_goes_at_once_is_counted(tmp_path):
    strain = SWAY.copy()
    strain[500:540] += 600
    assert_damage(section_rows(tmp_path, table_of({"SG000": strain}))[0], strain, within=1e-3)


@pytest.mark.parametrize(
    ("every", "wrong"), [(1, slice(1500, 1510)), (120, slice(14, 15)), (1200, slice(1, 2))]
)
def test_a_thermometer_s_burst_is_not_compensated_into_damage(tmp_path, every, wrong):
    content = farms.settings()
    layout = content["sensor_layouts"]["full"]
    for sensor in layout[:4]:
        sensor["thermal_coefficient"] = 12
    layout.append({"channel": "T", "kind": "temperature", "unit": "degC", "section": "tp"})
    temperature_c = np.random.default_rng(1).normal(10, 0.005, SECONDS.size)[::every]
    temperature_c[wrong] += 75
    tables = table_of(ring()), table_of({"T": temperature_c}, SECONDS[::every])
    rows, faults = section_rows(tmp_path, *tables, content=content)
    assert_damage(rows, SWAY)
    assert faults == {"spikes"}


def test_a_dead_gauge_that_still_hisses_is_left_out_when_the_load_is_in_one_plane(tmp_path):
    gauges = ring()
    gauges["SG000"] = np.random.default_rng(1).normal(0, 0.3, SECONDS.size)
    rows, faults = section_rows(tmp_path, table_of(gauges))
    assert_damage(rows, SWAY, within=0.05)
    assert faults == {"ring"}


@pytest.mark.parametrize("calm_s", [0, 600])
def test_a_gauge_reversed_from_the_start_does_not_hide_the_damage(tmp_path, calm_s):
    sway = SWAY * (calm_s <= SECONDS)
    gauges = ring(sway, noise=0.1)
    rows, _ = section_rows(tmp_path, table_of(gauges | {"SG000": -gauges["SG000"]}))
    assert_damage(rows, sway)
    assert "never agreed" in rows["fatigue_life_years"].note


def test_the_gauges_on_the_neutral_axis_do_not_stand_for_a_lost_ring(tmp_path):
    gauges = ring(SWAY, noise=0.1)
    gauges["SG000"] = -200 + (gauges["SG000"] + 200) * np.where(SECONDS < 600, 1, 2)
    rows, _ = section_rows(tmp_path, table_of(gauges))
    assert_damage(rows, SWAY[SECONDS < 600])
    assert "too few gauges were sound" in rows["fatigue_life_years"].note


@pytest.mark.parametrize(
    ("scales", "cause"), [([3, 1, 1, 1], "No other gauge bears out SG000"), ([1e-6] * 4, "`unit`")]
)
def test_a_wrong_scale_sets_no_status(tmp_path, scales, cause):
    gauges = {name: scale * own for scale, (name, own) in zip(scales, ring(5 * SWAY).items(), strict=True)}
    life = section_rows(tmp_path, table_of(gauges))[0]["fatigue_life_years"]
    assert life.status == "unknown"
    assert cause in life.note


def test_an_lvdt_that_creeps_alone_leaves_no_slip_and_is_named(tmp_path):
    content, seconds = farms.settings(), np.arange(0, 86_400, 60)
    lvdts = {f"LV{heading}": heading for heading in (0, 120, 240)}
    content["sensor_layouts"]["full"] = [
        {"channel": name, "kind": "displacement", "unit": "mm", "heading_deg": h} for name, h in lvdts.items()
    ]
    readings = dict(zip(lvdts, np.random.default_rng(0).normal(0, 0.01, (3, seconds.size)), strict=True))
    readings["LV0"] += 8 * np.maximum(seconds / 86_400 - 0.25, 0)
    farm = farms.write_farm(tmp_path / "farm", content)
    farms.ingest(farm, farms.write(tmp_path / "archive" / "a.parquet", table_of(readings, seconds)).parent)
    with open_history(farms.site(farm), farms.START + pd.Timedelta(days=1), pd.DataFrame()) as loaded:
        slip = grout.assess(loaded.history).indicators[0]
    assert slip.value == pytest.approx(0, abs=0.05)
    assert "LV0 moved alone" in slip.note


@pytest.mark.parametrize("at_s", [600, 900])
@pytest.mark.parametrize("zeros", [(700, -300, 450, 100), (800, 800, 0, 0)])
def test_several_gauges_zeroed_at_once_do_no_damage(tmp_path, zeros, at_s):
    moved = zip(ring().items(), zeros, strict=True)
    table = table_of({name: own + zero * (at_s <= SECONDS) for (name, own), zero in moved})
    rows, _ = section_rows(tmp_path, table)
    assert_damage(rows, SWAY if at_s == 600 else SWAY[:2400], within=0.05)  # less the window of the jump


def test_a_lone_gauge_s_jump_between_windows_is_reported(tmp_path):
    assert section_rows(tmp_path, table_of({"SG000": SWAY + 800 * (SECONDS >= 600)}))[1] == {"step"}


def test_a_gauge_that_jumps_about_for_one_window_costs_only_that_window(tmp_path):
    gauges = ring()
    gauges["SG000"] += 800 * (SECONDS // 50 % 2) * (SECONDS // 600 == 1)
    assert_damage(section_rows(tmp_path, table_of(gauges))[0], SWAY[:2400], within=0.05)


def test_a_burst_of_noise_on_the_whole_ring_does_no_damage(tmp_path):
    burst = np.zeros(SECONDS.size)
    burst[1500:1560] = np.random.default_rng(2).normal(0, 1500, 60)
    rows, faults = section_rows(tmp_path, table_of({name: own + burst for name, own in ring().items()}))
    assert_damage(rows, SWAY[:2400], within=0.05)
    assert "noise" in faults


def test_two_dead_gauges_opposite_each_other_do_not_pass_for_a_calm(tmp_path):
    rows, _ = section_rows(tmp_path, table_of(ring() | {"SG000": 0.0, "SG180": 0.0}))
    assert "another heading may be worse" in rows["fatigue_life_years"].note


def test_what_is_left_of_a_ring_in_one_plane_sets_no_status(tmp_path):
    table = table_of(ring(noise=1.0)).drop(columns=["SG000", "SG180"])
    life = section_rows(tmp_path, table)[0]["fatigue_life_years"]
    assert life.status == "unknown"
    assert "one plane only" in life.note
