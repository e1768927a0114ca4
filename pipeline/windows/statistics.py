"""The `channels` table: statistics of each channel in each window."""

import math
from typing import Any

import numpy as np
import pyarrow as pa

from mudline.pipeline.levels import levels
from mudline.pipeline.recording import WINDOW_S
from mudline.pipeline.window import Signal

WINDOW_TYPE = pa.timestamp("ns", "UTC")
_LEVELS = ("mean", "std", "min", "max", "head", "tail", "first", "last")
SCHEMA = pa.schema(
    [
        ("window", WINDOW_TYPE),
        ("channel", pa.string()),
        ("samples", pa.int32()),
        ("sample_rate_hz", pa.float64()),
        ("coverage", pa.float64()),
        *((name, pa.float64()) for name in _LEVELS),
        ("jitter_s", pa.float32()),
        ("gaps", pa.int32()),
        ("sentinels", pa.int32()),
        ("flags", pa.int64()),
    ]
)


def describe(signal: Signal, circular: bool) -> dict[str, Any]:
    """Count and levels of the valid samples. `head` and `tail` are the means of the first and last second."""
    values, rate_hz = signal.values, signal.sample_rate_hz
    count, low, high, total = levels(values)
    if count < values.size:
        values = values[~np.isnan(values)]
    row = {
        "samples": values.size,
        "sample_rate_hz": rate_hz,
        "coverage": min(values.size / rate_hz / WINDOW_S, 1),
    }
    if not values.size:
        return row
    if circular:
        centre_deg = np.angle(np.exp(1j * np.radians(values)).mean(), deg=True) % 360
        values = centre_deg + (values - centre_deg + 180) % 360 - 180
        _, low, high, total = levels(values)
    mean = total / values.size
    spread = values - mean
    second = min(max(round(rate_hz), 1), values.size)
    found = (
        mean % 360 if circular else mean,
        math.sqrt(spread @ spread / values.size),
        low,
        high,
        levels(values[:second])[3] / second,
        levels(values[-second:])[3] / second,
        values[0],
        values[-1],
    )
    return row | dict(zip(_LEVELS, found, strict=True))
