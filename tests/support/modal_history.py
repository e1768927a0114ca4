"""Histories for the modal assessment, from stored rows or from poles simulated directly."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa

from mudline.config.farm import Farm
from mudline.pipeline.history import History
from mudline.pipeline.modal.features import SCHEMA

LEVELS_M = (18, 64, 87)
TWO_DIRECTIONS = [
    {"channel": f"A{axis}{level}", "kind": "acceleration", "elevation_m": level, "heading_deg": heading}
    for axis, heading in (("N", 0), ("E", 90))
    for level in LEVELS_M
]
ONE_DIRECTION = TWO_DIRECTIONS[:3]
HINTS = {"first": {"frequency_hz": 0.27}, "second": {"frequency_hz": 1.5}}


def farm_of(layout=TWO_DIRECTIONS, design=None, turbine=None, **keys):
    return Farm.model_validate(
        {
            "name": "Simulated",
            "commissioned": "2020-01-01",
            "designs": {"mp": {"modes": HINTS} if design is None else design},
            "sensor_layouts": {"all": layout},
            "turbines": [{"id": "A01", "design": "mp", "sensors": "all", **(turbine or {})}],
            **keys,
        }
    )


def history_of(farm, rows, context, as_of=None):
    """Every window of `context` up to `as_of` has acceleration; `rows` are the stored poles."""
    as_of = context.index[-1] + pd.Timedelta(minutes=10) if as_of is None else as_of
    context = context[context.index < as_of]
    turbine = farm.turbines[0]
    channels = [sensor.channel for sensor in farm.sensors_of(turbine) if sensor.kind == "acceleration"]
    means = pd.DataFrame(0.0, index=context.index, columns=channels)
    times = rows["window"].to_numpy()
    spans = [rows[start:stop] for start, stop in pairwise([*times.searchsorted(times[::50_000]), times.size])]
    return History(farm, turbine, as_of, means=means, context=context, features=lambda name: spans)


def rows_of(windows, frequency_hz, damping_ratio, shapes=None, channels=(), harmonic=False, rms=0.01):
    """Stored rows in time order."""
    count = len(windows)
    shapes = np.zeros((count, 0)) if shapes is None else shapes
    offsets = pa.array(np.arange(count + 1) * len(channels), pa.int32())
    names = pa.array(list(channels), pa.string()).take(np.tile(np.arange(len(channels)), count))
    numbers = {
        "frequency_hz": frequency_hz,
        "damping_ratio": damping_ratio,
        "rms_m_s2": rms,
        "prominence": 10.0,
        "harmonic": harmonic,
        "duration_s": 600.0,
        "nyquist_hz": 12.5,
    }
    columns = {name: np.broadcast_to(values, count).copy() for name, values in numbers.items()}
    columns["window"] = pd.DatetimeIndex(windows).as_unit("ns")
    columns["channels"] = pa.ListArray.from_arrays(offsets, names)
    columns["shape"] = pa.ListArray.from_arrays(offsets, pa.array(shapes.ravel()))
    return pa.table({name: columns[name] for name in SCHEMA.names}).cast(SCHEMA).sort_by("window")
