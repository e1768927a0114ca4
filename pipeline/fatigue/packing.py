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
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from mudline.pipeline.compiled import dividing_kernel, kernel
from mudline.pipeline.fatigue.lanes import LANES, above, append, load, spread
from mudline.pipeline.fatigue.rainflow import Floats, Integers, close_into, reversals

Bytes = NDArray[np.uint8]
Packed = tuple[bytes, float, Floats]

TOP_LOG = 128
_GAUGE_BITS, _HEADING_BITS = 25, 18
MEAN_STEPS_PER_MPA = 16
_CUTOFF_FLOOR_MPA = 1.0
_CUTOFF_SHARE = 9e-4
_WIDTH_BOUND = 1e-5
# Cycles under the floor are too many to sort. The top bits of a float put them in 64 bins an octave.
_SMALL_BINS = 20 * 64
_TOP_SMALL_BIN = (int(np.float64(_CUTOFF_FLOOR_MPA).view(np.int64)) >> 46) - 1
_SIZE, _COUNT, _WEIGHT, _MEAN = range(4)


class Packer:
    """Counts and packs signals of up to `samples` samples, reusing its work arrays."""

    def __init__(self, samples: int) -> None:
        most = samples // 2 + LANES
        self._points, self._spare = np.empty((2, samples + LANES))
        self._positions = np.empty((3, samples), dtype=np.int64)
        self._starts, self._ends = np.empty((2, most))
        self._keys = np.empty(most, dtype=np.int64)
        self._small = np.zeros((4, _SMALL_BINS))
        self._items = np.empty((4, most + _SMALL_BINS + LANES))
        self._bytes = np.empty(30 * most, dtype=np.uint8)

    def pack(self, stress_mpa: Floats, with_means: bool) -> Packed:
        """Of a signal with no gaps: its packed closed cycles, their damage-weighted mean, and its residue."""
        return self._pack(reversals(stress_mpa, stress_mpa, stress_mpa, 0.0, 0.0, self._points), with_means)

    def pack_around(self, components: Floats, weights: Iterable[Sequence[float]]) -> list[Packed]:
        """The same, without means, of the first component plus each pair of weights times the other two."""
        axial, north, east = components
        return [self._pack(reversals(axial, north, east, a, b, self._points), False) for a, b in weights]

    def _pack(self, turns: int, with_means: bool) -> Packed:
        points, starts, ends, small = self._points, self._starts, self._ends, self._small
        closed, left = close_into(points, turns, self._spare, starts, ends, self._positions)
        large, mean_mpa = _split(starts, ends, closed, with_means, points, self._keys, small)
        keys = self._keys[:large]
        keys.sort()
        length = _encode(starts, ends, keys, small, mean_mpa, with_means, self._items, self._bytes)
        return self._bytes[:length].tobytes(), mean_mpa, points[:left].copy()


@kernel
def _split(
    starts: Floats,
    ends: Floats,
    closed: int,
    with_means: bool,
    residue: Floats,
    keys: Integers,
    small: Floats,
) -> tuple[int, float]:
    """Give each large cycle a key that sorts by range, and add the small ones to their bins, top bin first.

    Returns the number of keys, and the mean as it is stored.
    """
    large, total, total_mean = 0, 0.0, 0.0
    counts, weights, means = small[_COUNT], small[_WEIGHT], small[_MEAN]
    for index in range(closed):
        size = abs(starts[index] - ends[index])
        weight = (size * size) * (size * size)
        weighted_mean = weight * (starts[index] + ends[index]) / 2
        total += weight
        total_mean += weighted_mean
        bits = np.float64(size).view(np.int64)
        if size >= _CUTOFF_FLOOR_MPA:
            keys[np.uint64(large)] = (bits >> 26 << 26) | index
            large += 1
        else:
            at = np.uint64(min(_TOP_SMALL_BIN - int(bits >> 46), _SMALL_BINS - 1))
            counts[at] += 1
            weights[at] += weight
            if with_means:
                means[at] += weighted_mean
    mean = residue[0] if closed == 0 else total_mean / total if total > 0 else 0.0
    return large, np.float64(np.float32(mean))


@kernel
def _encode(
    starts: Floats,
    ends: Floats,
    keys: Integers,
    small: Floats,
    mean: float,
    with_means: bool,
    items: Floats,
    out: Bytes,
) -> int:
    entries = _pool(items, _listed(starts, ends, keys, small, items))
    return _write(items, entries, mean, with_means, out)


@dividing_kernel
def _listed(starts: Floats, ends: Floats, keys: Integers, small: Floats, items: Floats) -> int:
    """List the large cycles and then the bins from the top down, as columns of `items`. Empties the bins."""
    for at in range(keys.size):
        index = np.uint64(keys[np.uint64(keys.size - 1 - at)] & ((1 << 26) - 1))
        size = abs(starts[index] - ends[index])
        weight = (size * size) * (size * size)
        items[_SIZE, at], items[_COUNT, at], items[_WEIGHT, at] = size, 1.0, weight
        items[_MEAN, at] = weight * (starts[index] + ends[index]) / 2
    listed, zero = keys.size, spread(0.0)
    counts, weights, means = small[_COUNT], small[_WEIGHT], small[_MEAN]
    sizes, all_counts, all_weights, all_means = items[_SIZE], items[_COUNT], items[_WEIGHT], items[_MEAN]
    for at in range(0, _SMALL_BINS, LANES):
        if above(load(counts, at), zero):
            used = above(load(weights, at), zero)
            append(all_counts, listed, load(counts, at), used)
            append(all_means, listed, load(means, at), used)
            listed = append(all_weights, listed, load(weights, at), used)
            append(counts, at, zero, -1)
            append(weights, at, zero, -1)
            append(means, at, zero, -1)
    for place in range(np.uint64(keys.size), np.uint64(listed)):
        sizes[place] = math.sqrt(math.sqrt(all_weights[place] / all_counts[place]))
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


@dividing_kernel
def _write(items: Floats, entries: int, mean: float, with_means: bool, out: Bytes) -> int:
    bits = _GAUGE_BITS if with_means else _HEADING_BITS
    length, level = _put(out, 0, 2 * bits + with_means), TOP_LOG << bits
    for at in range(entries):  # apart, so that the logarithms overlap
        items[_SIZE, at] = math.log(items[_WEIGHT, at] / items[_COUNT, at]) / 4 * (1 << bits) + 0.5
    for at in range(entries):
        count, drop = items[_COUNT, at], max(level - math.floor(items[_SIZE, at]), 0)
        level -= drop
        length = _put(out, length, 2 * drop + (count > 1))
        if count > 1:
            length = _put(out, length, int(count))
        if with_means:
            steps = math.floor((items[_MEAN, at] / items[_WEIGHT, at] - mean) * MEAN_STEPS_PER_MPA + 0.5)
            length = _put(out, length, 2 * steps if steps >= 0 else -2 * steps - 1)
    return length


@kernel
def _put(out: Bytes, length: int, number: int) -> int:
    while number >= 128:
        out[np.uint64(length)] = (number & 127) | 128
        length += 1
        number >>= 7
    out[np.uint64(length)] = number
    return length + 1
