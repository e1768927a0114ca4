"""The demo as a user runs it: on a temporary Prefect server, with a clean terminal."""

import json
import os

import pandas as pd
import pytest


def test_the_demo_finds_its_planted_faults_and_flags_no_healthy_turbine(mudline, tmp_path):
    run = mudline(
        "demo", tmp_path / "demo", "--json", env=os.environ | {"PREFECT_HOME": str(tmp_path / "prefect")}
    )
    assert run.returncode == 0, run.stderr
    assert [line for line in run.stderr.splitlines() if not line.endswith(("...", "%"))] == []
    result = json.loads(run.stdout)
    rows = pd.DataFrame(result["indicators"])
    flagged = rows[rows["status"].isin(["warning", "alarm"])]
    assert flagged.groupby("turbine")["indicator"].agg(set).to_dict() == {
        "T04": {"grout_slip_mm"},
        "T06": {"frequency_hz", "scour_depth_m"},
        "T09": {"tilt_deg"},
    }
    value = flagged.groupby("indicator")["value"].first()
    assert value["grout_slip_mm"] == pytest.approx(11.5, abs=0.05)
    assert value["tilt_deg"] == pytest.approx(0.33, abs=0.01)
    assert value["scour_depth_m"] == pytest.approx(6, abs=1)
    first = result["plan"][0]
    assert (first["turbine"], first["activity"], first["priority"]) == ("T04", "grout", "urgent")
    quality = json.loads(mudline("export", tmp_path / "demo", "quality", "--json").stdout)
    assert {("T12", "SG2_090"), ("T12", "LV120")} <= {(row["turbine"], row["channel"]) for row in quality}
    assert "simulated" in (tmp_path / "demo" / "out" / "report.html").read_text("utf-8")
