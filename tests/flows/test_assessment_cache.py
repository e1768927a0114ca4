"""What is kept under out/cache never changes a result."""

import shutil
from dataclasses import replace

import farms
import numpy as np
import pandas as pd
import pytest

from mudline.connectors.store.history import open_history
from mudline.connectors.store.turbine import TurbineStore
from mudline.flows.assessment import assess
from mudline.pipeline.assessment import assess_turbine, farm_tables
from mudline.pipeline.long_table import Frames

LAST_DAY = "2024-04-30"
STARTS = ("2023-11-10", "2023-12-31 23:40", "2024-02-05", "2024-04-01", "2024-04-02")


def record(folder, start, seed=0, minutes=30):
    table = farms.signals(minutes, seed, pd.Timestamp(start, tz="UTC"))
    return farms.write(folder / f"{start[:10]}-{seed}.parquet", table)


@pytest.fixture(scope="module")
def assessed(tmp_path_factory):
    """A closed year, closed months and an open one."""
    top = tmp_path_factory.mktemp("cache")
    farm = farms.write_farm(top / "farm")
    farms.ingest(farm, *(record(top / "archive", start, seed) for seed, start in enumerate(STARTS)))
    return farm, kept_tables(farm)


@pytest.fixture
def farm(assessed, tmp_path):
    return shutil.copytree(assessed[0], tmp_path / "farm")


def kept_tables(farm, as_of=LAST_DAY):
    tables = assess(farm, as_of, report=False).tables
    del tables["alerts"]  # they tell of the assessments before, too
    return tables


def assert_same(one, other, **tolerance):
    assert one.keys() == other.keys()
    for name in one:
        pd.testing.assert_frame_equal(
            one[name], other[name], obj=name, check_exact=not tolerance, **tolerance
        )


def assert_as_from_scratch(farm, as_of=LAST_DAY):
    tables = kept_tables(farm, as_of)
    shutil.rmtree(farm / "out" / "cache")
    assert_same(tables, kept_tables(farm, as_of))
    return tables


def test_months_and_years_give_what_the_days_do(farm):
    as_of = pd.Timestamp(LAST_DAY, tz="UTC").as_unit("ns")
    with open_history(farms.site(farm), as_of, pd.DataFrame(columns=["date"])) as loaded:
        kept, plain = (
            Frames(farm_tables({"A01": assess_turbine(history)}))
            for history in (loaded.history, replace(loaded.history, cache=None))
        )
    assert len(kept["modes"]) >= 10
    assert_same(kept, plain, rtol=1e-9, atol=0)


def test_a_new_window_reads_its_own_day_alone(farm, tmp_path, monkeypatch):
    farms.ingest(farm, record(tmp_path, "2024-04-02 00:30", minutes=10))
    days, real = set(), TurbineStore.read

    def read(store, table, wanted, columns=None):
        days.update(wanted)
        return real(store, table, wanted, columns)

    monkeypatch.setattr(TurbineStore, "read", read)
    files = len(list(farm.glob("out/cache/A01/*")))
    kept_tables(farm)
    assert days == {"2024-04-02"}
    assert len(list(farm.glob("out/cache/A01/*"))) == files
    assert len(assert_as_from_scratch(farm)["windows"]) == 16


@pytest.mark.parametrize("start", ["2023-11-20", "2023-11-10 00:30", "2024-04-03"])
def test_a_late_or_new_file_counts(farm, tmp_path, start):
    farms.ingest(farm, record(tmp_path, start, seed=9))
    assert len(assert_as_from_scratch(farm)["windows"]) == 18


def test_a_conflict_in_a_closed_year_is_reported(farm, tmp_path):
    farms.ingest(farm, record(tmp_path, STARTS[0], seed=9))
    assert "conflict" in set(assert_as_from_scratch(farm)["quality"]["fault"])


def test_a_renamed_file_is_shown_by_its_new_name(farm, tmp_path):
    farms.ingest(farm, path := record(tmp_path, STARTS[0]))
    assert assert_as_from_scratch(farm)["windows"]["files"][0] == str(path)


CHANGES = {
    "scf": lambda farm: farm["designs"]["mp"]["sections"]["tp"].update(scf=1.5),
    "ignored range": lambda farm: farm["designs"]["mp"].update(modal={"ignore_hz": [[0.2, 0.4]]}),
    "exclusion": lambda farm: farm["turbines"][0].update(
        exclude=[{"from": "2023-11-01", "to": "2023-12-01"}]
    ),
    "removed sensor": lambda farm: farm["sensor_layouts"]["full"].pop(),
    "moved gauge": lambda farm: farm["sensor_layouts"]["full"][0].update(heading_deg=20),
}


@pytest.mark.parametrize("change", CHANGES)
def test_changed_settings_count(assessed, farm, change):
    settings = farms.settings()
    CHANGES[change](settings)
    tables = assert_as_from_scratch(farms.write_farm(farm, settings))
    assert not tables["indicators"].equals(assessed[1]["indicators"])


def test_a_past_date_leaves_out_what_came_later_and_spoils_nothing(assessed, farm):
    assert len(kept_tables(farm, "2023-12-31")["windows"]) == 5
    assert_same(kept_tables(farm), assessed[1])
    assert_as_from_scratch(farm, "2023-12-31")


def test_windows_of_today_count_once_they_have_begun(farm):
    def windows(time):
        as_of = pd.Timestamp(f"2024-04-02 {time}", tz="UTC").as_unit("ns")
        with open_history(farms.site(farm), as_of, None) as loaded:
            return len(loaded.history.means)

    assert [windows(time) for time in ("00:00", "00:10", "00:10:01", "00:25", "00:05")] == [
        12,
        13,
        14,
        15,
        13,
    ]


def test_damaged_files_are_made_again(assessed, farm):
    paths = sorted(farm.glob("out/cache/A01/*"))
    contents = [path.read_bytes() for path in paths]
    for index, (path, content) in enumerate(zip(paths, contents, strict=True)):
        flipped = np.frombuffer(content, np.uint8).copy()
        flipped[-20] ^= 1
        path.write_bytes([b"", content[:100], flipped.tobytes(), contents[index - 1]][index % 4])
    assert_same(kept_tables(farm), assessed[1])
