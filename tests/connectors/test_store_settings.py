"""A change of settings recomputes just the features that it outdates."""

import farms
import pandas as pd
import pytest

from mudline.connectors.store import gather
from mudline.flows.assessment import assess

TABLE = farms.signals(minutes=40)


@pytest.fixture
def archive(tmp_path):
    return farms.write(tmp_path / "archive" / "log.parquet", TABLE)


@pytest.fixture
def farm(tmp_path, archive):
    farm = farms.write_farm(tmp_path / "farm")
    farms.ingest(farm, archive)
    return farm


def with_sensor(index, **keys):
    content = farms.settings()
    content["sensor_layouts"]["full"][index] |= keys
    return content


def assert_as_if_fresh(farm, content, archive):
    fresh = farms.write_farm(farm.with_name("fresh"), content)
    farms.ingest(fresh, archive)
    farms.assert_same_features(farm, fresh)


def test_a_new_curve_or_scf_outdates_nothing(farm, archive):
    content = farms.settings()
    content["designs"]["mp"]["sections"]["tp"] |= {"sn_curve": "dnv/F/cp", "scf": 1.4}
    assert not farms.ingest(farms.write_farm(farm, content), archive).windows


def test_a_dated_calibration_recomputes_only_later_windows(farm, archive):
    content = with_sensor(5, changes=[{"from": "2024-03-31 23:55", "zero": 10}])
    assert farms.ingest(farms.write_farm(farm, content), archive).windows.total() == 2
    means = farms.stored(farm, "channels").query("channel == 'LV'")["mean"]
    assert list(means) == pytest.approx([0.5, 0.5, 1.5, 2.5], abs=0.002)
    assert_as_if_fresh(farm, content, archive)


@pytest.mark.parametrize("change", [{"scale": 1.02}, {"heading_deg": 5}])
def test_a_gauges_calibration_or_heading(farm, archive, change):
    before, content = farms.stored(farm, "cycles"), with_sensor(0, **change)
    farms.ingest(farms.write_farm(farm, content), archive)
    assert not farms.stored(farm, "cycles").equals(before)
    assert_as_if_fresh(farm, content, archive)


def test_samples_that_do_not_fit_in_memory_wait_on_disk(farm, archive, monkeypatch):
    monkeypatch.setattr(gather, "HELD_BYTES", 0)
    content = with_sensor(0, scale=1.02)
    assert farms.ingest(farms.write_farm(farm, content), archive).windows.total() == 4
    assert_as_if_fresh(farm, content, archive)


def test_outdated_features_whose_samples_are_gone_are_kept_and_reported(farm, archive, tmp_path):
    before, content = farms.stored(farm, "cycles"), with_sensor(0, scale=1.02)
    moved = archive.rename(tmp_path / "moved.parquet")
    farms.ingest(farms.write_farm(farm, content), archive.parent)
    pd.testing.assert_frame_equal(farms.stored(farm, "cycles"), before)
    assessment = assess(farm, "2024-04-01", report=False)
    assert set(assessment.tables["quality"].query("fault == 'outdated'")["channel"]) == set(farms.GAUGES)
    assert assessment.tables["windows"]["outdated"].all()
    notes = assessment.tables["indicators"].groupby("indicator")["note"].first()
    assert "outdated" in notes["fatigue_damage_measured"]
    assert "outdated" not in notes["grout_slip_mm"]
    farms.ingest(farm, moved)
    assert_as_if_fresh(farm, content, moved)


def test_a_sensor_added_later_is_read_from_files_already_seen(farm, archive, tmp_path):
    fewer = farms.settings()
    fewer["sensor_layouts"]["full"] = fewer["sensor_layouts"]["full"][1:5]
    late = farms.write_farm(tmp_path / "late", fewer)
    farms.ingest(late, archive)
    farms.ingest(farms.write_farm(late), archive)
    farms.assert_same_features(late, farm)


def test_a_corrected_time_zone_moves_the_samples(farm, tmp_path):
    local = TABLE.assign(time=TABLE["time"].dt.tz_convert("Asia/Kathmandu").dt.tz_localize(None))
    paths = [farms.write(tmp_path / "local" / f"{a}.parquet", local[a : a + 7000]) for a in (0, 7000)]
    wrong = farms.write_farm(tmp_path / "wrong")
    farms.ingest(wrong, *paths)
    assert farms.stored(wrong, "channels")["window"].min() == pd.Timestamp("2024-04-01 05:10", tz="UTC")
    farms.ingest(farms.write_farm(wrong, farms.settings() | {"timezone": "Asia/Kathmandu"}), *paths)
    farms.assert_same_features(wrong, farm)


def test_an_excluded_gauge_leaves_its_ring_working(farm, tmp_path):
    def section_damage(folder):
        rows = assess(folder, "2024-04-01", report=False).tables["indicators"]
        return rows.query("indicator == 'fatigue_damage_measured' and location == 'tp'")["value"].item()

    content = farms.settings()
    content["turbines"][0]["exclude"] = [{"from": "2024-01-01", "channels": ["SG090"]}]
    faulty = farms.write_farm(tmp_path / "faulty", content)
    farms.ingest(faulty, farms.write(tmp_path / "faulty.parquet", TABLE.assign(SG090=TABLE["SG090"] * 3)))
    assert section_damage(faulty) == pytest.approx(section_damage(farm), rel=0.02)


def test_units_convert_and_a_unit_that_contradicts_the_file_is_refused(farm, tmp_path):
    path = farms.write(tmp_path / "g.csv", TABLE[["time"]].assign(**{"AX [g]": TABLE["AX"] / 9.80665}))
    (reason,) = farms.ingest(farms.write_farm(tmp_path / "clash"), path).refused.values()
    assert "'g' in the file but in 'm/s2' in farm.yaml" in reason
    own_unit = farms.write_farm(tmp_path / "own", with_sensor(4, unit=None))
    farms.ingest(own_unit, path)
    expected = farms.stored(farm, "channels").query("channel == 'AX'")["std"]
    assert list(farms.stored(own_unit, "channels")["std"]) == pytest.approx(list(expected))
