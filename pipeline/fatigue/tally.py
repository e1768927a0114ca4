"""The running sums of one gauge or heading, and how the sums of successive spans are joined."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mudline.config.fatigue import Section
from mudline.config.sn_curves import free_corrosion
from mudline.pipeline.compiled import kernel
from mudline.pipeline.fatigue.damage import Detail
from mudline.pipeline.fatigue.rainflow import Floats, Integers, Mask, pair_up
from mudline.pipeline.recording import DAY_NS

# The rows of `Tally.by_bin`; `by_day` has the first two. POWERS are sums of count * range ** 3, 4 and 5.
SECONDS, DAMAGE, CORRODED, POWERS = 0, 1, 2, slice(3, 6)
MEASURES = 6

MEAN_STEP_MPA = 5.0
_MOST_MEAN_STEPS = 1024
_RANGE_SHIFT = 49  # the top bits of a float give 8 cells an octave, with edges such as 8, 9, ... 16, 18
_RANGE_CELLS = 256
_FIRST_CELL = int(np.float64(2.0**-7).view(np.int64)) >> _RANGE_SHIFT


class Place(NamedTuple):
    """A gauge, or with no channel a heading of the section."""

    section: str
    channel: str | None
    heading_deg: int | None


class Sums(NamedTuple):
    """Several measures (rows), summed by key (columns). Once joined, the keys are sorted and distinct."""

    keys: Integers
    values: Floats

    @classmethod
    def joined(cls, parts: Sequence["Sums"]) -> "Sums":
        """The keys of the parts may repeat, and lie in any order."""
        keys = np.concatenate([part.keys for part in parts])
        values = np.ascontiguousarray(np.concatenate([part.values for part in parts], axis=1))
        least, most = (keys.min(), keys.max()) if keys.size else (0, 0)
        sums, met = np.zeros((len(values), most - least + 1)), np.zeros(most - least + 1, bool)
        _add_by_key(keys, least, values, sums, met)
        used = met.nonzero()[0]
        return cls(used + least, sums.take(used, axis=1))


@kernel
def _add_by_key(keys: Integers, least: int, values: Floats, sums: Floats, met: Mask) -> None:
    for index in range(keys.size):
        at = np.uint64(keys[index] - least)
        met[at] = True
        for row in range(len(values)):
            sums[row, at] += values[row, index]


class Residue(NamedTuple):
    """Turning points that are still open, each with the window and the bin that it lies in."""

    stress_mpa: Floats
    windows: Integers
    bins: Integers


@dataclass(frozen=True, eq=False)
class Tally:
    """`by_cell` has the count and the damage in each cell of range and (for a gauge) mean."""

    by_day: Sums
    by_bin: Sums
    by_cell: Sums
    residue: Residue
    last_window: int

    def total(self, measure: int) -> float:
        return float(self.by_bin.values[measure].sum())


class Groups(NamedTuple):
    """Cycles in groups, each of which ends before its stop. Means count from the group's level."""

    ranges_mpa: Floats
    counts: Floats
    means_mpa: Floats
    stops: Integers
    levels_mpa: Floats


def measure_cycles(place: Place, section: Section, cycles: Groups) -> tuple[Floats, Sums]:
    """Each group's measures, with no seconds, and the sums by cell."""
    detail, (ranges_mpa, counts, means_mpa, stops, levels_mpa) = Detail.of(section), cycles
    if place.channel is not None or detail.mean_stress is not None:
        means_mpa = means_mpa + np.repeat(levels_mpa, np.diff(stops, prepend=0))
    damage = corroded = detail.damage(ranges_mpa, means_mpa)
    if section.corrosion_zone is not None and (curve := free_corrosion(detail.curve)):
        corroded = replace(detail, curve=curve).damage(ranges_mpa, means_mpa)
    least = most = 0
    if place.channel is not None and means_mpa.size:
        least, most = (_mean_step(mean_mpa) for mean_mpa in (means_mpa.min(), means_mpa.max()))
    by_group, by_cell = np.zeros((MEASURES, stops.size)), np.zeros((2, (most - least + 1) * _RANGE_CELLS))
    _add_cycles(ranges_mpa, counts, means_mpa, stops, damage, corroded, least, most, by_group, by_cell)
    used = (by_cell[0] > 0).nonzero()[0]
    return by_group, Sums(used + least * _RANGE_CELLS, by_cell.take(used, axis=1))


def _mean_step(mean_mpa: float) -> int:
    return round(min(max(float(mean_mpa) / MEAN_STEP_MPA, -_MOST_MEAN_STEPS), _MOST_MEAN_STEPS))


@kernel
def _add_cycles(
    ranges_mpa: Floats,
    counts: Floats,
    means_mpa: Floats,
    stops: Integers,
    damage: Floats,
    corroded: Floats,
    least_step: int,
    most_step: int,
    by_group: Floats,
    by_cell: Floats,
) -> None:
    """One pass in place of some twenty in NumPy, which were half the cost of a first assessment."""
    for group in range(stops.size):
        harm = in_sea = cubes = fourths = fifths = 0.0
        for index in range(np.uint64(stops[group - 1] if group else 0), np.uint64(stops[group])):
            size, count = ranges_mpa[index], counts[index]
            cube = count * size * size * size
            harm, in_sea = harm + count * damage[index], in_sea + count * corroded[index]
            cubes, fourths, fifths = cubes + cube, fourths + cube * size, fifths + cube * size * size
            # A cell holds its upper edge, also when rounding has moved a range a hair above it.
            cell = int(np.float64(size * (1 - 1e-5)).view(np.int64) >> _RANGE_SHIFT) - _FIRST_CELL
            cell = min(max(cell, 0), _RANGE_CELLS - 1)
            if most_step > least_step:
                step = int(np.rint(min(max(means_mpa[index] / MEAN_STEP_MPA, least_step), most_step)))
                cell += (step - least_step) * _RANGE_CELLS
            by_cell[0, np.uint64(cell)] += count
            by_cell[1, np.uint64(cell)] += count * damage[index]
        by_group[DAMAGE, group], by_group[CORRODED, group] = harm, in_sea
        by_group[3, group], by_group[4, group], by_group[5, group] = cubes, fourths, fifths


def cell_bounds(keys: Integers) -> tuple[Floats, Floats, Floats]:
    """The lower and upper range, and the mean, of cells."""
    steps, cells = np.divmod(keys, _RANGE_CELLS)
    low, high = (((cells + _FIRST_CELL + edge) << _RANGE_SHIFT).view(np.float64) for edge in (0, 1))
    return np.where(cells > 0, low, 0.0), high, steps * MEAN_STEP_MPA


def join(place: Place, section: Section, tallies: Sequence[Tally]) -> Tally:
    """The tally of successive spans as one continuous signal."""
    points = Residue(*map(np.concatenate, zip(*(tally.residue for tally in tallies), strict=True)))
    first, second, kept = pair_up(points.stress_mpa)
    residue = Residue(points.stress_mpa[kept], points.windows[kept], points.bins[kept])
    return _with_cycles(place, section, tallies, points, (first, second), 1.0, residue)


def finish(place: Place, section: Section, tally: Tally) -> Tally:
    """Count what is still open as half cycles. Nothing can be joined to the result."""
    points = tally.residue
    first = np.arange(points.stress_mpa.size - 1)
    nothing = Residue(points.stress_mpa[:0], points.windows[:0], points.bins[:0])
    return _with_cycles(place, section, [tally], points, (first, first + 1), 0.5, nothing)


def _with_cycles(
    place: Place,
    section: Section,
    tallies: Sequence[Tally],
    points: Residue,
    pairs: tuple[Integers, Integers],
    count: float,
    residue: Residue,
) -> Tally:
    start, end = (points.stress_mpa[index] for index in pairs)
    # A cycle belongs to the window of its later turning point, which does not depend on how spans are cut.
    windows = points.windows[pairs[1]]
    stops = np.flatnonzero(np.append(windows[1:] != windows[:-1], windows.size > 0)) + 1
    cycles = Groups(
        np.abs(end - start), np.full(start.size, count), (start + end) / 2, stops, np.zeros(stops.size)
    )
    (measures, by_cell), later = measure_cycles(place, section, cycles), pairs[1][stops - 1]
    return Tally(
        Sums.joined([*(t.by_day for t in tallies), Sums(points.windows[later] // DAY_NS, measures[:2])]),
        Sums.joined([*(t.by_bin for t in tallies), Sums(points.bins[later], measures)]),
        Sums.joined([*(t.by_cell for t in tallies), by_cell]),
        residue,
        max(tally.last_window for tally in tallies),
    )
