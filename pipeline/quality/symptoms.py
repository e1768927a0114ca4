"""Spikes, steps, flat stretches and clipping in one channel's valid samples."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mudline.pipeline.compiled import kernel
from mudline.pipeline.levels import Survey
from mudline.pipeline.quality.flags import Scale

Array = NDArray[np.float64]
Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]

NONE: Rows = np.empty(0, dtype=np.intp)
LONGEST_SPIKE = 3  # samples
LEAST_SAMPLES = 30
_LEAST_ON_RAIL = 10
_NEARBY = np.r_[-25:0, 1:26]
_SIXTH_DIFFERENCE = np.array([1.0, -6, 15, -20, 15, -6, 1]) / np.sqrt(924)  # keeps white noise as it is


@dataclass(frozen=True, eq=False)
class Jumps:
    """`spikes` are samples. `steps` are the last samples before a jump that stays."""

    spikes: Rows
    steps: Rows


_NO_JUMPS = Jumps(NONE, NONE)


def find_jumps(values: Array, found: Survey, breaks: Rows, least: float, ratio: float) -> Jumps:
    """Changes from one sample to the next that dwarf those around them. `breaks` are followed by a gap."""
    if values.size < LEAST_SAMPLES:
        return _NO_JUMPS
    largest, total = found.largest_change, found.total_change
    if largest <= least or (not breaks.size and largest <= ratio * total / (values.size - 1)):
        return _NO_JUMPS
    sizes = np.abs(np.diff(values))
    sizes[breaks] = 0
    at = np.flatnonzero(sizes > max(least, ratio * sizes.mean()))
    around = np.abs(at[:, None] + _NEARBY)
    around = np.where(around < sizes.size, around, 2 * (sizes.size - 1) - around)
    nearby = np.where(np.abs(around - at[:, None]) > LONGEST_SPIKE, sizes[around], 0)
    # The third largest, so that one more spike close by hides nothing. An impact rings on, and fails this.
    at = at[sizes[at] > ratio * np.partition(nearby, -3, axis=1)[:, -3]]
    return _pair_up(values, at, breaks, ratio * np.median(sizes)) if at.size else _NO_JUMPS


def _pair_up(values: Array, jumps: Rows, breaks: Rows, slack: float) -> Jumps:
    """A spike is a few samples that a jump leads into and another leads back from."""
    ends = {-1, values.size - 1, *breaks.tolist()}
    bounds = sorted(ends.union(jumps.tolist()))
    spikes: list[int] = []
    used: set[int] = set()
    for index, left in enumerate(bounds[:-1]):
        for right in bounds[index + 1 : index + 1 + LONGEST_SPIKE]:
            if right - left > LONGEST_SPIKE or (left in used and left not in ends):
                break
            if _is_spike(values, left, right, ends, slack):
                spikes += range(left + 1, right + 1)
                used.update(range(left, right + 1))
    steps = [jump for jump in jumps.tolist() if jump not in used and _stays(values, jump)]
    return Jumps(np.array(spikes, dtype=np.intp), np.array(steps, dtype=np.intp))


def _stays(values: Array, jump: int) -> bool:
    """Not the steep flank of a short pulse."""
    before, after = (
        values[max(jump - LONGEST_SPIKE, 0) : jump + 1],
        values[jump + 1 : jump + 2 + LONGEST_SPIKE],
    )
    return bool(np.abs(after - before[:, None]).min() > abs(after[0] - before[-1]) / 3)


def _is_spike(values: Array, left: int, right: int, ends: set[int], slack: float) -> bool:
    inside = values[left + 1 : right + 1]
    if left in ends or right in ends:
        # With one side unseen, a sample within the signal's range may be a square wave's edge.
        if inside.size > 1 or (left in ends and right in ends):
            return False
        margin = abs(inside[0] - values[right + 1 if left in ends else left]) / 4
        low, high = np.quantile(values, (0.02, 0.98))
        return not low - margin < inside[0] < high + margin
    height = np.abs(inside - values[left]).min()
    return bool(abs(values[right + 1] - values[left]) < min(height / 2, slack + height / 4))


def dropouts(values: Array, steps: Rows, scale: Scale) -> Mask:
    """Stretches of one value that a jump leads into, in a signal that otherwise never rests."""
    starts, ends = np.append(0, steps + 1), np.append(steps + 1, values.size)
    still = np.maximum.reduceat(values, starts) == np.minimum.reduceat(values, starts)
    still &= ends - starts > LONGEST_SPIKE
    rest = values[~np.repeat(still, ends - starts)]
    if not is_live(rest, scale):  # a computed signal may well start or end at rest
        moves = rest.size >= LEAST_SAMPLES and np.count_nonzero(np.diff(rest)) > 0.7 * rest.size
        still &= moves & (starts > 0) & (ends < values.size)
    return np.repeat(still, ends - starts)


def bursts(values: Array, steps: Rows, least: float) -> Mask:
    """Stretches that jump out by over `least` and back again, unless they are as many as a square wave's."""
    sizes = values[steps + 1] - values[steps]
    back = (np.abs(sizes[:-1]) > least) & (np.abs(sizes[:-1] + sizes[1:]) < np.abs(sizes[:-1]) / 2)
    found = np.zeros(values.size, dtype=bool)
    for index in np.flatnonzero(back).tolist():
        if not found[steps[index]]:  # else this is the way back from the last one
            found[steps[index] + 1 : steps[index + 1] + 1] = True
    return found & bool(found.mean() < 1 / 3)


def lone_readings(values: Array, least: float) -> Mask:
    """In three or more slow readings, those that are over `least` away from two nearest ones that agree."""
    before, after = np.append(values[2], values[:-1]), np.append(values[1:], values[-3])
    away = np.minimum(np.abs(values - before), np.abs(values - after))
    return np.asarray((away > least) & (np.abs(after - before) < away / 2))


def equal_runs(values: Array, least: int) -> tuple[Rows, Rows]:
    """Starts and ends of the runs of at least `least` equal samples."""
    if not _has_run(values, least):
        return NONE, NONE
    edges = np.concatenate(([0], np.flatnonzero(values[1:] != values[:-1]) + 1, [values.size]))
    long = np.diff(edges) >= least
    return edges[:-1][long], edges[1:][long]


@kernel
def _has_run(values: Array, least: int) -> bool:
    """Each try starts at its far end, so that a moving signal is passed in strides."""
    start = 0
    while start + least <= values.size:
        at = start + least - 1
        while at > start and values[at - 1] == values[at]:
            at -= 1
        if at == start:
            return True
        start = at
    return False


def within(starts: Rows, ends: Rows, size: int) -> Mask:
    marks = np.zeros(size + 1, dtype=np.intp)
    np.add.at(marks, starts, 1)
    np.add.at(marks, ends, -1)
    return np.asarray(np.cumsum(marks[:-1]) > 0)


def clipped_share(values: Array, found: Survey) -> float:
    """The share of samples piled up on a rail, which the signal meets again and again."""
    if found.on_rails < _LEAST_ON_RAIL:
        return 0.0
    count, low, high = 0, found.low, found.high
    for rail in (low, high):
        on_rail = values == rail
        hits = int(np.count_nonzero(on_rail))
        if hits < _LEAST_ON_RAIL or np.count_nonzero(on_rail[1:] > on_rail[:-1]) + on_rail[0] < 2:
            continue
        between = values[(values != low) & (values != high)]
        levels, counts = np.unique(np.rint(1e5 * (between - low) / (high - low)), return_counts=True)
        # The top level of a quantised sine holds up to 2.4 times the samples of the next.
        if levels.size >= 6 and hits > 4 * (counts[:3] if rail == low else counts[-3:]).max():
            count += hits
    return count / values.size


def is_live(values: Array, scale: Scale) -> bool:
    """Whether the samples carry noise well above the converter's step, as a computed signal does not."""
    return values.size >= LEAST_SAMPLES and _is_rough(values[:128], scale.noise)


@kernel
def _is_rough(values: Array, noise: float) -> bool:
    repeats = loud = 0
    squares = products = last = 0.0
    for at in range(values.size - 1):
        repeats += values[at] == values[at + 1]
    for at in range(values.size - 6):
        rough = 0.0
        for lag in range(7):
            rough += _SIXTH_DIFFERENCE[lag] * values[at + lag]
        loud += abs(rough) > noise
        squares, products, last = squares + rough * rough, products + rough * last, rough
    return repeats <= 0.3 * values.size and 3 * loud > values.size - 6 and products < 0.5 * squares


def runs_on_across(values: Array, breaks: Rows) -> bool:
    """Whether a smooth signal takes up after a gap just where it left off, in value and in slope."""
    at = breaks[(breaks >= 2) & (breaks < values.size - 3)]
    usual = np.abs(np.diff(values)).mean()
    if not at.size or usual > 0.3 * values.std():
        return False
    before, across, after = (values[at + k + 1] - values[at + k] for k in (-1, 0, 1))
    bend = 5 * np.abs(np.diff(values, 2)).mean()
    return bool(((np.abs(across - before) < bend) & (np.abs(after - across) < bend)).any())
