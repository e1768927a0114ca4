"""One channel of any length, counted a piece at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mudline.pipeline.fatigue.damage import Detail
from mudline.pipeline.fatigue.rainflow import Cycles, Floats, close_cycles, count_cycles

_GRID = 256


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Cycles gathered in small cells of range and mean, for drawing."""

    ranges: Floats
    means: Floats
    counts: Floats
    damage: Floats  # with no S-N curve: count * range ** the first slope


class RecordCount:
    """Pieces may come in any order. Only their residues are kept, to be chained by `finish`."""

    def __init__(self, detail: Detail | None, slopes: Sequence[float], keep_spectrum: bool = False) -> None:
        self.detail, self.slopes = detail, slopes
        self.cycles = self.max_range = self.damage = 0.0
        self.power_sums = np.zeros(len(slopes))
        self._residues: list[tuple[int, Floats]] = []
        self._cells: list[Floats] | None = [np.empty((4, 0))] if keep_spectrum else None

    def add(self, values: Floats, start_ns: int | None) -> None:
        starts, ends, residue = close_cycles(values)
        self._take(Cycles(starts, ends, np.ones(starts.size)))
        if start_ns is None:  # a piece with no time stays behind the one before it
            start_ns = self._residues[-1][0] if self._residues else 0
        self._residues.append((start_ns, residue))

    def finish(self) -> None:
        in_order = sorted(self._residues, key=lambda piece: piece[0])
        self._take(count_cycles(np.concatenate([residue for _, residue in in_order])))
        self._residues = []

    def spectrum(self) -> Spectrum:
        return Spectrum(*np.hstack(self._cells or [np.empty((4, 0))]))

    def _take(self, cycles: Cycles) -> None:
        ranges, means, counts = cycles.ranges, cycles.means, cycles.counts
        if not ranges.size:
            return
        powers = [counts * ranges**slope for slope in self.slopes]
        damage = counts * self.detail.damage(ranges, means) if self.detail else powers[0]
        self.cycles += float(counts.sum())
        self.max_range = max(self.max_range, float(ranges.max()))
        self.power_sums += [power.sum() for power in powers]
        self.damage += float(damage.sum())
        if self._cells is not None:
            cell = np.unique(_step(ranges) * (_GRID + 1) + _step(means), return_inverse=True)[1]
            count, sizes, levels, harm = (
                np.bincount(cell, w) for w in (counts, counts * ranges, counts * means, damage)
            )
            self._cells.append(np.array([sizes / count, levels / count, count, harm]))


def _step(values: Floats) -> Floats:
    return np.asarray(np.floor((values - values.min()) / (np.ptp(values) or 1.0) * _GRID))
