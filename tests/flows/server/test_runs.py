"""The deployments and their runs, on a Prefect server that is not ours."""

import mudline.flows.prefect_setup  # noqa: F401  # isort: skip
import datetime as dt
import time

import farms
import pytest
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.states import Completed, Running, Scheduled

from mudline.connectors.raw import raw_folder
from mudline.flows import batches
from mudline.flows.exporting import export
from mudline.flows.prefect_server import free_port
from mudline.flows.server import work
from mudline.flows.server.deployments import Deployments
from mudline.flows.server.runner import Runner
from mudline.flows.server.runner_process import deployment_name
from mudline.flows.server.schedule import HOUSEKEEPING, LIVE, REPORT, FlowRecord, periods, write_successes
from mudline.flows.server.scheduled import farm_tag, forget_runs


@pytest.fixture
def farm_dir(tmp_path):
    return farms.write_farm(tmp_path)


@pytest.fixture
def client(prefect_api):
    with get_client(sync_client=True) as client:
        yield client


def name_of(farm_dir):
    return deployment_name(farm_dir, "Süd/Bank 100%")


def runs_of(client, farm_dir):
    own = FlowRunFilter(tags={"all_": [farm_tag(name_of(farm_dir))]})
    return client.read_flow_runs(flow_run_filter=own)


class Done(BaseException):
    pass


def one_round(farm_dir):
    """The outcome of each flow that runs at a start, up to housekeeping, which comes last."""
    outcomes = {}

    def tell(event, flow=None, **details):
        if event in ("succeeded", "failed"):
            outcomes[flow] = details.get("error", "ok")
            if flow == HOUSEKEEPING:
                raise Done

    with pytest.raises(Done):
        Runner(farm_dir, name_of(farm_dir), 600, tell).run(time.monotonic() + 300)
    return outcomes


def test_a_start_catches_up_on_what_is_overdue_and_no_more(farm_dir, client):
    farms.write(raw_folder(farm_dir, "A01") / "old.parquet", farms.signals(20))
    write_successes(
        farm_dir, {REPORT: FlowRecord(time.time() - 9000), HOUSEKEEPING: FlowRecord(time.time() - 9000)}
    )
    assert one_round(farm_dir) == {LIVE: "ok", HOUSEKEEPING: "ok"}
    assert [run.state_name for run in runs_of(client, farm_dir)] == ["Completed"] * 2
    assert len(export(farm_dir, "windows")) == 2


def test_a_failure_is_told_in_our_words_and_shows_in_prefect(farm_dir, client):
    (farm_dir / "farm.yaml").write_text("nam: x\n")
    assert all("did you mean 'name'" in error for error in one_round(farm_dir).values())
    assert [run.state_name for run in runs_of(client, farm_dir)] == ["Failed"] * 3


def test_the_work_goes_on_while_prefect_is_out_of_reach(farm_dir):
    with temporary_settings({PREFECT_API_URL: f"http://127.0.0.1:{free_port()}/api"}):
        assert one_round(farm_dir) == {LIVE: "ok", REPORT: "ok", HOUSEKEEPING: "ok"}


def test_missed_runs_become_one_and_a_cut_off_run_is_closed(farm_dir, client, monkeypatch):
    def deploy():
        return Deployments(client, farm_dir, name_of(farm_dir), periods(600))

    cut_off, now = deploy().extra_run(LIVE), dt.datetime.now(dt.UTC)
    client.set_flow_run_state(cut_off.id, Running(), force=True)
    missed = [
        client.create_flow_run_from_deployment(
            cut_off.deployment_id, state=Scheduled(scheduled_time=now - dt.timedelta(hours=hours))
        )
        for hours in range(8, 0, -1)
    ]
    deployments = deploy()
    assert client.read_flow_run(cut_off.id).state_name == "Crashed"
    assert deployments.due()[LIVE].id == missed[0].id  # each run that a person asked for is done

    # Only Prefect's scheduler can mark a run as its own, and this server runs none.
    listed = client.get_scheduled_flow_runs_for_deployments
    monkeypatch.setattr(
        client,
        "get_scheduled_flow_runs_for_deployments",
        lambda *args, **keys: [
            run.model_copy(update={"auto_scheduled": True}) for run in listed(*args, **keys)
        ],
    )
    deployments = deploy()
    assert deployments.due()[LIVE].id == missed[-1].id
    client.set_flow_run_state(missed[-1].id, Completed(), force=True)
    assert deployments.due() == {}
    assert [client.read_flow_run(run.id).state_name for run in missed] == ["Skipped"] * 7 + ["Completed"]
    client.pause_deployment(cut_off.deployment_id)
    assert deployments.is_paused(LIVE) and not deployments.is_paused(REPORT)


def test_only_this_farms_finished_runs_are_forgotten(farm_dir, client):
    farms_runs = []
    for folder in (farm_dir, farm_dir / "copy"):
        deployments = Deployments(client, folder, name_of(folder), periods(600))
        farms_runs.append([deployments.extra_run(LIVE), deployments.extra_run(REPORT)])
        client.set_flow_run_state(farms_runs[-1][0].id, Completed(), force=True)
    now = dt.datetime.now(dt.UTC)
    forget_runs(name_of(farm_dir), now - dt.timedelta(days=7))
    assert len(runs_of(client, farm_dir)) == 2
    forget_runs(name_of(farm_dir), now)
    assert [run.id for run in runs_of(client, farm_dir)] == [farms_runs[0][1].id]
    assert len(runs_of(client, farm_dir / "copy")) == 2


def test_one_turbines_failure_holds_up_no_other(tmp_path, monkeypatch):
    content = farms.settings()
    content["turbines"].insert(0, content["turbines"][0] | {"id": "A00"})
    farms.write_farm(tmp_path, content)
    for turbine in ("A00", "A01"):
        farms.write(raw_folder(tmp_path, turbine) / "old.parquet", farms.signals(10))
    ingest = batches.ingest
    monkeypatch.setattr(
        batches, "ingest", lambda site, files: ingest(site, files) if site.turbine.id == "A01" else 1 / 0
    )
    with pytest.raises(ZeroDivisionError):
        work.ingest(tmp_path)
    work.assess_now(tmp_path)
    assert list(export(tmp_path, "windows")["turbine"]) == ["A01"]
