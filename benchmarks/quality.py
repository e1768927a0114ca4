"""False findings on healthy data, and the CPU time of the simulator, screening and review.

Run: python benchmarks/quality.py [--windows N] [--data FOLDER]
"""

import argparse
import os
import sys
import time
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

import numpy as np
import pandas as pd
from screened import START, channel_rows, faults_of, review_rows, review_turbine

from mudline.config.farm import Design, Farm
from mudline.config.quality import QualitySettings
from mudline.config.sensors import KIND_UNITS, Sensor
from mudline.config.units import conversion
from mudline.connectors.readers import read_whole
from mudline.hardware.simulator import SimulatedTurbine, farm_settings
from mudline.pipeline import quality
from mudline.pipeline.recording import WINDOW_NS, Recording
from mudline.pipeline.window import Signal, Window

TEN_YEARS = 525_600


def healthy(windows: int) -> None:
    """Half in one unbroken run, half spread over a year, on two seeds each."""
    each = windows // 4
    for name, every in (("unbroken", 1), ("a year", 52_560 // each)):
        for seed in (1, 2):
            review = review_turbine(SimulatedTurbine(seed=seed), each, every)
            found = faults_of(review) or 0
            print(f"healthy, {name}, seed {seed}: {review.means.size} channel-windows, findings {found}")


def imperfect(turbines: int = 10) -> None:
    """Sound gauges as installed: gains off by up to 5%, headings by 3°, and 9 to 12 µε/K left in."""
    source, random = SimulatedTurbine(seed=4, sample_rate_hz=10), np.random.default_rng(1)
    channels = [sensor.channel for sensor in source.sensors if sensor.kind in ("strain", "temperature")]
    starts_ns = START.value + (np.arange(60)[:, None] * 876 + [0, 1]).ravel() * WINDOW_NS
    year = [source.recording(start, start + WINDOW_NS, channels).traces for start in starts_ns]
    settings = farm_settings([source])
    for sensor in settings["sensor_layouts"]["full"]:
        sensor.pop("thermal_coefficient", None)
    farm, rings = Farm.model_validate(settings), set()

    def installed(traces, errors):
        gauges = np.array([trace.values for trace in traces[:12]]).reshape(3, 4, -1)
        across = (np.roll(gauges, -1, axis=1) - np.roll(gauges, 1, axis=1)) / 2
        gain, turn_rad, per_k = errors
        values = (gain * (gauges + turn_rad * across) + per_k * traces[12].values.mean()).reshape(12, -1)
        return Recording(
            (*(replace(t, values=v) for t, v in zip(traces, values, strict=False)), *traces[12:])
        )

    for number in range(turbines):
        errors = [random.uniform(*span, (3, 4, 1)) for span in ((0.95, 1.05), (-0.052, 0.052), (7.5, 10.5))]
        review = review_rows(farm, channel_rows(farm, (installed(traces, errors) for traces in year)))
        rings |= {(number, channel[:3], fault, action) for channel, fault, action in faults_of(review)}
    print(f"imperfect gauges: {3 * turbines} ring-years of 120 windows, findings {sorted(rings) or 0}")


def public(data: Path) -> None:
    bridge = {
        trace.name: trace for trace in read_whole(data / "bridge/strain_acceleration_tilt.csv.zip").traces
    }
    kinds = {"DMS_AS": "strain", "ACC01_z": "acceleration", "INC01": "inclination"}
    fibres = pd.read_csv(data / "bridge/fibre_strain.txt.gz", sep="\t").iloc[:, 4:]
    turbine = read_whole(data / "turbine/offshore_acceleration.tdms").traces
    records = {
        "bridge": [
            (k, 100, bridge[n].values * conversion(bridge[n].unit, KIND_UNITS[k])[0])
            for n, k in kinds.items()
        ],
        "fibre strain": [("strain", 20, fibres[name].to_numpy()) for name in fibres],
        "offshore turbine": [("acceleration", 30, t.values * conversion(t.unit, "m/s2")[0]) for t in turbine],
        "timber building": [("acceleration", 100, row) for row in np.load(data / "modal/palisaden.npy").T],
    }
    for name, channels in records.items():
        flagged, total, removed = [], 0, 0
        for kind, rate_hz, values in channels:
            sensor = Sensor(channel="x", kind=kind, section="any")
            for part in np.split(values.astype(float), range(600 * rate_hz, values.size, 600 * rate_hz)):
                window = Window(0, {"x": Signal(0, rate_hz, part)})
                after, flags = quality.screen(window, [sensor], Design(), QualitySettings())
                total, removed = total + 1, removed + int(np.isnan(after.signals["x"].values).sum())
                flagged += [flag.name for flag in quality.Flag if flags["x"] & flag & quality.FAULTS]
        print(f"{name}: {total} channel-windows, flags {flagged or 0}, samples removed {removed}")


def speed() -> None:
    turbine = SimulatedTurbine()
    farm = Farm.model_validate(farm_settings([turbine]))
    turbine.recording(START - pd.Timedelta(minutes=10), START)
    began = time.process_time()
    day = list(turbine.recordings(START, START + pd.Timedelta(days=1)))
    print(f"simulator: {(time.process_time() - began) / 0.144:.1f} ms a window")

    spent = 0.0
    for recording in day:
        signals = {
            t.name: Signal(t.start_ns, t.sample_rate_hz, t.values.astype(float)) for t in recording.traces
        }
        began = time.process_time()
        quality.screen(Window(0, signals), turbine.sensors, farm.designs["oc3"], farm.quality)
        spent += time.process_time() - began
    print(f"screen: {spent:.2f} s a turbine-day")

    rows = channel_rows(farm, day).astype({"channel": "category"})
    years = rows.iloc[np.tile(np.arange(len(rows)), TEN_YEARS // 144)].reset_index(drop=True)
    years["window"] = pd.to_datetime(START.value + np.arange(len(years)) // 30 * WINDOW_NS, utc=True)
    began = time.process_time()
    review_rows(farm, years)
    print(f"review: {time.process_time() - began:.1f} s for ten years of 30 channels")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--windows", type=int, default=1200, help="healthy windows to simulate")
    parser.add_argument("--data", type=Path, default=os.environ.get("MUDLINE_REFERENCE_DATA"))
    arguments = parser.parse_args()
    speed()
    if arguments.data:
        public(arguments.data)
    healthy(arguments.windows)
    imperfect()
