"""Exact four-point rainflow counting, with no classes.

Of four successive reversals A, B, C, D, the pair B-C closes a cycle when its range is no larger than
those of A-B and C-D. The order in which pairs are taken out does not change the result, so a signal can
be counted in pieces, and the residues of the pieces counted again.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mudline.pipeline.compiled import kernel

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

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
    positions = np.empty((3, work.size), dtype=np.int64)
    closed, left = 0, [np.empty(0)]
    for at in range(0, signal.size, _BLOCK_SAMPLES):
        block = without_gaps(signal[at : at + _BLOCK_SAMPLES])
        found, size = close_into(block, work, starts[closed:], ends[closed:], positions)
        closed += found
        left.append(work[:size].copy())
    points = np.concatenate(left)
    first, second, kept = pair_up(points)
    total = closed + first.size
    starts[closed:total], ends[closed:total] = points[first], points[second]
    return starts[:total], ends[:total], points[kept]


def without_gaps(values: Floats) -> Floats:
    """The finite samples, as the contiguous and writable array that the kernels are compiled for."""
    finite = np.isfinite(values)
    return np.require(values, requirements=["C", "W"]) if finite.all() else values[finite]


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
def close_into(
    values: Floats, points: Floats, starts: Floats, ends: Floats, positions: Integers
) -> tuple[int, int]:
    """Count finite `values` into work arrays. Returns the number of closed cycles and of residue `points`."""
    if values.size == 0:
        return 0, 0
    swept, left = _sweep(points, _reversals(values, points), starts, ends)
    first, second, kept = positions[0], positions[1], positions[2]
    closed, size = _stack_count(points[:left], first, second, kept)
    for index in range(closed):
        starts[swept + index], ends[swept + index] = points[first[index]], points[second[index]]
    for index in range(size):
        points[index] = points[kept[index]]
    return swept + closed, size


@kernel
def _reversals(values: Floats, points: Floats) -> int:
    """List both ends and each turn. A level stretch counts as falling, which adds only cycles of range 0."""
    one = np.uint64(1)
    points[0], size = values[0], one
    for first in range(1, values.size - 1, 64):
        # One bit a sample, in a loop that the compiler turns into vector instructions.
        turns = np.uint64(0)
        for bit in range(min(64, values.size - 1 - first)):
            at = np.uint64(first + bit)
            turns |= np.uint64(
                (values[at] > values[at - one]) != (values[at + one] > values[at])
            ) << np.uint64(bit)
        while turns:
            rest = turns & (turns - one)
            lowest = (
                np.float64(turns ^ rest).view(np.int64) >> 52
            ) - 1023  # a float's exponent names the bit
            points[size] = values[np.uint64(first + lowest)]
            size, turns = size + one, rest
    if values.size > 1:
        points[size] = values[values.size - 1]
        size += one
    return int(np.int64(size))


@kernel
def _sweep(points: Floats, left: int, starts: Floats, ends: Floats) -> tuple[int, int]:
    """Close most cycles of the first `left` points. Returns their number, and how many points remain.

    On noisy data a stack spends its time on mispredicted branches. These passes have none: each writes
    always, and advances its cursor by a comparison. Unsigned cursors spare Numba's negative-index test.
    """
    closed = np.uint64(0)
    while left > 8:
        b, c = points[1], points[2]
        before, inner = abs(b - points[0]), abs(c - b)
        size, taken = np.uint64(1), False
        for index in range(3, left):
            d = points[np.uint64(index)]
            after = abs(d - c)
            closes = (inner <= before) & (inner < after)  # strict on one side, so pairs never overlap
            starts[closed], ends[closed] = b, c
            closed += np.uint64(closes & (inner > 0))
            points[size] = b
            size += np.uint64(not (closes | taken))
            b, c, before, inner, taken = c, d, inner, after, closes
        points[size] = b
        size += np.uint64(not taken)
        points[size] = c
        previous, left = left, int(np.int64(size)) + 1
        if 8 * (previous - left) < previous:
            break
    return int(np.int64(closed)), left
