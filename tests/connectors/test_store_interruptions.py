"""Kills, a full disk, rival runs and damage."""

import errno
import json
import multiprocessing
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import farms
import pytest

from mudline.config.errors import StoreError
from mudline.connectors import atomic
from mudline.connectors.store import turbine
from mudline.flows import batches
from mudline.flows.assessment import assess
from mudline.flows.backfilling import backfill
from mudline.flows.verifying import verify

TABLE = farms.signals(minutes=40, start=farms.START.replace(day=30))
LATER = farms.signals(minutes=10, start=farms.START.replace(month=4, day=2))


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    for name, table in {"a": TABLE[7000:], "b": TABLE[:4000], "c": TABLE[2000:7000], "d": LATER}.items():
        farms.write(folder / f"{name}.parquet", table)
    return folder


@pytest.fixture(scope="module")
def clean(tmp_path_factory, archive):
    farm = farms.write_farm(tmp_path_factory.mktemp("clean"))
    farms.ingest(farm, archive)
    return farm


def backfill_until(farm, archive, write_number, fail):
    """Run a real backfill, and call `fail` where it is about to make its nth write durable."""
    count, sync = iter(range(10**6)), atomic.sync

    def failing_sync(path):
        if next(count) == write_number:
            fail()
        sync(path)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batches, "BATCH_FILES", 2)
        patch.setattr(atomic, "sync", failing_sync)
        patch.setattr(turbine, "sync", failing_sync)
        backfill(farm, archive, workers=1, direct=True)
    return next(count)


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def run_out_of_space():
    raise OSError(errno.ENOSPC, "No space left on device")


def assert_recovers(farm, archive, clean):
    assert not (farm / "store").exists() or verify(farm).ok
    farms.ingest(farm, archive)
    farms.assert_same_features(farm, clean)
    with farms.site(farm).store().opened() as store:
        assert not store.strays()


@pytest.fixture(scope="module")
def writes(tmp_path_factory, archive, clean):
    return backfill_until(farms.write_farm(tmp_path_factory.mktemp("count")), archive, -1, die)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_backfill_killed_at_many_points_is_finished_by_a_rerun(tmp_path, archive, clean, writes):
    assert writes > 60
    for point in range(0, writes, 3):
        farm = farms.write_farm(tmp_path / str(point))
        child = multiprocessing.get_context("fork").Process(
            target=backfill_until, args=(farm, archive, point, die)
        )
        child.start()
        child.join(120)
        child.kill()
        assert child.exitcode == -signal.SIGKILL
        assert_recovers(farm, archive, clean)


def test_a_full_disk_at_many_points(tmp_path, archive, clean, writes):
    for point in range(1, writes - 25, 7):
        farm = farms.write_farm(tmp_path / str(point))
        with pytest.raises(OSError, match="No space"):
            backfill_until(farm, archive, point, run_out_of_space)
        assert_recovers(farm, archive, clean)


def test_two_backfills_at_once_with_a_reader(tmp_path, archive, clean, mudline):
    farm = farms.write_farm(tmp_path / "farm")
    farms.ingest(farm, archive / "d.parquet")
    with ThreadPoolExecutor() as threads:
        runs = [
            threads.submit(mudline, "backfill", farm, archive, "--direct", "--workers", 1) for _ in range(2)
        ]
        while not all(run.done() for run in runs):
            assert verify(farm).ok
            time.sleep(0.1)
    assert [run.result().returncode for run in runs] == [0, 0]
    farms.assert_same_features(farm, clean)


def test_rival_batches_in_threads(tmp_path, archive, clean):
    farm = farms.write_farm(tmp_path / "farm")
    with ThreadPoolExecutor(8) as threads:
        list(threads.map(lambda path: farms.ingest(farm, path), sorted(archive.iterdir()) * 2))
    farms.ingest(farm, archive)
    farms.assert_same_features(farm, clean)


def test_a_newer_store_is_refused_and_left_alone(tmp_path, archive):
    farm = farms.write_farm(tmp_path / "farm")
    farms.ingest(farm, archive / "d.parquet")
    (farm / "store" / "format.json").write_text(json.dumps({"version": 99}))
    before = farms.fingerprint(farm)
    for call in (lambda: backfill(farm, archive, direct=True), lambda: assess(farm), lambda: verify(farm)):
        with pytest.raises(StoreError, match=r"version 99.*upgrade"):
            call()
    assert farms.fingerprint(farm) == before


@pytest.mark.parametrize("harm", ["flip a byte", "cut short", "delete", "delete manifest"])
def test_damage_is_found_and_never_read_as_data(tmp_path, archive, harm):
    farm = farms.write_farm(tmp_path / "farm")
    farms.ingest(farm, archive / "d.parquet")
    (path,) = farm.glob("store/turbines/A01/parts/*/cycles.parquet")
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    if harm == "delete manifest":
        path = farm / "store/turbines/A01/manifest.json"
    path.unlink()
    if not harm.startswith("delete"):
        path.write_bytes(content if harm == "flip a byte" else content[:-100])
    assert path.name in "".join(verify(farm).problems)
    with pytest.raises(StoreError, match=path.name):
        assess(farm)
