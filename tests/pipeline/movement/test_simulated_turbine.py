"""Slip and tilt from the simulated turbine's samples, a window every nine hours."""

import numpy as np
import pandas as pd
import pytest

from mudline.config.farm import Farm
from mudline.hardware.simulator import Fault, SimulatedTurbine, farm_settings
from mudline.pipeline import grout, tilt
from mudline.pipeline.history import WINDOW, History

WINDOWS = pd.date_range("2024-01-01", periods=40, freq="9h", tz="UTC", unit="ns", name="window")
CONTEXT = {"WIND": "wind_speed", "RPM": "rotor_speed", "YAW": "yaw", "TEMP1": "temperature"}


def mean_of(trace, zero):
    if trace.name == "YAW":
        return np.degrees(np.angle(np.exp(1j * np.radians(trace.values)).mean())) % 360
    return trace.values.mean(dtype=float) - zero


def assessed(faults, seed):
    turbine = SimulatedTurbine(
        "T", seed=seed, faults=faults, sample_rate_hz=10, stopper_gap_mm=6, stopper_gauge=True
    )
    zeros = {s.channel: s.zero for s in turbine.sensors if s.section is None or s.channel in CONTEXT}
    recordings = (turbine.recording(window, window + WINDOW, list(zeros)) for window in WINDOWS)
    means = pd.DataFrame([{t.name: mean_of(t, zeros[t.name]) for t in r.traces} for r in recordings], WINDOWS)
    settings = farm_settings([turbine])
    settings["designs"]["oc3"]["grout"] = {"radius_m": 3}
    farm = Farm.model_validate(settings)
    context = means[list(CONTEXT)].rename(columns=CONTEXT)
    history = History(farm, farm.turbines[0], WINDOWS[-1] + WINDOW, means, context=context)
    return grout.assess(history).indicators[0], tilt.assess(history).indicators[0], turbine.truth(WINDOWS[-1])


@pytest.mark.parametrize(
    ("faults", "statuses"),
    [
        ([], ("ok", "ok")),
        (
            [
                Fault(kind="slip", start="2024-01-09", size=4),
                Fault(kind="tilt", start="2024-01-01", end="2024-01-21", size=0.4, heading_deg=70),
            ],
            ("warning", "warning"),
        ),
        # It lands on the stoppers at 6 mm, well short of the alarm limit.
        ([Fault(kind="slip", start="2024-01-03", end="2024-01-12", size=12)], ("alarm", "ok")),
    ],
)
def test_planted_movement_is_found(faults, statuses):
    slip, lean, truth = assessed(faults, seed=len(faults))
    assert slip.value == pytest.approx(truth.slip_mm, abs=0.05)
    assert lean.value == pytest.approx(truth.tilt_deg, abs=0.01)
    assert (slip.status, lean.status) == statuses
