"""The running sums of one gauge or heading, and how the sums of successive spans are joined."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mudline.config.fatigue import Section
from mudline.config.sn_curves import free_corrosion
from mudline.pipeline.fatigue.bins import DAY_NS
from mudline.pipeline.fatigue.damage import Detail
from mudline.pipeline.fatigue.rainflow import Floats, Integers, pair_up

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
    """Several measures (rows), summed by key (columns). Keys are sorted."""

    keys: Integers
    values: Floats

    @classmethod
    def of(cls, keys: Integers, values: Sequence[Floats] | Floats) -> "Sums":
        least = keys.min() if keys.size else 0
        shifted = keys - least
        used = np.flatnonzero(np.bincount(shifted))
        return cls(used + least, np.array([np.bincount(shifted, row)[used] for row in values], dtype=float))

    @classmethod
    def joined(cls, parts: Sequence["Sums"]) -> "Sums":
        return cls.of(np.concatenate([p.keys for p in parts]), np.hstack([p.values for p in parts]))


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


def measure_cycles(
    place: Place, section: Section, ranges_mpa: Floats, means_mpa: Floats, counts: Floats
) -> tuple[list[Floats], Sums]:
    """Each cycle's measures from DAMAGE on, and the sums by cell."""
    detail = Detail.of(section)
    damage = corroded = counts * detail.damage(ranges_mpa, means_mpa)
    if section.corrosion_zone is not None and (curve := free_corrosion(detail.curve)):
        corroded = counts * replace(detail, curve=curve).damage(ranges_mpa, means_mpa)
    cubes = counts * ranges_mpa * ranges_mpa * ranges_mpa
    fourths = cubes * ranges_mpa
    # A cell holds its upper edge, also when rounding has moved a range a hair above it.
    cells = (ranges_mpa * (1 - 1e-5)).view(np.int64) >> _RANGE_SHIFT
    cells = np.minimum(np.maximum(cells - _FIRST_CELL, 0), _RANGE_CELLS - 1)
    if place.channel is not None:
        steps = np.clip(np.rint(means_mpa / MEAN_STEP_MPA), -_MOST_MEAN_STEPS, _MOST_MEAN_STEPS)
        cells += steps.astype(int) * _RANGE_CELLS
    by_cell = Sums.of(cells, [counts, damage])
    return [damage, corroded, cubes, fourths, fourths * ranges_mpa], by_cell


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
    measures, by_cell = measure_cycles(
        place, section, np.abs(end - start), (start + end) / 2, np.full(start.size, count)
    )
    # A cycle belongs to the window of its later turning point, which does not depend on how spans are cut.
    rows, later = [np.zeros(start.size), *measures], pairs[1]
    return Tally(
        Sums.joined([*(t.by_day for t in tallies), Sums.of(points.windows[later] // DAY_NS, rows[:2])]),
        Sums.joined([*(t.by_bin for t in tallies), Sums.of(points.bins[later], rows)]),
        Sums.joined([*(t.by_cell for t in tallies), by_cell]),
        residue,
        max(tally.last_window for tally in tallies),
    )
