"""Exact four-point rainflow counting, with no classes.

Of four successive reversals A, B, C, D, the pair B-C closes a cycle when its range is no larger than
those of A-B and C-D. The order in which pairs are taken out does not change the result, so a signal can
be counted in pieces, and the residues of the pieces counted again.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mudline.pipeline.compiled import kernel
from mudline.pipeline.fatigue.lanes import (
    LANES,
    above,
    append,
    distance,
    load,
    preceding,
    spread,
    weighted_sum,
)
from mudline.pipeline.levels import all_finite

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

_BLOCK_SAMPLES = 32_768  # a block and its work arrays stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Cycles:
    """Cycles by their two turning values. A half cycle has a count of 0.5."""

    starts: Floats
    ends: Floats
    counts: Floats

    @property
    def ranges(self) -> Floats:
        return np.abs(self.ends - self.starts)

    @property
    def means(self) -> Floats:
        return (self.starts + self.ends) / 2


def count_cycles(values: ArrayLike) -> Cycles:
    """All cycles of a signal, with the residue as half cycles (ASTM E1049). Gaps (NaN) are joined."""
    starts, ends, residue = close_cycles(values)
    counts = np.ones(starts.size + max(residue.size - 1, 0))
    counts[starts.size :] = 0.5
    return Cycles(np.concatenate([starts, residue[:-1]]), np.concatenate([ends, residue[1:]]), counts)


def close_cycles(values: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """The two turning values of each closed cycle, and the residue, which keeps both end points."""
    signal = np.asarray(values, dtype=np.float64)
    starts, ends = np.empty((2, signal.size // 2 + LANES))
    work, spare = np.empty((2, min(signal.size, _BLOCK_SAMPLES) + LANES))
    closed, left = 0, [np.empty(0)]
    for at in range(0, signal.size, _BLOCK_SAMPLES):
        block = without_gaps(signal[at : at + _BLOCK_SAMPLES])
        size = reversals(block, block, block, 0.0, 0.0, work)
        found, size = _sweep(work, size, spare, starts[closed:], ends[closed:])
        closed += found
        left.append(work[:size].copy())
    points = np.concatenate(left)
    first, second, kept = pair_up(points)
    total = closed + first.size
    starts[closed:total], ends[closed:total] = points[first], points[second]
    return starts[:total], ends[:total], points[kept]


def without_gaps(values: Floats) -> Floats:
    """The finite samples, as the contiguous and writable array that the kernels are compiled for."""
    return values if values.flags.carray and all_finite(values) else values[np.isfinite(values)]


def pair_up(points: Floats) -> tuple[Integers, Integers, Integers]:
    """Count by position: the first and second point of each closed cycle, and the points of the residue."""
    first, second, stack = np.empty((3, points.size), dtype=np.int64)
    closed, size = _stack_count(points, first, second, stack)
    return first[:closed], second[:closed], stack[:size]


@kernel
def _stack_count(points: Floats, first: Integers, second: Integers, stack: Integers) -> tuple[int, int]:
    closed = size = 0
    for index in range(points.size):
        d = points[index]
        if size > 0 and d == points[stack[size - 1]]:
            continue
        if size > 1 and (d > points[stack[size - 1]]) == (points[stack[size - 1]] > points[stack[size - 2]]):
            size -= 1  # the last point was no reversal
        while size > 2:
            a, b, c = points[stack[size - 3]], points[stack[size - 2]], points[stack[size - 1]]
            if abs(b - c) > abs(a - b) or abs(b - c) > abs(c - d):
                break
            first[closed], second[closed] = stack[size - 2], stack[size - 1]
            closed += 1
            size -= 2
        stack[size] = index
        size += 1
    return closed, size


@kernel
def reversals(base: Floats, first: Floats, second: Floats, weight: float, other: float, out: Floats) -> int:
    """Put the ends and turning points of `base + weight * first + other * second` in `out`; count them.

    All is finite, and `out` is longer by `LANES`. The sum is never stored, since a ring has 36 of them. A
    level stretch counts as falling, which adds only cycles of range 0.
    """
    if base.size == 0:
        return 0
    last = base[0] + weight * first[0] + other * second[0]
    # The first point is kept as if it were a turn.
    rose = int(base.size > 1 and not base[1] + weight * first[1] + other * second[1] > last)
    at, size, now = 1, 0, spread(last)
    while at + LANES <= base.size:
        earlier, now = now, weighted_sum(base, first, second, weight, other, at)
        before = preceding(earlier, now)
        rises = above(now, before)
        size = append(out, size, before, rises ^ (rises << 1 | rose))
        at, rose = at + LANES, rises >> (LANES - 1)
    last = base[at - 1] + weight * first[at - 1] + other * second[at - 1]
    for index in range(at, base.size):
        value = base[index] + weight * first[index] + other * second[index]
        out[size] = last
        size += int(value > last) != rose
        last, rose = value, int(value > last)
    out[size] = last
    return size + 1


@kernel
def close_into(
    points: Floats, left: int, spare: Floats, starts: Floats, ends: Floats, positions: Integers
) -> tuple[int, int]:
    """Count the first `left` of `points` into work arrays. Gives how many cycles and points result."""
    swept, left = _sweep(points, left, spare, starts, ends)
    first, second, kept = positions[0], positions[1], positions[2]
    closed, size = _stack_count(points[:left], first, second, kept)
    for index in range(closed):
        starts[swept + index], ends[swept + index] = points[first[index]], points[second[index]]
    for index in range(size):
        points[index] = points[kept[index]]
    return swept + closed, size


@kernel
def _sweep(points: Floats, left: int, spare: Floats, starts: Floats, ends: Floats) -> tuple[int, int]:
    """Close most cycles among `left` reversals. Gives their number, and how many `points` remain.

    On noisy data a stack spends its time on mispredicted branches. These passes have none. Each array has
    `LANES` places to spare.
    """
    closed, source, target, swapped = 0, points, spare, False
    while left > LANES:
        previous = left
        closed, left = _pass(source, left, target, starts, ends, closed)
        source, target, swapped = target, source, not swapped
        if 8 * (previous - left) < previous:
            break
    for index in range(left * swapped):
        points[index] = spare[index]
    return closed, left


@kernel
def _pass(
    points: Floats, left: int, out: Floats, starts: Floats, ends: Floats, closed: int
) -> tuple[int, int]:
    """Take out every pair that closes as the points now stand, and put the rest in `out`."""
    out[0], size, carried, zero = points[0], 1, 0, spread(0.0)
    for at in range(0, left - 3, LANES):
        a, b, c, d = load(points, at), load(points, at + 1), load(points, at + 2), load(points, at + 3)
        span, inside = distance(c, b), (1 << min(left - 3 - at, LANES)) - 1
        # Strict on one side, so that pairs never overlap.
        closes = ~above(span, distance(b, a)) & above(distance(d, c), span) & inside
        size = append(out, size, b, ~(closes | closes << 1 | carried) & inside)
        counted = closes & above(span, zero)
        append(starts, closed, b, counted)
        closed, carried = append(ends, closed, c, counted), int(closes > inside >> 1)
    out[size] = points[left - 2]
    size += 1 - carried
    out[size] = points[left - 1]
    return closed, size + 1
