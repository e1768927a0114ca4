"""One window's modes: Mudline beside pyOMA2's covariance SSI, in CPU time on one thread.

Both get the same simulated windows of six accelerometers. pyOMA2 gets them already decimated to 12.5 Hz
(not timed), with 40 block rows and orders up to 40 in steps of 2, and stops at its table of poles.
Mudline starts from 25 Hz and ends with clustered modes, harmonics told apart, as stored rows.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", PYOMA_LOG_LEVEL="ERROR", TQDM_DISABLE="1")

import sys
import time

import numpy as np
import pandas as pd
from pyoma2.algorithms import SSI
from pyoma2.setup import SingleSetup
from scipy import signal

from mudline.config.modal import ModalSettings
from mudline.hardware.simulator import SimulatedTurbine
from mudline.pipeline.modal.features import window_modes
from mudline.pipeline.recording import WINDOW_NS
from mudline.pipeline.window import Signal, Window

TARGET = 10
WINDOWS = 24
ROUNDS = 3


def simulated_windows(turbine, sensors):
    for start in pd.date_range("2024-01-01", periods=WINDOWS, freq="31h", tz="UTC"):
        recording = turbine.recording(start.value, start.value + WINDOW_NS, [s.channel for s in sensors])
        signals = {
            t.name: Signal(t.start_ns, t.sample_rate_hz, t.values.astype(float)) for t in recording.traces
        }
        yield Window(start.value, signals)


def peer(samples):
    setup = SingleSetup(samples, fs=12.5)
    setup.add_algorithms(SSI(name="ssi", method="cov", br=40, ordmax=40, step=2))
    setup.run_by_name("ssi")


def milliseconds(function, inputs):
    start = time.process_time()
    for each in inputs:
        function(each)
    return (time.process_time() - start) / len(inputs) * 1e3


def main():
    turbine, settings = SimulatedTurbine("T01", seed=0), ModalSettings()
    sensors = [sensor for sensor in turbine.sensors if sensor.kind == "acceleration"]
    windows = list(simulated_windows(turbine, sensors))
    decimated = [signal.decimate([s.values for s in window.signals.values()], 2).T for window in windows]
    rounds = [
        (
            milliseconds(lambda window: window_modes(window, sensors, settings), windows),
            milliseconds(peer, decimated),
        )
        for _ in range(ROUNDS)
    ]
    ours, theirs = np.min(rounds, axis=0)
    print(f"Mudline  {ours:6.1f} ms a window, {ours * 144 / 1e3:.2f} s a turbine-day")
    print(f"pyOMA2   {theirs:6.1f} ms a window")
    print(
        f"ratio    {theirs / ours:6.1f} (target {TARGET}: {'met' if theirs / ours >= TARGET else 'MISSED'})"
    )
    return 0 if theirs / ours >= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
