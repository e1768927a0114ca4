import json
import os

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mudline.config.errors import SettingsError, StoreError
from mudline.config.farm import Farm
from mudline.connectors.context import ingest, ingest_context, is_context, load_context, load_metocean
from mudline.connectors.settings_file import parse_settings

SCADA = "{files: 'scada/*', stamp: end, turbine_column: Turbine, columns: {wind_speed: Wind, yaw: Yaw}}"
HEADER = "Time,Turbine,Wind (m/s),Yaw (deg)\n"


def farm_with(*tables, timezone="UTC"):
    text = f"""
        name: x
        commissioned: 2020-01-01
        timezone: {timezone}
        designs: {{d: {{}}}}
        turbines: [{{id: A01, design: d}}, {{id: A02, design: d}}]
        context: [{", ".join(tables)}]
    """
    return parse_settings(text, Farm, "farm.yaml")


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


@pytest.fixture
def save(tmp_path):
    def write(text, name="a.csv", modified_s=1000):
        path = tmp_path / "scada" / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
        os.utime(path, (modified_s, modified_s))
        return path

    return write


def rows(*cells, turbine="A01"):
    """A row for each (time of day, wind, yaw)."""
    return "".join(f"2024-03-14 {time},{turbine},{wind},{yaw}\n" for time, wind, yaw in cells)


def series(store, kind="wind_speed", turbine="A01"):
    return {
        f"{time:%H:%M}": round(value, 6)
        for time, value in load_context(store, turbine)[kind].dropna().items()
    }


TWO = rows(("10:10", 5, 0), ("10:20", 6, 0))


@pytest.mark.parametrize(
    ("stamp", "expected"),
    [
        ("end", {"10:00": 5, "10:10": 6}),
        ("start", {"10:10": 5, "10:20": 6}),
        ("middle", {"10:00": 5, "10:10": 5.5, "10:20": 6}),
    ],
)
def test_the_stamp_marks_what_the_settings_say(store, save, stamp, expected):
    assert ingest_context(store, farm_with(SCADA.replace("end", stamp)), [save(HEADER + TWO)]) == []
    assert series(store) == expected


def test_the_stamp_must_be_stated():
    with pytest.raises(SettingsError, match="add `stamp: start`"):
        farm_with(SCADA.replace("stamp: end,", ""))


def test_one_file_for_all_turbines_in_any_order_with_duplicates(store, save):
    lines = (
        TWO + rows(("10:10", 8, 0), ("10:20", 9, 0), turbine="a02") + rows(("10:10", 1, 0), turbine="B7")
    ).splitlines(True)
    (note,) = ingest_context(store, farm_with(SCADA), [save(HEADER + "".join(lines[::-1] + lines[:3]))])
    assert (series(store), series(store, turbine="A02")) == (
        {"10:00": 5, "10:10": 6},
        {"10:00": 8, "10:10": 9},
    )
    assert "'B7'" in note.message and not note.data_lost


def test_finer_rows_are_averaged_and_yaw_round_the_circle(store, save):
    text = HEADER + rows(("10:05", 4, 350), ("10:10", 6, 20), ("10:15", 7, 90), ("10:20", "", 270))
    ingest_context(store, farm_with(SCADA), [save(text)])
    assert (series(store), series(store, "yaw")) == ({"10:00": 5, "10:10": 7}, {"10:00": 5})


def test_hourly_metocean_serves_every_turbine_and_the_planner(store, save):
    metocean = (
        "{files: 'met*', stamp: start, columns: {wave_height: Hs, wind_speed: {column: U, unit: knots}}}"
    )
    text = "time,Hs [cm],U\n" + "".join(f"2024-03-14 {hour}:00,{hour}0,36\n" for hour in (10, 11, 12, 14))
    farm = farm_with(SCADA.replace("scada/*", "a.csv"), metocean)
    assert ingest_context(store, farm, [save(text, "met.csv"), save(HEADER + TWO)]) == []
    waves = series(store, "wave_height", "A02")
    assert (len(waves), waves["10:50"], waves["11:00"], "13:00" in waves) == (24, 1.0, 1.1, False)
    assert list(series(store).values())[:3] == [5, 6, 18.52]
    assert_allclose(load_metocean(store)["wave_height"], [1.0, 1.1, 1.2, np.nan, 1.4])


def test_local_time_through_the_autumn_change(store, save):
    times = pd.date_range("2024-10-26 23:00", periods=24, freq="10min", tz="UTC")
    lines = [
        f"{t:%Y-%m-%d %H:%M},{who},{n},0\n"
        for n, t in enumerate(times.tz_convert("Europe/Berlin"))
        for who in ("A01", "A02")
    ]
    farm = farm_with(SCADA.replace("end", "start"), timezone="Europe/Berlin")
    for number, ordered in enumerate((lines, lines[::-1])):
        assert ingest_context(store / str(number), farm, [save(HEADER + "".join(ordered))]) == []
        assert load_context(store / str(number), "A02")["wind_speed"].to_dict() == dict(
            zip(times, range(24), strict=True)
        )
    (note,) = ingest_context(store, farm, [save(HEADER + "".join(sorted(lines)))])
    assert note.data_lost and "comes twice" in note.message
    assert load_context(store, "A02")["wind_speed"].tolist() == [*range(6), *range(18, 24)]


def test_context_outlives_its_source_and_a_rerun_reads_nothing(store, save, monkeypatch):
    path, farm = save(HEADER + TWO), farm_with(SCADA)
    ingest_context(store, farm, [path])
    monkeypatch.setattr(ingest, "content_hash", lambda path: pytest.fail("read again"))
    assert ingest_context(store, farm, [path]) == []
    path.unlink()
    assert ingest_context(store, farm, []) == []
    assert series(store) == {"10:00": 5, "10:10": 6}


def test_a_rolling_export_keeps_its_earlier_rows(store, save):
    ingest_context(store, farm_with(SCADA), [save(HEADER + TWO)])
    ingest_context(
        store, farm_with(SCADA), [save(HEADER + rows(("10:20", 7, 0), ("10:30", 8, 0)), modified_s=2000)]
    )
    assert series(store) == {"10:00": 5, "10:10": 7, "10:20": 8}


@pytest.mark.parametrize("step", [1, -1])
def test_of_two_files_that_differ_the_newer_is_used_in_any_order(store, save, step):
    newer = save(HEADER + rows(("10:20", 7, ""), ("10:30", 8, 3)), "0.csv", 2000)
    notes = [
        n
        for path in [save(HEADER + TWO), newer][::step]
        for n in ingest_context(store, farm_with(SCADA), [path])
    ]
    assert (series(store), series(store, "yaw")) == (
        {"10:00": 5, "10:10": 7, "10:20": 8},
        {"10:00": 0, "10:10": 0, "10:20": 3},
    )
    assert [note.code for note in notes] == ["context_conflict"]


def test_new_settings_replace_what_the_old_ones_stored(store, save):
    path, later = save(HEADER + TWO), farm_with(SCADA.replace("end", "start"))
    ingest_context(store, farm_with(SCADA), [path])
    assert [note.code for note in ingest_context(store, later, [])] == ["context_outdated"]
    assert ingest_context(store, later, [path.rename(path.with_name("renamed.csv"))]) == []
    assert series(store) == {"10:10": 5, "10:20": 6}


def test_marks_for_missing_values_are_missing(store, save):
    text = HEADER + rows(("10:10", -999, 999), ("10:20", 6, 10), ("10:30", 77, 10))
    ingest_context(store, farm_with(SCADA.replace("stamp", "missing: [77], stamp")), [save(text)])
    assert (series(store), series(store, "yaw")) == ({"10:10": 6}, {"10:10": 10, "10:20": 10})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER.replace(" (m/s)", "") + TWO, "states no unit"),
        (HEADER.replace("Wind", "Wnd") + TWO, "no column 'Wind'"),
        (HEADER + TWO.replace("A01", "WTG1"), "turbine_names: {WTG1: A01}"),
        (HEADER + rows(("10:10", 5, 0)), "interval_minutes"),
        (HEADER + TWO.replace("2024-03-14", "01/02/2024"), "date_order"),
    ],
)
def test_a_table_that_needs_a_guess_is_set_aside_while_the_rest_go_on(store, save, text, cause):
    good = save(HEADER + rows(("12:10", 1, 0), ("12:20", 2, 0)), "b.csv")
    (note,) = ingest_context(store, farm_with(SCADA), [save(text), good])
    assert note.data_lost and cause in note.message
    assert series(store) == {"12:00": 1, "12:10": 2}


def test_a_newer_format_is_refused(store):
    (store / "context").mkdir(parents=True)
    (store / "context/sources.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(StoreError, match="newer Mudline"):
        ingest_context(store, farm_with(SCADA), [])


def test_an_empty_store_has_no_context(store):
    assert load_context(store, "A01").empty and load_metocean(store).empty


def test_which_files_are_context():
    farm = farm_with(SCADA, SCADA.replace("scada/*", "met*.csv"))
    paths = ["scada/2024/a.csv", "old/SCADA/a.csv", "x/met_1.csv", "A01/a.csv", "metal/a.csv"]
    assert [is_context(farm, path) for path in paths] == [True, True, True, False, False]


def test_public_scada_comes_back_unchanged(store, data):
    table = """{files: '*.parquet', stamp: start, turbine_column: TurbineName,
        turbine_names: {HMR_T01: A01, HMR_T02: A02},
        columns: {power: {column: ActivePowerMean, unit: kW}, yaw: {column: YawAngleMean, unit: deg}}}"""
    path = data / "site/scada_10min.parquet"
    assert ingest_context(store, farm_with(table), [path]) == []
    expected = pd.read_parquet(path).loc["HMR_T02", ["ActivePowerMean", "YawAngleMean"]].dropna(how="all")
    found = load_context(store, "A02")
    assert found.index.tolist() == expected.index.tolist()
    assert_allclose(found[["power", "yaw"]], expected, atol=1e-6)


def test_public_scada_with_no_am_or_pm(store, data):
    table = """{files: '*.xlsx', stamp: start, turbine_column: Alternative Title,
        turbine_names: {KWF1: A01, KWF2: A02},
        columns: {wind_speed: Wind speed}}"""
    path = data / "site/scada_12_hour_clock.xlsx"
    (note,) = ingest_context(store, farm_with(table), [path])
    assert note.data_lost and "no AM or PM" in note.message
    ingest_context(store, farm_with(table.replace("stamp", "reading: {clock: 12h_from_am}, stamp")), [path])
    found = load_context(store, "A02").reindex(
        pd.date_range("2021-01-01", periods=144, freq="10min", tz="UTC")
    )
    assert_allclose(found["wind_speed"], pd.read_excel(path)["Wind speed (m/s)"][144:288])
