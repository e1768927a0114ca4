"""How the work of several turbines is shared out."""

import shutil

import farms
import pandas as pd
import pytest

from mudline.connectors.archive import ArchiveFile
from mudline.connectors.settings_file import load_farm
from mudline.connectors.store import cache
from mudline.connectors.store.sources import Site
from mudline.connectors.store.tally import Tally
from mudline.connectors.store.threads import using_threads
from mudline.flows import assess, summaries
from mudline.flows.batches import BATCH_BYTES, reading_jobs
from mudline.flows.ingestion import find_files, ingest_found
from mudline.pipeline.recording import WINDOW_NS


@pytest.fixture
def folder(tmp_path):
    turbines = [{"id": name, "design": "mp", "sensors": "full"} for name in "AB"]
    return farms.write_farm(tmp_path / "farm", farms.settings() | {"turbines": turbines})


@pytest.mark.parametrize("workers", [1, 2, 40])
def test_each_file_goes_to_one_job_and_the_workers_end_together(folder, workers):
    farm, size = load_farm(folder), 3_000_000
    unread = {
        Site(folder, farm, turbine): [ArchiveFile(f"{turbine.id}/{n:05}", size, 0) for n in range(count)]
        for turbine, count in zip(farm.turbines, (9_000, 5_000), strict=True)
    }
    jobs = list(reading_jobs(unread, workers))
    for site, files in unread.items():
        assert [file for job in jobs if job._arguments[0] is site for file in job._arguments[1]] == files
    assert [job.label[0] for job in jobs[:4]] == list("ABAB")
    assert max(job.size for job in jobs) < BATCH_BYTES + 2 * size
    busy = [0] * workers
    for job in jobs:
        busy[busy.index(min(busy))] += job.size
    assert min(busy) > 0.95 * max(busy)


def test_a_window_computed_twice_counts_once():
    one, other = Tally(), Tally()
    for number in range(-200, 200):
        one.computed("A", number * WINDOW_NS)
        other.computed("A", (number + 100) * WINDOW_NS)
    other.computed("B", 0)
    one.add(other)
    assert one.windows == {"A": 500, "B": 1}


def test_workers_leave_the_assessment_nothing_to_decode(folder, tmp_path, monkeypatch):
    for seed, name in enumerate("AB"):
        farms.write(tmp_path / "archive" / name / "a.parquet", farms.signals(seed=seed))
    monkeypatch.setattr(summaries, "LEAST_WINDOWS", 6)
    farm = load_farm(folder)
    ingest_found(folder, farm, find_files(folder, farm, [tmp_path / "archive"]), workers=2)
    filled = farms.fingerprint(folder / "out" / "cache")
    warm = assess(folder, report=False).tables["indicators"]
    assert filled
    assert farms.fingerprint(folder / "out" / "cache") == filled
    shutil.rmtree(folder / "out")
    cold = assess(folder, report=False).tables["indicators"]
    columns = ["turbine", "indicator", "location", "value", "status"]
    pd.testing.assert_frame_equal(warm[columns], cold[columns], rtol=1e-5)  # a few seconds older


def test_threads_give_one_turbine_the_same_store_and_results(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "SPAN_BYTES", 1)  # a day to each thread
    for day in pd.date_range("2024-01-03", "2024-06-30", freq="6D", tz="UTC"):
        farms.write(tmp_path / "archive" / f"{day:%j}.parquet", farms.signals(10, day.day_of_year, day))
    results = []
    for name, threads in (("one", 1), ("three", 3)):
        farm = load_farm(folder := farms.write_farm(tmp_path / name))
        ingest_found(folder, farm, find_files(folder, farm, [tmp_path / "archive"]), workers=threads)
        with farms.site(folder).store().opened() as store:
            closed = {(day[:7], entry.part) for day, entry in store.manifest.days.items() if day < "2024-06"}
        assert len(closed) == len({part for _, part in closed}) == 5
        with using_threads(threads):
            results.append(assess(folder, "2024-07-01", report=False).tables)
    farms.assert_same_features(tmp_path / "one", tmp_path / "three")
    for name in ("indicators", "cycles", "fatigue_daily"):
        assert len(results[0][name])
        pd.testing.assert_frame_equal(results[0][name], results[1][name], check_exact=True)
