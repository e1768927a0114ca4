"""A real Dask scheduler with worker processes, and a local S3 server, all on loopback."""

import os
import signal

import farms
import pytest
from distributed import LocalCluster
from moto.server import ThreadedMotoServer
from s3fs import S3FileSystem

from mudline.config.errors import MudlineError
from mudline.flows import batches, cluster
from mudline.flows.backfilling import backfill

TABLE = farms.signals(minutes=120)


@pytest.fixture(scope="module")
def bucket(tmp_path_factory):
    """The archive's URL on S3, and a farm that read the same files from disk."""
    folder = tmp_path_factory.mktemp("s3")
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    with pytest.MonkeyPatch.context() as patch:
        # Keys and region are given, so that the client asks no other host for them.
        for name, value in {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }.items():
            patch.setenv(name, value)
        s3 = S3FileSystem(skip_instance_cache=True)
        s3.mkdir("farm")
        for start in range(0, len(TABLE), 4000):
            path = farms.write(folder / "archive" / f"{start:05}.parquet", TABLE[start : start + 4000])
            s3.put(str(path), f"farm/archive/{path.name}")
        farms.ingest(farms.write_farm(folder / "clean"), folder / "archive")
        yield "s3://farm/archive", folder / "clean"
    server.stop()


@pytest.fixture(scope="module")
def dask(bucket):
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as local:
        yield local


def test_a_worker_killed_in_mid_run_gives_the_same_store(bucket, dask, prefect_api, tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "BATCH_FILES", 1)
    (url, clean), farm = bucket, farms.write_farm(tmp_path / "farm")
    victims = [dask.workers[0].pid]

    def kill_one(stage, done, total):
        if stage == "Reading files" and 0 < done < total and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    result = backfill(farm, url, dask=dask.scheduler_address, progress=kill_one)
    assert (victims, result.files_set_aside) == ([], 0)
    farms.assert_same_features(farm, clean)
    assert backfill(farm, url, direct=True, workers=1).files_read == 0


def test_with_no_prefect(bucket, dask, tmp_path):
    farm = farms.write_farm(tmp_path / "farm")
    backfill(farm, bucket[0], dask=dask.scheduler_address, direct=True)
    farms.assert_same_features(farm, bucket[1])


def test_workers_that_cannot_do_the_work_are_named(dask, tmp_path, monkeypatch):
    with (
        pytest.raises(MudlineError, match="cannot see"),
        cluster.join_cluster(dask.scheduler_address, tmp_path),
    ):
        pass
    monkeypatch.setattr(cluster, "CODE_VERSION", "99")
    with (
        pytest.raises(MudlineError, match="install 99"),
        cluster.join_cluster(dask.scheduler_address, tmp_path),
    ):
        pass
