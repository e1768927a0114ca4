"""The main job, on real records and through Prefect."""

import io
import json
import shutil
import zipfile
from importlib.resources import files

import farms
import numpy as np
import openpyxl
import pandas as pd
import pytest
from farms import curve_d_damage

from mudline.config.errors import MudlineError, SettingsError
from mudline.flows import batches
from mudline.flows.assessment import assess
from mudline.flows.backfilling import backfill
from mudline.flows.exporting import export

TABLE = farms.signals(minutes=30)


def example(name, folder):
    return shutil.copytree(files("mudline.config") / "examples" / name, folder / name)


def values(tables, indicator):
    rows = tables["indicators"]
    return rows[rows["indicator"] == indicator].set_index("location")["value"]


def test_the_bridge_record_gives_the_rainflow_packages_damage(data, tmp_path):
    path = data / "bridge" / "strain_acceleration_tilt.csv.zip"
    with zipfile.ZipFile(path) as archive:
        strain = pd.read_csv(io.BytesIO(archive.read(archive.namelist()[0])))["DMS_AS [um/m]"]
    result = backfill(example("bridge_strain", tmp_path), path, direct=True)
    damage = values(result.assessment.tables, "fatigue_damage_measured")["DMS_AS"]
    assert damage == pytest.approx(curve_d_damage(strain * 0.21), rel=1e-5)


def test_the_offshore_record_gives_its_first_mode_and_no_rotor_harmonic(data, tmp_path):
    result = backfill(example("offshore_acceleration", tmp_path), data / "turbine", direct=True)
    found_hz = values(result.assessment.tables, "frequency_hz").dropna()
    assert found_hz.min() == pytest.approx(0.374, rel=0.015)
    assert not np.isclose(result.assessment.tables["modes"]["frequency_hz"], 0.806, rtol=0.03).any()


@pytest.fixture
def farm(tmp_path):
    for start in range(0, len(TABLE), 2000):
        farms.write(tmp_path / "archive" / f"{start:05}.csv", TABLE[start : start + 2000])
    return farms.write_farm(tmp_path / "farm")


def test_stored_damage_is_that_of_one_pass_also_with_a_new_scf_and_no_samples(farm, tmp_path):
    tables = backfill(farm, tmp_path / "archive", direct=True).assessment.tables
    damage = values(tables, "fatigue_damage_measured")
    assert damage["SG090"] == pytest.approx(curve_d_damage(TABLE["SG090"] * 0.21), rel=1e-3)
    assert tables["windows"]["files"].iloc[0].count(".csv") == 2
    shutil.rmtree(tmp_path / "archive")
    content = farms.settings()
    content["designs"]["mp"]["sections"]["tp"]["scf"] = 2.5
    damage = values(assess(farms.write_farm(farm, content)).tables, "fatigue_damage_measured")
    assert damage["SG090"] == pytest.approx(curve_d_damage(TABLE["SG090"] * 0.21 * 2.5), rel=1e-3)


def test_old_data_is_unknown_today_and_known_as_of_its_day(farm, tmp_path):
    def slip(assessment):
        return assessment.tables["indicators"].query("indicator == 'grout_slip_mm'").iloc[0]

    assert slip(backfill(farm, tmp_path / "archive", direct=True).assessment)["status"] == "unknown"
    then = slip(assess(farm, "2024-03-31", report=False))
    assert (then["status"], then["value"]) == ("ok", pytest.approx(0.5, abs=0.005))
    before = slip(assess(farm, "2024-03-30", report=False))
    assert before["status"] == "unknown"
    assert np.isnan(before["value"])


def test_bad_files_and_settings_leave_the_store_as_it_was(farm, tmp_path, mudline):
    backfill(farm, tmp_path / "archive", direct=True)
    before = farms.fingerprint(farm / "store")
    (tmp_path / "archive" / "noise.parquet").write_bytes(np.random.default_rng(0).bytes(5000))
    (tmp_path / "archive" / "other.csv").write_text("time,Z\n2024-01-01 00:00:00,1\n2024-01-01 00:00:01,2\n")
    run = mudline("backfill", farm, tmp_path / "archive", "--direct", "--json")
    assert (run.returncode, json.loads(run.stdout)["files_set_aside"]) == (1, 2)
    assert "noise.parquet" in run.stderr
    assert "Traceback" not in run.stderr
    assert len(export(farm, "quality").query("fault == 'unreadable file'")) == 2
    farms.write_farm(farm, farms.settings() | {"timzone": "UTC"})
    run = mudline("backfill", farm, tmp_path / "archive")
    assert (run.returncode, run.stdout) == (2, "")
    assert "did you mean 'timezone'" in run.stderr
    assert farms.fingerprint(farm / "store") == before


def test_every_table_exports_and_text_stays_text(tmp_path):
    content = farms.settings()
    content["turbines"][0]["id"] = "=1+1"
    farm = farms.write_farm(tmp_path / "farm", content)
    with pytest.raises(MudlineError, match="no assessment yet"):
        export(farm, "plan")
    tables = backfill(farm, farms.write(tmp_path / "a.parquet", TABLE), direct=True).assessment.tables
    assert {"indicators", "plan", "alerts", "windows", "cycles", "modes", "quality", "campaigns"} <= set(
        tables
    )
    readers = {"csv": pd.read_csv, "json": pd.read_json, "parquet": pd.read_parquet}
    for name, table in tables.items():
        for ending, read in readers.items():
            export(farm, name, tmp_path / f"{name}.{ending}")
            assert len(read(tmp_path / f"{name}.{ending}")) == len(table)
    export(farm, "plan", tmp_path / "plan.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "plan.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert set(pd.read_csv(tmp_path / "plan.csv")["turbine"]) == {"'=1+1"}
    with pytest.raises(SettingsError, match="did you mean 'indicators'"):
        export(farm, "indicator")


def test_two_workers_give_the_same_store_as_one(farm, tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "BATCH_FILES", 2)
    backfill(farm, tmp_path / "archive", workers=2, direct=True)
    farms.ingest(farms.write_farm(tmp_path / "one"), tmp_path / "archive")
    farms.assert_same_features(farm, tmp_path / "one")


def last_flow_run():
    from prefect import get_client
    from prefect.client.schemas.sorting import FlowRunSort

    with get_client(sync_client=True) as client:
        run = client.read_flow_runs(sort=FlowRunSort.START_TIME_DESC, limit=1)[0]
        return run, [artifact for artifact in client.read_artifacts() if artifact.flow_run_id == run.id]


def test_a_task_is_retried_and_the_run_gets_a_summary(farm, tmp_path, prefect_api, monkeypatch):
    failures, real = [OSError("share dropped")], batches.ingest

    def flaky(*arguments):
        if failures:
            raise failures.pop()
        return real(*arguments)

    monkeypatch.setattr(batches, "ingest", flaky)
    assert backfill(farm, tmp_path / "archive", workers=1).files_read == 5
    run, (artifact,) = last_flow_run()
    assert run.state.is_completed()
    assert {"item": "files read", "count": 5} in json.loads(artifact.data)


def test_a_failed_task_fails_the_run(farm, tmp_path, prefect_api, monkeypatch):
    def broken(*arguments):
        raise MudlineError("no good")

    monkeypatch.setattr(batches, "ingest", broken)
    with pytest.raises(MudlineError, match="no good"):
        backfill(farm, tmp_path / "archive", workers=1)
    assert last_flow_run()[0].state.is_failed()


def test_kept_summaries_never_give_a_stale_answer(farm, tmp_path):
    def damage(as_of=None):
        return values(assess(farm, as_of, report=False).tables, "fatigue_damage_measured")["SG090"]

    longer = farms.signals(minutes=60)
    farms.ingest(farm, farms.write(tmp_path / "a.parquet", longer[5000:]))
    assert damage() == pytest.approx(curve_d_damage(longer["SG090"][5000:] * 0.21), rel=1e-3)
    farms.ingest(farm, farms.write(tmp_path / "b.parquet", longer[:5000]))
    assert damage() == pytest.approx(curve_d_damage(longer["SG090"] * 0.21), rel=1e-3)
    assert damage("2024-03-31") == pytest.approx(curve_d_damage(longer["SG090"][:9000] * 0.21), rel=1e-3)
    content = farms.settings()
    content["turbines"][0]["exclude"] = [{"from": "2024-03-31", "to": "2024-03-31 23:40"}]
    farms.write_farm(farm, content)
    assert damage() == pytest.approx(curve_d_damage(longer["SG090"][3000:] * 0.21), rel=1e-3)
    for path in farm.glob("out/cache/A01/*"):
        path.write_bytes(path.read_bytes()[:-200] + bytes(200))
    assert damage() == pytest.approx(curve_d_damage(longer["SG090"][3000:] * 0.21), rel=1e-3)
