"""Join the pieces of one channel into one run of samples, whatever their order or overlap."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from mudline.pipeline.windows.clock import typical_step_ns
from mudline.pipeline.windows.cutting import Piece

# More backward steps than this are rows out of order, not a clock that was set back.
MAX_CLOCK_JUMPS = 16


@dataclass(eq=False)
class Merged:
    """Strictly rising samples. `conflicts` counts those dropped that disagreed with the one kept."""

    times_ns: NDArray[np.int64]
    values: NDArray[np.float64]
    conflicts: int = 0


Joins = dict[tuple[int, ...], NDArray[np.int64] | None]


def merge(pieces: Sequence[Piece], precedence: Mapping[str, int], joins: Joins) -> Merged:
    """Where pieces overlap, the source with the lowest `precedence` wins, and in one source the first row.

    `joins` remembers joined times, so that channels on one clock still share them afterwards.
    """
    rate_hz = pieces[0].sample_rate_hz
    ordered = sorted(pieces, key=lambda piece: piece.times_ns[0]) if len(pieces) > 1 else pieces
    key = tuple([id(piece.times_ns) for piece in ordered])
    if key not in joins:
        joins[key] = _join_apart(ordered, rate_hz)
    if (times_ns := joins[key]) is not None:
        return Merged(times_ns, _values(ordered))
    runs = [
        run
        for source in sorted({piece.source for piece in pieces}, key=precedence.__getitem__)
        for run in _rising_runs([piece for piece in pieces if piece.source == source])
    ]
    step_ns = typical_step_ns(max(runs, key=lambda run: run.times_ns.size).times_ns, rate_hz)
    merged = runs[0]
    for run in runs[1:]:
        merged = _fill(merged, run, step_ns)
    return merged


def _values(pieces: Sequence[Piece]) -> NDArray[np.float64]:
    values = pieces[0].values if len(pieces) == 1 else np.concatenate([piece.values for piece in pieces])
    return np.asarray(values, np.float64)


def _join_apart(pieces: Sequence[Piece], rate_hz: float | None) -> NDArray[np.int64] | None:
    """The joined times if the pieces simply follow one another, else None."""
    times_ns = pieces[0].times_ns if len(pieces) == 1 else np.concatenate([p.times_ns for p in pieces])
    if (times_ns[1:] <= times_ns[:-1]).any():
        return None
    if len(pieces) > 1:
        near_ns = typical_step_ns(times_ns, rate_hz) / 4
        for one, other in pairwise(pieces):
            if one.source != other.source and other.times_ns[0] - one.times_ns[-1] <= near_ns:
                return None
    return times_ns


def _rising_runs(pieces: Sequence[Piece]) -> list[Merged]:
    times_ns, values = np.concatenate([piece.times_ns for piece in pieces]), _values(pieces)
    jumps = np.flatnonzero(times_ns[1:] <= times_ns[:-1]) + 1
    if jumps.size <= MAX_CLOCK_JUMPS:
        return [Merged(*run) for run in zip(np.split(times_ns, jumps), np.split(values, jumps), strict=True)]
    unique_ns, first, inverse = np.unique(times_ns, return_index=True, return_inverse=True)
    return [Merged(unique_ns, values[first], _count_differences(values[first][inverse], values))]


def _fill(kept: Merged, other: Merged, step_ns: float) -> Merged:
    """Add what `other` has where `kept` has nothing."""
    after = np.searchsorted(kept.times_ns, other.times_ns)
    left, right = np.maximum(after - 1, 0), np.minimum(after, kept.times_ns.size - 1)
    to_left, to_right = (
        np.abs(other.times_ns - kept.times_ns[left]),
        np.abs(kept.times_ns[right] - other.times_ns),
    )
    nearest = np.where(to_left < to_right, left, right)
    # Two clocks that differ by half a step must not interleave into one signal of twice the rate.
    between = (left != right) & (to_left + to_right < 1.5 * step_ns)
    covered = between | (np.minimum(to_left, to_right) <= step_ns / 4)
    twins, offered = nearest[covered], other.values[covered]
    conflicts = kept.conflicts + other.conflicts + _count_differences(kept.values[twins], offered)
    values = kept.values.copy()
    better = ~np.isfinite(values[twins]) & np.isfinite(offered)
    values[twins[better]] = offered[better]
    at = after[~covered]
    return replace(
        kept,
        times_ns=np.insert(kept.times_ns, at, other.times_ns[~covered]),
        values=np.insert(values, at, other.values[~covered]),
        conflicts=conflicts,
    )


def _count_differences(one: NDArray[np.float64], other: NDArray[np.float64]) -> int:
    both = np.isfinite(one) & np.isfinite(other)
    if not both.any():
        return 0
    # A copy saved with fewer digits is no conflict.
    return int((~np.isclose(one[both], other[both], rtol=1e-5, atol=1e-3 * one[both].std())).sum())
