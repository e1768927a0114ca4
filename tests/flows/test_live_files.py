import functools
import math
import os
from dataclasses import replace

import pandas as pd
import pytest
import yaml
from live import PROTOCOLS, START_NS, Counter, hurried, make_farm, status, until

from mudline.config.farm import Farm
from mudline.connectors.raw import raw_files, seal
from mudline.connectors.settings_file import load_farm
from mudline.connectors.spool import Spool, spool_path
from mudline.flows.acquisition import Acquisition
from mudline.flows.assessment import assess
from mudline.flows.ingestion import find_files, ingest_found
from mudline.flows.live_files import apply_retention, collect_live_files
from mudline.flows.simulated_daus import SimulatedDaus
from mudline.hardware.loopback.feed import LinkFaults
from mudline.hardware.simulator import SimulatedTurbine, farm_settings
from mudline.pipeline.recording import NS_PER_S, Recording

TURBINE = SimulatedTurbine("A", seed=3, sample_rate_hz=10)
SPAN = (START_NS, START_NS + 3600 * NS_PER_S)
SLOW = ("LV000", "LV120", "LV240", "TEMP1", "TIDE")


def write_farm(folder, keys):
    content = farm_settings([TURBINE]) | {"baseline_days": 0.02, "server": {"inbox_settle_s": 0.3}}
    content["turbines"][0] |= keys
    (folder / "farm.yaml").write_text(yaml.safe_dump(content))
    return Farm.model_validate(content)


@functools.cache
def samples(slow):
    """An hour of every channel, or of the slow ones at 0.1 Hz."""
    traces = TURBINE.recording(*SPAN, SLOW if slow else None).traces
    if slow:
        steps = [round(10 * trace.sample_rate_hz) for trace in traces]
        return [
            replace(t, values=t.values[::n], sample_rate_hz=0.1) for t, n in zip(traces, steps, strict=True)
        ]
    return traces


class Replay:
    """Gives the samples in two parts, cut inside a window, and calls `between` there."""

    def __init__(self, traces, between):
        self.traces, self.between = traces, between

    def recordings(self, stop):
        yield self.part(0, 1400)
        self.between()
        yield self.part(1400, 3600)

    def part(self, first_s, last_s):
        start_ns = START_NS + first_s * NS_PER_S
        rows = [
            slice(round(first_s * t.sample_rate_hz), round(last_s * t.sample_rate_hz)) for t in self.traces
        ]
        parts = zip(self.traces, rows, strict=True)
        return Recording(tuple(replace(t, values=t.values[own], start_ns=start_ns) for t, own in parts))


@pytest.fixture(scope="module")
def backfilled(tmp_path_factory):
    @functools.cache
    def tables(slow):
        """From files that pandas writes, which share no code with the spool."""
        folder = tmp_path_factory.mktemp("backfilled")
        write_farm(folder, {})
        (folder / "archive/A").mkdir(parents=True)
        by_rate = {}
        for trace in samples(slow):
            times = pd.DatetimeIndex(trace.times_ns(), tz="UTC", name="time")
            by_rate.setdefault(trace.sample_rate_hz, {})[trace.name] = pd.Series(trace.values, times)
        for rate_hz, columns in by_rate.items():
            pd.DataFrame(columns).to_parquet(folder / f"archive/A/{rate_hz}.parquet")
        farm = load_farm(folder)
        ingest_found(folder, farm, find_files(folder, farm, [folder / "archive"]))
        return assess(folder, "2024-03-01", report=False).tables

    return tables


def has_arrived(folder, farm, protocol, traces):
    if protocol in ("inbox", "sftp"):
        return status(folder, farm).files == len(list(folder.glob("[is]*/**/simulated-*.parquet")))
    seal(folder, "A")
    tables = [pd.read_parquet(path) for path in raw_files(folder, "A")]
    return pd.concat(tables).groupby("time").first().count().sum() == sum(t.values.size for t in traces)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_each_protocol_gives_the_indicators_of_the_same_samples_backfilled(tmp_path, backfilled, protocol):
    slow = protocol == "modbus"

    def ingest():
        until(lambda: status(tmp_path, farm).data_age_s is not None)
        assert not ingest_found(tmp_path, farm, collect_live_files(tmp_path, farm)).refused

    sources, faults = {"A": Replay(samples(slow), ingest)}, LinkFaults(repeat=0.2, reorder=0.2)
    with SimulatedDaus(tmp_path, protocol, sources, math.inf, faults, 10 if slow else 170) as daus:
        farm = write_farm(tmp_path, hurried(daus.settings["A"]))
        with Acquisition(tmp_path, farm):
            daus.start()
            assert daus.wait(120)
            until(lambda: has_arrived(tmp_path, farm, protocol, samples(slow)))
    ingest()
    live, expected = assess(tmp_path, "2024-03-01", report=False).tables, backfilled(slow)
    measured = set(expected["indicators"].query("basis == 'measured' and value == value")["indicator"])
    assert "grout_slip_mm" in measured
    assert slow or measured >= {"fatigue_damage_measured", "frequency_hz", "tilt_deg"}
    for name in ("indicators", "windows"):
        pair = (tables[name].drop(columns="files", errors="ignore") for tables in (live, expected))
        pd.testing.assert_frame_equal(*pair, rtol=1e-9, atol=0)


def test_retention_keeps_whatever_the_store_has_not_wholly_taken(tmp_path):
    farm = make_farm(A={})
    farm = farm.model_copy(update={"server": farm.server.model_copy(update={"raw_retention_days": 1})})
    folder = tmp_path / "raw/A/2024-03-01"
    folder.mkdir(parents=True)

    def arrive(name, hour, last_value="1"):
        rows = [f"2024-03-01T{hour}:00:{second:02}Z,1" for second in range(59)]
        (folder / name).write_text(
            "\n".join(["time,N [mm]", *rows, f"2024-03-01T{hour}:00:59Z,{last_value}\n"])
        )
        os.utime(folder / name, (0, 0))

    arrive("good.csv", 10)
    arrive("flawed.csv", 11, "1O.5")
    arrive("grown.csv", 12)
    (folder / "refused.csv").write_text("time,other\n2024-03-01T13:00:00Z,1\n")
    os.utime(folder / "refused.csv", (0, 0))
    assert apply_retention(tmp_path, farm) == []
    ingest_found(tmp_path, farm, collect_live_files(tmp_path, farm))
    arrive("grown.csv", 12, "1.5")
    arrive("unread.csv", 14)
    assert apply_retention(tmp_path, farm) == [folder / "good.csv"]
    assert len(raw_files(tmp_path, "A")) == 4


def test_reading_options_meant_for_a_logger_s_files_leave_sealed_files_alone(tmp_path):
    reading = {
        "time_column": "TIMESTAMP",
        "time_format": "%d.%m.%Y",
        "timezone": "Asia/Tokyo",
        "sample_rate_hz": 99,
    }
    farm = make_farm(A={"reading": reading})
    with Spool(spool_path(tmp_path, "A", "dau")) as spool:
        spool.append(next(Counter(0, 60).recordings(None)).traces, 0)
    tally = ingest_found(tmp_path, farm, collect_live_files(tmp_path, farm))
    assert (tally.refused, tally.windows) == ({}, {"A": 1})
