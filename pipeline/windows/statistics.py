"""The `channels` table: statistics of each channel in each window."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mudline.pipeline.compiled import summing_kernel
from mudline.pipeline.levels import survey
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
    values, rate_hz, found = signal.values, signal.sample_rate_hz, signal.survey
    coverage = min(found.known / rate_hz / WINDOW_S, 1)
    row = {"samples": found.known, "sample_rate_hz": rate_hz, "coverage": coverage}
    if not found.known:
        return row
    if found.known < values.size:
        values = values[~np.isnan(values)]
    if circular:
        centre_deg = np.angle(np.exp(1j * np.radians(values)).mean(), deg=True) % 360
        values = centre_deg + (values - centre_deg + 180) % 360 - 180
    if values is not signal.values:
        found = survey(values)
    edges = _edges(values, min(max(round(rate_hz), 1), values.size))
    mean = found.mean % 360 if circular else found.mean
    row.update(zip(_LEVELS, (mean, found.std, found.low, found.high, *edges), strict=True))
    return row


@summing_kernel
def _edges(values: NDArray[np.float64], count: int) -> tuple[float, float, float, float]:
    head = tail = 0.0
    for index in range(count):
        head += values[index]
        tail += values[np.uint64(values.size - count + index)]
    return head / count, tail / count, values[0], values[-1]
