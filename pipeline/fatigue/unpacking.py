"""Read stored cycles back. `packing` describes their form."""

import numpy as np

from mudline.pipeline.compiled import kernel
from mudline.pipeline.fatigue.packing import MEAN_STEPS_PER_MPA, TOP_LOG, Bytes
from mudline.pipeline.fatigue.rainflow import Floats, Integers


def unpack(data: Bytes, begins: Integers, ends: Integers) -> tuple[Floats, Floats, Floats, Integers]:
    """Range, count, distance from the row's mean, and row of each entry of the rows `data[begin:end]`."""
    most = int((ends - begins).sum())
    logs, counts, means = np.empty((3, most))
    rows = np.empty(most, dtype=np.int64)
    view = data.view()
    view.flags.writeable = False  # Arrow's buffers may be either, and each would be compiled apart
    size = _read(view, begins, ends, logs, counts, means, rows)
    return np.exp(logs[:size]), counts[:size], means[:size], rows[:size]


@kernel
def _read(
    data: Bytes, begins: Integers, ends: Integers, logs: Floats, counts: Floats, means: Floats, rows: Integers
) -> int:
    size = 0
    for row in range(begins.size):
        at, end = begins[row] + 1, ends[row]
        if at >= end:
            continue
        bits, with_means = data[at - 1] >> 1, data[at - 1] & 1
        level, step = TOP_LOG << bits, 1.0 / (1 << bits)
        count_next = mean_next = False
        while at < end:
            number = shift = 0
            while at < end - 1 and data[at] >= 128:
                number |= (data[at] & 127) << shift
                shift += 7
                at += 1
            number |= data[at] << shift
            at += 1
            if count_next:
                counts[size - 1], count_next = number, False
            elif mean_next:
                means[size - 1], mean_next = ((number >> 1) ^ -(number & 1)) / MEAN_STEPS_PER_MPA, False
            else:
                level -= number >> 1
                logs[size], counts[size], means[size], rows[size] = level * step, 1.0, 0.0, row
                size += 1
                count_next, mean_next = number & 1 == 1, with_means == 1
    return size
