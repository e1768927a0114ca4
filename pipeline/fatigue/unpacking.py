"""Read stored cycles back. `packing` describes their form."""

import numpy as np

from mudline.pipeline.compiled import kernel
from mudline.pipeline.fatigue.packing import MEAN_STEPS_PER_MPA, TOP_LOG, Bytes
from mudline.pipeline.fatigue.rainflow import Floats, Integers


def unpack(data: Bytes, begins: Integers, ends: Integers) -> tuple[Floats, Floats, Floats, Integers]:
    """The entries of the rows `data[begin:end]`, and the place among them at which each row stops.

    An entry is a range, a count, and a distance from the row's mean.
    """
    sizes = ends - begins
    logs, counts, means = np.empty((3, int(sizes.sum())))
    numbers, stops = np.zeros(sizes.max(initial=0) + 2, np.int64), np.empty(sizes.size, np.int64)
    view = data.view()
    view.flags.writeable = False  # Arrow's buffers may be either, and each would be compiled apart
    size = _read(view, begins, ends, numbers, logs, counts, means, stops)
    return np.exp(logs[:size], out=logs[:size]), counts[:size], means[:size], stops


@kernel
def _read(
    data: Bytes,
    begins: Integers,
    ends: Integers,
    numbers: Integers,
    logs: Floats,
    counts: Floats,
    means: Floats,
    stops: Integers,
) -> int:
    """Neither loop branches on the data, as the lengths of numbers and of entries cannot be predicted."""
    size, one = np.uint64(0), np.uint64(1)
    for row in range(begins.size):
        own, found = data[begins[row] : ends[row]], np.uint64(0)
        number = shift = np.int64(0)
        for index in range(own.size):
            more = np.int64(own[index]) >> 7
            number |= (np.int64(own[index]) & 127) << (shift & 63)
            numbers[found] = number
            found += np.uint64(1 - more)
            number, shift = number & -more, (shift + 7) & -more
        bits, with_means = numbers[0] >> 1, numbers[0] & 1
        level, step, at = TOP_LOG << bits, 1.0 / (1 << bits), one
        while at < found:
            counted = numbers[at] & 1
            level -= numbers[at] >> 1
            logs[size], counts[size] = level * step, 1 + counted * (numbers[at + one] - 1)
            at += np.uint64(1 + counted)
            steps = numbers[at] * with_means
            means[size] = ((steps >> 1) ^ -(steps & 1)) / MEAN_STEPS_PER_MPA
            at += np.uint64(with_means)
            size += one
        stops[row] = size
    return int(np.int64(size))
