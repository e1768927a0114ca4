import json
import math

import pytest
import yaml
from live import PROTOCOLS, Counter, farm_content, hurried, make_farm, raw_samples, status, until

from mudline.flows.acquisition import Acquisition
from mudline.flows.connection_check import check_farm
from mudline.flows.simulated_daus import SimulatedDaus


def write_farm(folder, **turbines):
    (folder / "farm.yaml").write_text(yaml.safe_dump(farm_content(**turbines)))


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_live_values_are_shown_and_nothing_is_stored(tmp_path, protocol):
    with SimulatedDaus(tmp_path, protocol, {"A": Counter(0, 600, 1)}, speed=10, block_s=1) as daus:
        (turbine,) = yaml.safe_load(daus.farm_lines())["turbines"]
        write_farm(tmp_path, A=hurried(turbine))
        daus.start()
        if protocol in ("inbox", "sftp"):
            until(lambda: len(list(tmp_path.rglob("*.parquet"))) > 5)
        result = check_farm(tmp_path)
    assert result.passed, result
    counter, constant = sorted(result.connections[0].values, key=lambda value: value.unit, reverse=True)
    assert counter.value == counter.time.minute * 60 + counter.time.second
    assert (constant.channel, constant.value, constant.unit) == ("C", 7, "degC")
    assert result.warnings == result.connections[0].warnings == []
    assert not (tmp_path / "spool").exists()


def test_a_check_leaves_the_file_for_acquisition_and_warns_of_misfits(tmp_path):
    with SimulatedDaus(tmp_path, "inbox", {"A": Counter(0, 2)}, math.inf) as daus:
        daus.start()
        daus.wait()
    content = farm_content(A=daus.settings["A"])
    content["sensor_layouts"]["s"] = [
        {"channel": "N", "kind": "displacement", "unit": "m"},
        {"channel": "C", "kind": "acceleration"},
        {"channel": "T", "kind": "temperature"},
    ]
    (tmp_path / "farm.yaml").write_text(yaml.safe_dump(content))
    result = check_farm(tmp_path)
    assert result.connections[0].warnings == [
        "N comes in mm, but its sensor says m",
        "C comes in degC, which does not fit kind acceleration",
    ]
    assert result.warnings == ["A: no value came for T"]
    farm = make_farm(A=daus.settings["A"])
    with Acquisition(tmp_path, farm):
        until(lambda: status(tmp_path, farm).files)
    assert raw_samples(tmp_path)[1] == list(range(10))


def test_the_command_exits_with_1_unless_every_connection_gives_data(tmp_path, mudline):
    for name in ("empty", "bad"):
        (tmp_path / name).mkdir()
    (tmp_path / "bad/a.parquet").write_bytes(b"PAR1 and no more")
    write_farm(tmp_path, A={"inbox": "empty"}, B={"inbox": "absent"}, C={"inbox": "bad"})
    run = mudline("check", tmp_path, "--json")
    connections = json.loads(run.stdout)["connections"]
    assert (run.returncode, [c["status"] for c in connections]) == (1, ["no data", "failed", "failed"])
    assert connections[2]["message"].startswith("a.parquet")
    write_farm(tmp_path, A={})
    assert mudline("check", tmp_path).returncode == 0
    assert mudline("check", tmp_path / "empty").returncode == 2
