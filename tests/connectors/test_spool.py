import os
import shutil
import sqlite3
import threading
from contextlib import closing

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from live import START_NS, raw_samples

from mudline.config.acquisition import ServerSettings
from mudline.config.errors import StoreError
from mudline.connectors import raw
from mudline.connectors.raw import disk_warning, prune_raw, raw_files, seal
from mudline.connectors.spool import Spool, spool_path
from mudline.pipeline.recording import NS_PER_S, Trace


def second(number, unit="mm", rate_hz=1.0):
    return [Trace("N", np.array([float(number)]), unit, rate_hz, START_NS + number * NS_PER_S)]


@pytest.fixture
def spool(tmp_path):
    with Spool(spool_path(tmp_path, "A", "dau")) as spool:
        yield spool


def test_a_sealed_file_is_a_wide_table_in_time_order(tmp_path, spool):
    for at in (1, 0):
        spool.append([Trace("fast", np.array([at, np.nan]), "µε", 2.0, START_NS + at * NS_PER_S)], 0)
    spool.append([Trace("slow", np.array([0.1]), None, 0.1, stamps_ns=np.array([START_NS]))], 0)
    (path,) = seal(tmp_path, "A")
    table = pq.read_table(path)
    assert path.parent == tmp_path / "raw/A/2024-03-01"
    assert table.schema.types == [pa.timestamp("ns", "UTC"), pa.float32(), pa.float64()]
    assert table.field("fast").metadata == {b"unit": "µε".encode(), b"sample_rate_hz": b"2.0"}
    assert [time_ns - START_NS for time_ns in table["time"].cast("int64").to_pylist()] == [0, 5e8, 1e9, 1.5e9]
    np.testing.assert_equal(table["fast"].to_pylist(), [0, np.nan, 1, np.nan])
    assert table["slow"].to_pylist() == [0.1, None, None, None]
    assert seal(tmp_path, "A") == []


def test_files_are_cut_at_midnight_and_at_a_change_of_unit_or_rate(tmp_path, spool):
    for block in (
        second(0),
        second(1, rate_hz=1.0001),
        second(2, "m"),
        second(3, "m", 2),
        second(43200, "m", 2),
    ):
        spool.append(block, 0)
    found = [(p.parent.name[-2:], pq.read_table(p)["N"].to_pylist()) for p in seal(tmp_path, "A")]
    assert found == [("01", [0, 1]), ("01", [2]), ("01", [3]), ("02", [43200])]


def test_a_repeat_is_known_after_sealing_and_a_restart(tmp_path, spool):
    assert spool.append(second(0), 0)
    seal(tmp_path, "A")
    with Spool(spool.path) as again:
        assert not again.append(second(0), 0)


def test_a_torn_tail_loses_only_the_block_that_was_being_written(tmp_path, spool):
    log = spool.path.with_suffix(".sqlite-wal")
    for number in range(3):
        whole = log.stat().st_size
        spool.append(second(number), 0)
    for cut in (whole, whole + 1, whole + 5000, log.stat().st_size - 1):
        farm = tmp_path / str(cut)
        shutil.copytree(tmp_path / "spool", farm / "spool", ignore=shutil.ignore_patterns("*-shm"))
        os.truncate(farm / log.relative_to(tmp_path), cut)
        assert raw_samples(farm)[1] == [0, 1]


def test_a_failed_seal_keeps_the_samples_in_the_spool(tmp_path, spool, monkeypatch):
    spool.append(second(0), 0)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(raw, "write_table", lambda table, path: path.write_bytes(b"PAR1") / 0)
        seal(tmp_path, "A")
    assert raw_files(tmp_path, "A") == []
    assert raw_samples(tmp_path)[1] == [0]


def test_sealing_beside_appending_loses_and_repeats_nothing(tmp_path, spool, monkeypatch):
    monkeypatch.setattr(raw, "_BATCH_BYTES", 500)
    done = threading.Event()

    def keep_sealing():
        while not done.wait(0.005):
            seal(tmp_path, "A")

    sealers = [threading.Thread(target=keep_sealing) for _ in range(2)]
    for sealer in sealers:
        sealer.start()
    for number in range(200):
        spool.append(second(number), 0)
    done.set()
    for sealer in sealers:
        sealer.join()
    assert raw_samples(tmp_path)[1] == list(range(200))


def test_a_damaged_or_newer_spool_is_named_and_the_others_are_sealed(tmp_path, spool):
    spool.append(second(0), 0)
    spool_path(tmp_path, "A", "broken").write_bytes(b"not a database" * 99)
    with closing(sqlite3.connect(spool_path(tmp_path, "A", "coming"))) as newer:
        newer.execute("PRAGMA user_version = 2")
    with pytest.raises(StoreError, match=r"(?s)broken.sqlite.*damaged.*coming.sqlite.*newer Mudline"):
        seal(tmp_path, "A")
    assert len(raw_files(tmp_path, "A")) == 1


def test_retention_deletes_only_what_is_old_and_ingested(tmp_path, spool):
    for day in range(3):
        spool.append(second(day * 86400), 0)
    ingested, waiting, fresh = seal(tmp_path, "A")
    for path in (ingested, waiting):
        os.utime(path, (0, 0))
    assert prune_raw(tmp_path, "A", ServerSettings(), lambda path: True) == []
    assert prune_raw(tmp_path, "A", ServerSettings(raw_retention_days=1), lambda p: p != waiting) == [
        ingested
    ]
    assert raw_files(tmp_path, "A") == [waiting, fresh]
    assert not ingested.parent.exists()


def test_the_disk_warning_comes_below_the_limit(tmp_path):
    free_gb = shutil.disk_usage(tmp_path).free / 1e9
    assert disk_warning(tmp_path, ServerSettings(disk_warning_gb=free_gb / 2)) is None
    assert "GB is free" in disk_warning(tmp_path, ServerSettings(disk_warning_gb=free_gb * 2))
