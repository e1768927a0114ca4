"""Rainflow counting: Mudline beside pyLife and rust-fatigue, in CPU time on one thread.

All three count the same samples and end at the same sum of count * range ** 4, residue as half cycles.
rust-fatigue is timed through its equivalent load, which stays in Rust; its list of cycles is slower.
The last lines give the cost and size of a simulated turbine-day's stored cycles, and of assessing them.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import io
import sys
import time

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import rustfatigue
from pylife.stress.rainflow import FourPointDetector, LoopValueRecorder

from mudline.config.farm import Farm
from mudline.hardware.simulator import SimulatedTurbine, farm_settings
from mudline.pipeline.fatigue.assessment import assess
from mudline.pipeline.fatigue.features import cycles_table, window_cycles
from mudline.pipeline.fatigue.rainflow import close_cycles
from mudline.pipeline.history import History
from mudline.pipeline.recording import WINDOW_NS
from mudline.pipeline.window import Signal, Window

TARGET = 2
ROUNDS = 9
START = pd.Timestamp("2024-03-01", tz="UTC")
RAW_BYTES_A_DAY = 26 * 25 * 86_400 * 4


def fourth_powers(starts, ends, residue):
    squares = np.square(starts - ends)
    return squares @ squares + (np.diff(residue) ** 4).sum() / 2


def by_mudline(values):
    return fourth_powers(*close_cycles(values))


def by_pylife(values):
    detector = FourPointDetector(recorder=LoopValueRecorder()).process(values)
    return fourth_powers(detector.recorder.values_from, detector.recorder.values_to, detector.residuals)


def by_rust(values):
    return rustfatigue.rustfatigue.eq_load_python(values, 4.0, 1, True) ** 4


def best_s(functions, *arguments, rounds=ROUNDS):
    """Each function's least CPU time, taking turns so that a busy spell hits them alike."""
    times = np.empty((rounds, len(functions)))
    for row in times:
        for index, function in enumerate(functions):
            begin = time.process_time()
            function(*arguments)
            row[index] = time.process_time() - begin
    return times.min(axis=0)


def simulated_windows(turbine):
    """144 windows spread over a year, so that they meet all weathers."""
    channels = [sensor.channel for sensor in turbine.sensors if sensor.kind in ("strain", "temperature")]
    for start_ns in START.value + WINDOW_NS * 365 * np.arange(144):
        traces = turbine.recording(int(start_ns), int(start_ns) + WINDOW_NS, channels).traces
        signals = {t.name: Signal(t.start_ns, t.sample_rate_hz, t.values.astype(float)) for t in traces}
        yield Window(int(start_ns), signals)


def race(signals):
    print(f"{'million samples a second':28}{'Mudline':>9}{'pyLife':>9}{'rust-fatigue':>14}{'ratio':>7}")
    ratios = []
    for name, values in signals.items():
        for peer in (by_pylife, by_rust):
            np.testing.assert_allclose(by_mudline(values), peer(values), rtol=1e-6)
        ours, pylife, rust = values.size / 1e6 / best_s((by_mudline, by_pylife, by_rust), values)
        ratios.append(ours / max(pylife, rust))
        print(f"{name:28}{ours:9.0f}{pylife:9.0f}{rust:14.0f}{ratios[-1]:7.1f}")
    return min(ratios)


def turbine_day(turbine, windows):
    farm = Farm.model_validate(farm_settings([turbine], commissioned="2020-01-01"))
    sensors, sections = farm.sensors_of(farm.turbines[0]), farm.design_of(farm.turbines[0]).sections

    def features():
        return cycles_table([window_cycles(w, *item, sensors) for w in windows for item in sections.items()])

    table, file = features().combine_chunks(), io.BytesIO()
    pq.write_table(table, file, compression="zstd", use_dictionary=["section", "channel", "heading_deg"])
    index = pd.to_datetime([window.start_ns for window in windows], utc=True)
    means = pd.DataFrame([{name: s.values.mean() for name, s in w.signals.items()} for w in windows], index)
    history = History(
        farm, farm.turbines[0], index[-1], means, features=lambda name: [table] * (name == "cycles")
    )
    counting_s, assessing_s = best_s((features, lambda: assess(history)), rounds=3)
    print(f"A turbine-day: counted in {counting_s:.2f} s, assessed in {assessing_s:.2f} s,")
    print(f"stored in {file.tell() / 1e6:.1f} MB, {file.tell() / RAW_BYTES_A_DAY:.1%} of the raw float32.")


def main():
    turbine = SimulatedTurbine("T01")
    windows = list(simulated_windows(turbine))
    strain = np.concatenate([window.signals["SG1_000"].values for window in windows])
    noise = np.random.default_rng(0).normal(size=strain.size)
    strain += 1e-9 * noise  # rust-fatigue 0.1.9 loses cycles where two successive samples are equal
    smooth = np.convolve(noise, np.hanning(50), "same")
    ratio = race({"simulated strain, 25 Hz": strain, "white noise": noise, "smooth, with no noise": smooth})
    print(f"Least ratio to the faster peer: {ratio:.1f} (target {TARGET}).")
    turbine_day(turbine, windows)
    return 0 if ratio >= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
