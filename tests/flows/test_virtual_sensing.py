import shutil

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import rainflow
import yaml
from virtual_checks import START_NS, SUITES, settings_of

from mudline.connectors.settings_file import load_farm
from mudline.connectors.store import virtual
from mudline.connectors.store.derived import read_derived
from mudline.connectors.store.history import open_history
from mudline.connectors.store.sources import Site
from mudline.flows.assessment import assess
from mudline.flows.ingestion import find_files, ingest_found
from mudline.flows.virtual_sensing import virtual_sensing_jobs
from mudline.hardware.simulator import SimulatedTurbine, Weather
from mudline.pipeline.recording import WINDOW_NS
from mudline.pipeline.structure import assessment as structure

TURBINE = SimulatedTurbine(
    "T",
    soil_factor=0.8,
    weather=Weather(wind_speed_m_s=11, wave_height_m=2),
    sample_rate_hz=10,
    one_rate=True,
)
BOTH = SUITES["gauges and accelerometers"]


class Case:
    """A farm on disk whose simulated windows run across midnight."""

    def __init__(self, folder, monkeypatch):
        self.folder, self.computed = folder, []
        (folder / "data" / "T").mkdir(parents=True)
        tables = virtual.window_tables

        def counting(time, *rest):
            self.computed.append((time - START_NS) // WINDOW_NS)
            return tables(time, *rest)

        monkeypatch.setattr(virtual, "window_tables", counting)

    def configure(self, prefixes=BOTH, turbine=None, **structure):
        settings = settings_of(TURBINE, prefixes, **structure)
        settings["turbines"][0] |= turbine or {}
        (self.folder / "farm.yaml").write_text(yaml.safe_dump(settings))

    def record(self, numbers):
        for number in numbers:
            start_ns = START_NS + number * WINDOW_NS
            traces = TURBINE.recording(start_ns, start_ns + WINDOW_NS).traces
            times = pd.to_datetime(traces[0].times_ns(), utc=True)
            table = pd.DataFrame({"time": times} | {trace.name: trace.values for trace in traces})
            table.to_parquet(self.folder / "data" / "T" / f"{number}.parquet")

    def run(self):
        """The numbers of the windows that were computed."""
        farm = load_farm(self.folder)
        self.computed.clear()
        ingest_found(self.folder, farm, find_files(self.folder, farm, [self.folder / "data"]))
        return sorted(self.computed)

    def stored(self, name):
        farm = load_farm(self.folder)
        return pa.concat_tables(read_derived(Site(self.folder, farm, farm.turbines[0]), name)).to_pandas()


@pytest.fixture
def case(tmp_path, monkeypatch):
    case = Case(tmp_path, monkeypatch)
    case.configure()
    return case


def true_damage(count):
    """At the worst heading of the mudline, on DNV's curve D in air with a 60 mm wall."""
    end_ns, damages = START_NS + count * WINDOW_NS, []
    north, east = (TURBINE.stress_mpa(START_NS, end_ns, -20, heading)[150:-150] for heading in (0, 90))
    for angle in np.radians(np.arange(0, 180, 20)):
        ranges, counts = np.transpose(rainflow.count_cycles(north * np.cos(angle) + east * np.sin(angle)))
        ranges = ranges * (60 / 25) ** 0.2
        damages.append((counts / np.maximum(10**12.164 / ranges**3, 10**15.606 / ranges**5)).sum())
    return max(damages)


@pytest.mark.parametrize("prefixes", [BOTH, SUITES["accelerometers"]])
def test_files_give_the_damage_at_the_mudline(case, prefixes):
    case.configure(prefixes)
    case.record(range(7))
    case.run()
    tables = assess(case.folder, "2024-01-02", report=False).tables
    rows = tables["indicators"].set_index(["indicator", "location"])
    assert rows.loc[("fatigue_life_years", "mudline"), "basis"] == "extrapolated"
    # 5% of stress is 28% of damage at a slope of 5.
    assert rows.loc[("fatigue_damage_measured", "mudline"), "value"] == pytest.approx(
        true_damage(7), rel=0.28
    )
    assert case.stored("virtual_windows")["seconds"].tolist() == [585, 600, 600, 600, 600, 600, 585]
    assert case.stored("virtual_model")["updated"].all()


def test_a_rerun_does_only_new_work_and_ends_as_one_run_would(case, tmp_path_factory, monkeypatch):
    case.record([0, 1])
    assert case.run() == [0, 1]
    assert case.run() == []
    case.record([2, 3])
    assert case.run() == [1, 2, 3]  # the last window before midnight has gained a neighbour
    in_steps = case.stored("virtual_cycles")
    shutil.rmtree(case.folder / "store")
    case.run()
    pd.testing.assert_frame_equal(case.stored("virtual_cycles"), in_steps)


def test_the_model_is_updated_once_and_then_stays(case):
    case.configure(SUITES["accelerometers"])
    case.record(range(7))
    case.run()
    for number in (7, 8):
        case.record([number])
        assert case.run() == [number - 1, number]
    assert case.stored("virtual_cycles")["model"].nunique() == 1


def test_a_new_model_renews_what_it_can_and_keeps_the_rest(case):
    case.record(range(3))
    case.run()
    before = case.stored("virtual_windows")["model"]
    (case.folder / "data" / "T" / "2.parquet").rename(case.folder / "away")
    case.configure(added_mass_coefficient=0.5)
    assert case.run() == [0, 1]
    assert (case.stored("virtual_windows")["model"] == before).tolist() == [False, False, True]
    assert virtual_sensing_jobs(case.folder, load_farm(case.folder), retry_stuck=False) == []
    (case.folder / "away").rename(case.folder / "data" / "T" / "2.parquet")
    assert 2 in case.run()
    assert case.stored("virtual_windows")["model"].nunique() == 1


def test_excluded_windows_leave_the_virtual_tables(case):
    case.record(range(3))
    case.run()
    case.configure(turbine={"exclude": [{"from": "2024-01-02"}]})
    case.run()
    assert case.stored("virtual_cycles")["window"].max().value == START_NS + WINDOW_NS


def test_another_sensor_takes_over_the_slow_band_without_a_step(case):
    gauges = [sensor.channel for sensor in TURBINE.sensors if sensor.kind == "strain"]
    case.record(range(3))
    levels = []
    for exclude in ([], [{"from": "2024-01-02", "channels": gauges}]):
        case.configure((*BOTH, "INC"), turbine={"exclude": exclude})
        case.run()
        last = case.stored("virtual_cycles").query("section == 'mudline'").tail(36)
        levels.append(last["mean_mpa"].to_numpy())
    assert case.stored("virtual_windows")["slow_band"].tolist() == ["strain", "strain", "inclination"]
    assert levels[1] == pytest.approx(levels[0], abs=1.0)  # the thrust alone gives 40 MPa


def test_without_geometry_there_is_nothing_to_do(case):
    settings = yaml.safe_load((case.folder / "farm.yaml").read_text())
    del settings["designs"]["oc3"]["structure"]
    (case.folder / "farm.yaml").write_text(yaml.safe_dump(settings))
    case.record([0])
    assert case.run() == []


def structure_tables(case):
    farm = load_farm(case.folder)
    with open_history(
        Site(case.folder, farm, farm.turbines[0]), pd.Timestamp("2024-02-01", tz="UTC"), None
    ) as loaded:
        return structure.assess(loaded.history).tables


def test_the_error_of_leaving_a_level_out_is_reported_and_widens_the_bound(case):
    case.record([0])
    case.run()
    tables = structure_tables(case)
    assert tables["virtual_errors"]["section"].tolist() == ["tp", "tower_base", "tower_mid"]
    assert tables["virtual_errors"]["equivalent_load_error"].abs().max() < 0.06
    assert tables["virtual_sensing"]["stress_error"].item() == 0.2
    settings = yaml.safe_load((case.folder / "farm.yaml").read_text())
    for sensor in settings["sensor_layouts"]["full"][:4]:
        sensor["scale"] = 0.75
    (case.folder / "farm.yaml").write_text(yaml.safe_dump(settings))
    assert case.run() == [0]
    assert structure_tables(case)["virtual_sensing"]["stress_error"].item() == pytest.approx(1 / 3, abs=0.06)


@pytest.mark.parametrize(
    ("prefixes", "keys", "said"),
    [
        (SUITES["gauges"], {}, "cannot see the waves"),
        (("ACC",), {"virtual_sensing": {"accelerometers_read_dc": False}}, "slow changes of thrust"),
        (("ACC1_N", "ACC3_N"), {}, "two directions"),
    ],
)
def test_what_the_sensors_cannot_see_is_said(case, prefixes, keys, said):
    case.configure(prefixes, **keys)
    case.record([0])
    case.run()
    (row,) = structure_tables(case)["virtual_sensing"].itertuples()
    assert said in row.note
    assert row.stress_error == 0.35
