"""Exact four-point rainflow counting, with no classes.

Of four successive reversals A, B, C, D, the pair B-C closes a cycle when its range is no larger than
those of A-B and C-D. The order in which pairs are taken out does not change the result, so a signal can
be counted in pieces, and the residues of the pieces counted again.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mudline.pipeline.compiled import kernel
from mudline.pipeline.fatigue.selection import select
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
    starts, ends = np.empty((2, signal.size // 2 + 1))
    work = np.empty(min(signal.size, _BLOCK_SAMPLES))
    marks = np.empty(2 * work.size, dtype=bool)
    closed, left = 0, [np.empty(0)]
    for at in range(0, signal.size, _BLOCK_SAMPLES):
        block = without_gaps(signal[at : at + _BLOCK_SAMPLES])
        found, size = sweep(block, work, starts[closed:], ends[closed:], marks)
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


def close_into(
    values: Floats, points: Floats, starts: Floats, ends: Floats, marks: Mask, positions: Integers
) -> tuple[int, int]:
    """Count finite `values` into work arrays. Returns the number of closed cycles and of residue `points`."""
    swept, left = sweep(values, points, starts, ends, marks)
    return _finish(points, left, starts, ends, swept, positions)


@kernel
def _finish(
    points: Floats, left: int, starts: Floats, ends: Floats, swept: int, positions: Integers
) -> tuple[int, int]:
    first, second, kept = positions[0], positions[1], positions[2]
    closed, size = _stack_count(points[:left], first, second, kept)
    for index in range(closed):
        starts[swept + index], ends[swept + index] = points[first[index]], points[second[index]]
    for index in range(size):
        points[index] = points[kept[index]]
    return swept + closed, size


@kernel
def sweep(values: Floats, points: Floats, starts: Floats, ends: Floats, marks: Mask) -> tuple[int, int]:
    """Close most cycles of finite `values`. Returns their number, and how many `points` remain.

    On noisy data a stack spends its time on mispredicted branches. These passes have none, and the compiler
    turns them into vector instructions. `marks` is work space of twice the values' size.
    """
    if values.size == 0:
        return 0, 0
    keep, closes = marks[: values.size], marks[values.size :]
    # A level stretch counts as falling, which adds only cycles of range 0.
    for at in range(values.size - 2):
        keep[at + 1] = (values[at + 1] > values[at]) != (values[at + 2] > values[at + 1])
    keep[0] = keep[values.size - 1] = True
    closed, left = 0, select(values, keep, points)
    while left > 8:
        closes[0] = closes[left - 2] = closes[left - 1] = False
        for at in range(left - 3):
            a, b, c, d = points[at], points[at + 1], points[at + 2], points[at + 3]
            # Strict on one side, so that pairs never overlap.
            closes[at + 1] = (abs(c - b) <= abs(b - a)) & (abs(c - b) < abs(d - c))
        for at in range(left - 1):
            keep[at + 1] = not (closes[at] | closes[at + 1])
        for at in range(left - 1):
            closes[at] &= points[at] != points[at + 1]
        select(points, closes[: left - 2], starts[closed:])
        closed += select(points[1:], closes[: left - 2], ends[closed:])
        previous, left = left, select(points, keep[:left], points)
        if 8 * (previous - left) < previous:
            break
    return closed, left
