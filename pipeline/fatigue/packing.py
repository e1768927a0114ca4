"""The stored form of one window's closed cycles: a few hundred bytes that serve any later S-N curve.

Cycles are listed from the largest down, each on its own as long as it matters on its own. Smaller
neighbours share an entry, at the range that keeps their sum of fourth powers, under two rules:

- from 1 MPa up, an entry of several cycles holds under 0.09% of the damage (at slope 3) of the entries
  before it, so that a cut-off through it cannot move the total by more;
- an entry's share of that damage, times its relative width squared, stays under a bound, which keeps
  the sum right at other slopes.

The bytes are unsigned LEB128 numbers. The first is `2 * bits + has_means`. Each entry is then
`2 * drop + has_count`, the count if it is not 1, and, with means, the zigzag-coded distance of its mean
from the row's in 1/16 MPa. `drop` is the fall of ln(range in MPa) from the last entry, or from 128, in
steps of 2 ** -bits.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mudline.pipeline.compiled import kernel
from mudline.pipeline.fatigue.rainflow import Floats, Integers, close_into

Bytes = NDArray[np.uint8]

TOP_LOG = 128
_GAUGE_BITS, _HEADING_BITS = 25, 18
MEAN_STEPS_PER_MPA = 16
_CUTOFF_FLOOR_MPA = 1.0
_CUTOFF_SHARE = 9e-4
_WIDTH_BOUND = 1e-5
# Cycles under the floor are too many to sort. The top bits of a float put them in 64 bins an octave.
_SMALL_BINS = 20 * 64
_FIRST_SMALL_BIN = (int(np.float64(_CUTOFF_FLOOR_MPA).view(np.int64)) >> 46) - _SMALL_BINS
_SIZE, _COUNT, _WEIGHT, _MEAN = range(4)


class Packer:
    """Counts and packs signals of up to `samples` samples, reusing its work arrays."""

    def __init__(self, samples: int) -> None:
        most = samples // 2 + 1
        self._points = np.empty(samples)
        self._positions = np.empty((3, samples), dtype=np.int64)
        self._marks = np.empty(2 * samples, dtype=bool)
        self._starts, self._ends = np.empty((2, most))
        self._keys = np.empty(most, dtype=np.int64)
        self._small = np.empty((_SMALL_BINS, 3))
        self._items = np.empty((4, most + _SMALL_BINS + 1))
        self._numbers = np.empty(3 * most + 1, dtype=np.int64)
        self._bytes = np.empty(10 * self._numbers.size, dtype=np.uint8)

    def pack(self, stress_mpa: Floats, with_means: bool) -> tuple[bytes, float, Floats]:
        """Of a signal with no gaps: its packed closed cycles, their damage-weighted mean, and its residue."""
        points, starts, ends = self._points, self._starts, self._ends
        closed, left = close_into(stress_mpa, points, starts, ends, self._marks, self._positions)
        large, mean_mpa = _split(starts[:closed], ends[:closed], self._keys, self._small)
        mean_mpa = float(np.float32(mean_mpa if closed else points[0]))
        keys = self._keys[:large]
        keys.sort()
        entries = _pool(self._items, _listed(starts, ends, keys, self._small, self._items))
        length = _write(self._items, entries, mean_mpa, with_means, self._numbers, self._bytes)
        return self._bytes[:length].tobytes(), mean_mpa, points[:left].copy()


@kernel
def _split(starts: Floats, ends: Floats, keys: Integers, small: Floats) -> tuple[int, float]:
    """Give each large cycle a key that sorts by range, and sum the small ones by bin."""
    for slot in range(_SMALL_BINS):
        small[slot, 0] = small[slot, 1] = small[slot, 2] = 0.0
    large, total, total_mean = 0, 0.0, 0.0
    for index in range(starts.size):
        size = abs(starts[index] - ends[index])
        weight = (size * size) * (size * size)
        weighted_mean = weight * (starts[index] + ends[index]) / 2
        total += weight
        total_mean += weighted_mean
        bits = np.float64(size).view(np.int64)
        if size >= _CUTOFF_FLOOR_MPA:
            keys[large] = (bits >> 26 << 26) | index
            large += 1
        else:
            at = np.uint64(max(int(bits >> 46) - _FIRST_SMALL_BIN, 0))
            small[at, 0] += 1
            small[at, 1] += weight
            small[at, 2] += weighted_mean
    return large, total_mean / total if total > 0 else 0.0


@kernel
def _listed(starts: Floats, ends: Floats, keys: Integers, small: Floats, items: Floats) -> int:
    """List the large cycles and then the bins from the top down, as columns of `items`."""
    for at in range(keys.size):
        index = np.uint64(keys[keys.size - 1 - at] & ((1 << 26) - 1))
        size = abs(starts[index] - ends[index])
        weight = (size * size) * (size * size)
        items[_SIZE, at], items[_COUNT, at], items[_WEIGHT, at] = size, 1.0, weight
        items[_MEAN, at] = weight * (starts[index] + ends[index]) / 2
    listed = keys.size
    for slot in range(_SMALL_BINS - 1, -1, -1):  # the bins in use, with no branch to mispredict
        items[_SIZE, np.uint64(listed)] = slot
        listed += small[np.uint64(slot), 1] != 0
    for at in range(keys.size, listed):
        used, place = np.uint64(items[_SIZE, at]), np.uint64(at)
        count, weight = small[used, 0], small[used, 1]
        items[_SIZE, place], items[_COUNT, place] = math.sqrt(math.sqrt(weight / count)), count
        items[_WEIGHT, place], items[_MEAN, place] = weight, small[used, 2]
    return listed


@kernel
def _pool(items: Floats, listed: int) -> int:
    """Sum neighbouring items into entries, in place, and return their number."""
    entries = np.uint64(0)
    top = count = cubes = fourths = means = above = 0.0
    for at in range(listed):
        size, number, weight, mean = items[_SIZE, at], items[_COUNT, at], items[_WEIGHT, at], items[_MEAN, at]
        cube = number * size * size * size
        too_wide = (cubes + cube) * 4 * (top - size) ** 2 > _WIDTH_BOUND * above * (top + size) ** 2
        too_heavy = top >= _CUTOFF_FLOOR_MPA and cubes + cube > _CUTOFF_SHARE * above
        if too_wide or too_heavy or at == 0:
            entries += np.uint64(1)
            top, above = size, above + cubes
            count = cubes = fourths = means = 0.0
        count, cubes, fourths, means = count + number, cubes + cube, fourths + weight, means + mean
        last = entries - np.uint64(1)
        items[_COUNT, last], items[_WEIGHT, last], items[_MEAN, last] = count, fourths, means
    return int(np.int64(entries))


@kernel
def _write(items: Floats, entries: int, mean: float, with_means: bool, numbers: Integers, out: Bytes) -> int:
    bits = _GAUGE_BITS if with_means else _HEADING_BITS
    numbers[0] = 2 * bits + with_means
    written, level = 1, TOP_LOG << bits
    for at in range(entries):
        count, fourths = items[_COUNT, at], items[_WEIGHT, at]
        drop = max(level - math.floor(math.log(fourths / count) / 4 * (1 << bits) + 0.5), 0)
        level -= drop
        numbers[written], numbers[written + 1] = 2 * drop + (count > 1), int(count)
        written += 1 + (count > 1)
        if with_means:
            steps = math.floor((items[_MEAN, at] / fourths - mean) * MEAN_STEPS_PER_MPA + 0.5)
            numbers[written] = 2 * steps if steps >= 0 else -2 * steps - 1
            written += 1
    length = 0
    for index in range(written):
        number = numbers[index]
        while number >= 128:
            out[length] = (number & 127) | 128
            length += 1
            number >>= 7
        out[length] = number
        length += 1
    return length
