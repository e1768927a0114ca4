"""However the same samples arrive, the store ends up as after one clean pass."""

import shutil
from itertools import pairwise

import farms
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mudline.connectors.store import ingest as ingest_module
from mudline.flows import batches
from mudline.flows.verifying import verify

TABLE = farms.signals(minutes=45)
ROWS = len(TABLE)
WINDOW_ROWS = 600 * farms.RATE_HZ
# Cuts fall anywhere, and often on a window's edge or one sample from it.
CUTS = st.one_of(
    st.integers(1, ROWS - 1),
    st.builds(lambda window, off: window * WINDOW_ROWS + off, st.integers(1, 4), st.integers(-1, 1)),
)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    farm = farms.write_farm(tmp_path_factory.mktemp("clean"))
    farms.ingest(farm, farms.write(tmp_path_factory.mktemp("archive") / "all.parquet", TABLE))
    return farm


@pytest.fixture
def farm(tmp_path):
    return farms.write_farm(tmp_path / "farm")


@settings(max_examples=30)
@given(cuts=st.lists(CUTS, min_size=1, max_size=4, unique=True), draw=st.data())
def test_any_split_order_overlap_and_deletion(clean, tmp_path_factory, cuts, draw):
    folder = tmp_path_factory.mktemp("case")
    farm, edges = farms.write_farm(folder / "farm"), [0, *sorted(cuts), ROWS]
    overlaps = st.sampled_from([0, 0, 1, 40, 4000])
    spans = [(max(a - draw.draw(overlaps), 0), b) for a, b in pairwise(edges)]
    spans += draw.draw(st.lists(st.sampled_from(spans), max_size=1))
    for number, (start, end) in enumerate(draw.draw(st.permutations(spans))):
        farms.write(folder / "archive" / f"{number}.parquet", TABLE[start:end])
        step = draw.draw(st.sampled_from(["wait", "run", "run and delete"]))
        if step != "wait":
            assert not farms.ingest(farm, folder / "archive").refused
        if step == "run and delete":
            shutil.rmtree(folder / "archive")
    (folder / "archive").mkdir(exist_ok=True)
    farms.ingest(farm, folder / "archive")
    farms.assert_same_features(farm, clean)
    assert not farms.stored(farm, "origins")["conflicts"].any()
    assert verify(farm).ok


def test_small_batches_and_early_commits(clean, farm, tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "BATCH_FILES", 2)
    monkeypatch.setattr(ingest_module, "COMMIT_WINDOWS", 1)
    for number, start in enumerate(range(0, ROWS, 1700)):
        farms.write(tmp_path / "archive" / f"{number}.parquet", TABLE[start : start + 1700])
    farms.ingest(farm, tmp_path / "archive")
    farms.assert_same_features(farm, clean)


def test_each_kind_of_sensor_in_a_file_that_is_then_deleted(clean, farm, tmp_path):
    for columns in (["AX"], ["LV"], list(farms.GAUGES)):
        path = farms.write(tmp_path / "archive" / f"{columns[0]}.parquet", TABLE[["time", *columns]])
        farms.ingest(farm, path)
        path.unlink()
    farms.assert_same_features(farm, clean)


def test_a_file_for_each_gauge(clean, farm, tmp_path):
    for column in TABLE.columns[1:]:
        farms.write(tmp_path / "archive" / f"{column}.parquet", TABLE[["time", column]])
    farms.ingest(farm, tmp_path / "archive")
    farms.assert_same_features(farm, clean)


def test_gauges_whose_ring_has_gone_are_reported_and_merged_when_it_returns(clean, farm, tmp_path):
    first = farms.write(tmp_path / "archive" / "a.parquet", TABLE.drop(columns="SG270"))
    farms.ingest(farm, first)
    first.rename(tmp_path / "elsewhere.parquet")
    tally = farms.ingest(farm, farms.write(first.with_name("b.parquet"), TABLE[["time", "SG270"]]))
    assert [note.code for note in tally.notes if note.data_lost] == ["unmerged"]
    farms.ingest(farm, tmp_path / "elsewhere.parquet")
    farms.assert_same_features(farm, clean)


def test_a_growing_file(clean, farm, tmp_path):
    for end in (10, 2000, 3000, 7777, ROWS):
        tally = farms.ingest(farm, farms.write(tmp_path / "log.parquet", TABLE[:end]))
        assert not tally.notes
    farms.assert_same_features(farm, clean)


def test_a_corrected_file_replaces_its_old_content(clean, farm, tmp_path):
    farms.ingest(
        farm, farms.write(tmp_path / "log.parquet", TABLE.assign(SG000=TABLE["SG000"] * 1.01, LV=20.0))
    )
    farms.ingest(farm, farms.write(tmp_path / "log.parquet", TABLE))
    farms.assert_same_features(farm, clean)


def test_a_logger_that_reuses_one_name_keeps_what_it_wrote_before(clean, farm, tmp_path):
    farms.ingest(farm, farms.write(tmp_path / "log.parquet", TABLE[:7000]))
    tally = farms.ingest(farm, farms.write(tmp_path / "log.parquet", TABLE[7000:]))
    farms.assert_same_features(farm, clean)
    assert [note.code for note in tally.notes] == ["rewritten"]


@pytest.mark.parametrize("order", ["blocks swapped", "shuffled", "rows repeated"])
def test_rows_out_of_order(clean, farm, tmp_path, order):
    rows = {
        "blocks swapped": np.r_[7000:ROWS, 0:7000],
        "shuffled": np.random.default_rng(0).permutation(ROWS),
        "rows repeated": np.r_[0:5000, 4000:ROWS],
    }[order]
    farms.ingest(farm, farms.write(tmp_path / "log.parquet", TABLE.iloc[rows]))
    farms.assert_same_features(farm, clean)


def test_a_zip_whose_members_return_to_a_window(clean, farm, tmp_path):
    for name, rows in {"a": slice(1000, 8000), "b": slice(8000, None), "c": slice(0, 1000)}.items():
        farms.write(tmp_path / "members" / f"{name}.parquet", TABLE[rows])
    farms.ingest(farm, shutil.make_archive(tmp_path / "all", "zip", tmp_path / "members"))
    farms.assert_same_features(farm, clean)


def test_a_second_run_and_a_renamed_copy_do_no_work(farm, tmp_path):
    path = farms.write(tmp_path / "archive" / "a.parquet", TABLE)
    sources = farms.fingerprint(path.parent)
    assert farms.ingest(farm, path.parent).windows.total() == 5
    before = farms.fingerprint(farm / "store")
    assert not farms.ingest(farm, path.parent).files
    assert farms.fingerprint(farm / "store") == before
    assert farms.fingerprint(path.parent) == sources
    path.rename(path.with_name("b.parquet"))
    tally = farms.ingest(farm, path.parent)
    assert (tally.files, tally.duplicates, tally.windows, tally.notes) == (0, 1, {}, [])


@pytest.mark.parametrize("delete", [False, True])
def test_a_conflict_is_settled_the_same_way_in_either_order(tmp_path, delete):
    rivals = {"a": TABLE[:9000], "b": TABLE[:10_000].assign(LV=14.0)}
    for order in ("ab", "ba"):
        farm = farms.write_farm(tmp_path / order)
        for name in order:
            path = farms.write(tmp_path / f"{order}-{name}.parquet", rivals[name])
            farms.ingest(farm, path)
            if delete:
                path.unlink()
        origins = farms.stored(farm, "origins")
        assert set(origins[origins["conflicts"] > 0]["group"]) == {"channel:LV"}
    farms.assert_same_features(tmp_path / "ab", tmp_path / "ba")


def test_the_file_with_more_samples_in_a_window_wins(farm, tmp_path):
    farms.write(tmp_path / "archive" / "a.parquet", TABLE[:1000].assign(LV=20.0))
    farms.write(tmp_path / "archive" / "b.parquet", TABLE[:3000].assign(LV=14.0))
    farms.ingest(farm, tmp_path / "archive")
    assert farms.stored(farm, "channels").set_index("channel").loc["LV", "mean"] == pytest.approx(2.0)


def test_a_gap_stays_a_gap(farm, tmp_path):
    farms.ingest(farm, farms.write(tmp_path / "log.parquet", pd.concat([TABLE[:600], TABLE[2100:3000]])))
    row = farms.stored(farm, "channels").set_index("channel").loc["SG000"]
    assert (row["samples"], row["gaps"], row["coverage"]) == (1500, 1, pytest.approx(0.5))


def test_samples_are_kept_only_while_their_window_is_partial(farm, tmp_path):
    farms.ingest(farm, farms.write(tmp_path / "a.parquet", TABLE[:4000]))
    assert len(list(farm.glob("store/turbines/A01/kept/*"))) == 1
    farms.ingest(farm, farms.write(tmp_path / "b.parquet", TABLE[4000:6000]))
    assert not list(farm.glob("store/turbines/A01/kept/*"))


def test_a_finished_month_becomes_one_part_and_still_takes_late_files(tmp_path):
    days = [farms.signals(10, day, pd.Timestamp(f"2024-03-{day:02}", tz="UTC")) for day in (3, 4, 5)] + [
        TABLE
    ]
    farm, once = farms.write_farm(tmp_path / "farm"), farms.write_farm(tmp_path / "once")
    farms.ingest(once, farms.write(tmp_path / "all.parquet", pd.concat(days)))
    for number in (3, 0, 2, 1):
        farms.ingest(farm, farms.write(tmp_path / f"{number}.parquet", days[number]))
    assert len(list(farm.glob("store/turbines/A01/parts/*"))) == 2
    farms.assert_same_features(farm, once)
