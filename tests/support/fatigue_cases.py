"""Small farms and records for the fatigue tests, and damage by the `rainflow` package to compare with."""

import numpy as np
import pandas as pd
import rainflow
from scipy.signal import lfilter

from mudline.config.farm import Farm
from mudline.pipeline.fatigue.features import cycles_table, window_cycles
from mudline.pipeline.history import History
from mudline.pipeline.recording import WINDOW_NS
from mudline.pipeline.window import Signal, Window

START = pd.Timestamp("2024-01-01", tz="UTC")
RATE_HZ = 2.0
PER_WINDOW = 1200
MPA = 0.21  # per microstrain
RING = {f"G{heading}": heading for heading in (0, 90, 180, 270)}


def gauges(headings=RING, **keys):
    common = {"kind": "strain", "unit": "microstrain", "section": "s"}
    return [common | {"channel": name, "heading_deg": heading} | keys for name, heading in headings.items()]


def farm_with(sensors, design=None, turbines=("A",), commissioned="2020-01-01", **section):
    tube = {"elevation_m": 10, "outer_diameter_m": 6, "wall_mm": 60, "effective_thickness_mm": 25}
    return Farm.model_validate(
        {
            "name": "Test",
            "commissioned": commissioned,
            "designs": {"d": {"sections": {"s": tube | section}} | (design or {})},
            "sensor_layouts": {"own": sensors},
            "turbines": [{"id": name, "design": "d", "sensors": "own"} for name in turbines],
        }
    )


def sway(seed, samples, rms=1.0, frequency_hz=0.28, damping=0.05, rate_hz=RATE_HZ):
    """The response of a lightly damped mode to white noise."""
    angle = 2 * np.pi * frequency_hz / rate_hz
    radius = np.exp(-damping * angle)
    noise = np.random.default_rng(seed).normal(size=samples)
    values = lfilter([1], [1, -2 * radius * np.cos(angle), radius**2], noise)
    return rms * values / values.std()


def bending(windows, seed=0):
    """Stress at 0° and at 90° in MPa: sway on top of swings that span windows."""
    turn = np.linspace(0, 7, windows * PER_WINDOW)
    north, east = sway(seed, turn.size, 4), sway(seed + 1, turn.size, 2)
    return north + 40 * np.sin(turn), east + 25 * np.cos(1.7 * turn)


def at_heading(north, east, heading_deg):
    return north * np.cos(np.radians(heading_deg)) + east * np.sin(np.radians(heading_deg))


def ring_strain(north, east, headings=RING):
    return {name: at_heading(north, east, heading) / MPA for name, heading in headings.items()}


def history_of(farm, readings, windows_per_span=3, **overrides):
    """Cut readings into windows, count them as a backfill does, and give the history at their end."""
    count = -(-max(map(len, readings.values())) // PER_WINDOW)
    section, sensors = farm.designs["d"].sections["s"], farm.sensor_layouts["own"]
    rows, means = [], []
    for index in range(count):
        start_ns = START.value + index * WINDOW_NS
        parts = {name: values[index * PER_WINDOW :][:PER_WINDOW] for name, values in readings.items()}
        parts = {name: values for name, values in parts.items() if np.isfinite(values).any()}
        window = Window(start_ns, {name: Signal(start_ns, RATE_HZ, part) for name, part in parts.items()})
        now = [sensor.at(pd.Timestamp(start_ns, tz="UTC")) for sensor in sensors]
        rows.append(window_cycles(window, "s", section, now))
        means.append({name: np.nanmean(values) for name, values in parts.items()})
    spans = [cycles_table(rows[at : at + windows_per_span]) for at in range(0, count, windows_per_span)]
    index = pd.date_range(START, periods=count, freq="10min", unit="ns", name="window")
    known = {
        "as_of": index[-1] + pd.Timedelta("10min"),
        "means": pd.DataFrame(means, index=index),
        "features": lambda name: spans if name == "cycles" else (),
    }
    return History(farm, farm.turbines[0], **known | overrides)


def peer_cycles(stress_mpa):
    """Ranges, means and counts of one pass over the whole signal."""
    return np.array(list(rainflow.extract_cycles(stress_mpa[np.isfinite(stress_mpa)])))[:, :3].T


def on_curve_d(ranges_mpa, counts):
    """DNV's curve D in air, written out."""
    return (counts * np.minimum(ranges_mpa**3 / 10**12.164, ranges_mpa**5 / 10**15.606)).sum()


def peer_damage(stress_mpa):
    ranges, _, counts = peer_cycles(stress_mpa)
    return on_curve_d(ranges, counts)


def row(outcome, indicator, location="s"):
    (found,) = [r for r in outcome.indicators if (r.indicator, r.location) == (indicator, location)]
    return found


def measured(outcome, location="s"):
    return row(outcome, "fatigue_damage_measured", location).value
