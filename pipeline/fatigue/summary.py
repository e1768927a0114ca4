"""From stored rows to tallies, in two steps: summarise each span, then combine the summaries.

A summary is a small Arrow table, and a pure function of the span's rows, the sections and gauges, and
the conditions of the span's windows. So it can be kept for as long as those stay the same.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mudline.config.fatigue import Section
from mudline.config.sensors import Sensor
from mudline.pipeline.fatigue.bins import DAY_NS, NO_CONTEXT, nanoseconds, timestamps
from mudline.pipeline.fatigue.rainflow import Floats, Integers
from mudline.pipeline.fatigue.ring import AROUND, HEADINGS_DEG, Ring, fibre_ratio, section_gauges
from mudline.pipeline.fatigue.tally import MEASURES, Place, Residue, Sums, Tally, finish, join, measure_cycles
from mudline.pipeline.fatigue.unpacking import unpack
from mudline.pipeline.reduction import Reduction

_INTEGERS, _FLOATS = pa.list_(pa.int64()), pa.list_(pa.float64())
SUMMARY_SCHEMA = pa.schema(
    {"section": pa.string(), "channel": pa.string(), "heading_deg": pa.int16(), "last_window": pa.int64()}
    | {"days": _INTEGERS, "by_day": _FLOATS, "bins": _INTEGERS, "by_bin": _FLOATS}
    | {"cells": _INTEGERS, "by_cell": _FLOATS}
    | {"residue_mpa": _FLOATS, "residue_windows": _INTEGERS, "residue_bins": _INTEGERS}
)
_SPANS_AT_ONCE = 32


def summarising(
    feature: str, sections: Mapping[str, Section], sensors: Sequence[Sensor], conditions: pd.DataFrame
) -> Reduction:
    """From a feature's cycles to summaries."""
    return Reduction(
        feature,
        feature,
        lambda span, own: summarise(span, sections, sensors, own),
        [list(sections), [model.model_dump() for model in (*sections.values(), *sensors)]],
        conditions,
        merge=lambda summaries: merge(summaries, sections),
    )


def summarise(
    span: pa.Table, sections: Mapping[str, Section], sensors: Sequence[Sensor], conditions: pd.DataFrame
) -> pa.Table:
    """One row for each gauge and heading of the span's stored rows. `conditions`: see `window_conditions`."""
    tallies = {}
    for name, section in sections.items():
        own = span.filter(pc.equal(span["section"], name))
        if own.num_rows:
            stored = _Stored(own, conditions)
            for place, at, false_mpa in _places(stored, name, section, section_gauges(name, sensors)):
                usable = np.isfinite(false_mpa)
                if usable.any():
                    tally = stored.tally(place, section, at[usable], false_mpa[usable])
                    tallies[place] = join(place, section, [tally])
    return to_table(tallies)


def to_table(tallies: Mapping[Place, Tally]) -> pa.Table:
    rows = [_to_row(place, tally) for place, tally in tallies.items()]
    columns = [pa.array([row[index] for row in rows], f.type) for index, f in enumerate(SUMMARY_SCHEMA)]
    return pa.Table.from_arrays(columns, schema=SUMMARY_SCHEMA)


def merge(summaries: Iterable[pa.Table], sections: Mapping[str, Section]) -> pa.Table:
    """One summary of successive spans, from theirs in time order."""
    return to_table(_merged(summaries, sections))


def combine(summaries: Iterable[pa.Table], sections: Mapping[str, Section]) -> dict[Place, Tally]:
    """The finished tallies of a whole record."""
    whole = _merged(summaries, sections).items()
    return {place: finish(place, sections[place.section], tally) for place, tally in whole}


def _merged(summaries: Iterable[pa.Table], sections: Mapping[str, Section]) -> dict[Place, Tally]:
    parts: dict[Place, list[Tally]] = {}
    for summary in summaries:
        for place, tally in _from_table(summary):
            own = parts.setdefault(place, [])
            own.append(tally)
            if len(own) > _SPANS_AT_ONCE:
                own[:] = [join(place, sections[place.section], own)]
    return {place: join(place, sections[place.section], own) for place, own in parts.items()}


class _Stored:
    """One section's stored rows as arrays, beside the conditions of their windows."""

    def __init__(self, table: pa.Table, conditions: pd.DataFrame) -> None:
        self.table = table
        self.row_windows = table["window"].cast(pa.int64()).to_numpy()
        self.windows, self.window_of = np.unique(self.row_windows, return_inverse=True)
        first, last = np.searchsorted(nanoseconds(conditions.index), [self.windows[0], self.windows[-1] + 1])
        self.conditions = conditions.iloc[first:last].reindex(timestamps(self.windows))
        self.bins = self.conditions["bin"].fillna(NO_CONTEXT).to_numpy(dtype=np.int64)[self.window_of]
        self.seconds, self.mean_mpa = self.numbers("seconds"), self.numbers("mean_mpa")
        cycles = table["cycles"].cast(pa.large_binary()).combine_chunks()
        self.offsets = np.frombuffer(cycles.buffers()[1], np.int64)[cycles.offset :]
        self.data = np.frombuffer(cycles.buffers()[2], np.uint8)
        self.residues = table["residue_mpa"].combine_chunks()

    def numbers(self, column: str) -> Floats:
        return np.asarray(self.table[column].cast(pa.float64()).to_numpy())

    def in_order(self, chosen: Any) -> Integers:
        rows = np.flatnonzero(chosen)
        return rows[np.argsort(self.row_windows[rows], kind="stable")]

    def tally(self, place: Place, section: Section, at: Integers, false_mpa: Floats) -> Tally:
        """The closed cycles of these rows, with their residues end to end."""
        level_mpa, windows, bins = self.mean_mpa[at] - false_mpa, self.row_windows[at], self.bins[at]
        ranges_mpa, counts, means_mpa, row = unpack(self.data, self.offsets[at], self.offsets[at + 1])
        measures, by_cell = measure_cycles(place, section, ranges_mpa, means_mpa + level_mpa[row], counts)
        by_row = np.zeros((MEASURES, at.size))
        by_row[0] = self.seconds[at]
        starts = np.flatnonzero(np.diff(row, prepend=-1))
        by_row[1:, row[starts]] = [np.add.reduceat(measure, starts) for measure in measures]
        residues = self.residues.take(at)
        owner = np.repeat(np.arange(at.size), residues.value_lengths().to_numpy())
        residue = Residue(residues.flatten().to_numpy() + level_mpa[owner], windows[owner], bins[owner])
        by_day = Sums.of(windows // DAY_NS, by_row[:2])
        return Tally(by_day, Sums.of(bins, by_row), by_cell, residue, int(windows[-1]))


def _places(
    stored: _Stored, name: str, section: Section, gauges: Sequence[Sensor]
) -> Iterator[tuple[Place, Integers, Floats]]:
    """Each place, its rows in time order, and the false stress in each (NaN: leave the row out)."""
    false_mpa = np.zeros((len(gauges), stored.windows.size))
    members = np.zeros(false_mpa.shape, dtype=bool)
    removed_mpa, in_ring = stored.numbers("thermal_mpa"), stored.numbers("in_ring") == 1
    for index, gauge in enumerate(gauges):
        at = stored.in_order(pc.equal(stored.table["channel"], gauge.channel).fill_null(False).to_numpy())
        windows = stored.window_of[at]
        own = stored.conditions[f"false:{gauge.channel}"].to_numpy()[windows] - removed_mpa[at]
        yield Place(name, gauge.channel, None), at, own * fibre_ratio(section, gauge)
        false_mpa[index, windows] = own + stored.conditions[f"misfit:{gauge.channel}"].to_numpy()[windows]
        members[index, windows] = in_ring[at]
    components = np.zeros((3, stored.windows.size))
    if gauges:
        components = Ring(section, gauges).solve_each(false_mpa, members)
    headings = stored.numbers("heading_deg")
    for heading, weights in zip(HEADINGS_DEG.tolist(), AROUND, strict=True):
        at = stored.in_order(headings == heading)
        yield Place(name, None, heading), at, weights @ components[:, stored.window_of[at]]


def _to_row(place: Place, tally: Tally) -> list[Any]:
    sums = [part.ravel() for sums in (tally.by_day, tally.by_bin, tally.by_cell) for part in sums]
    return [*place, tally.last_window, *sums, *tally.residue]


def _from_table(summary: pa.Table) -> Iterator[tuple[Place, Tally]]:
    if not summary.num_rows:
        return
    lists = []
    for column in summary.columns[4:]:
        array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
        values = array.values.to_numpy()
        lists.append([values[start:end] for start, end in pairwise(array.offsets.to_pylist())])
    scalars = [column.to_pylist() for column in summary.columns[:4]]
    for section, channel, heading, last, *own in zip(*scalars, *lists, strict=True):
        by_day, by_bin, by_cell = (
            Sums(own[at], own[at + 1].reshape(rows, -1)) for at, rows in ((0, 2), (2, MEASURES), (4, 2))
        )
        yield Place(section, channel, heading), Tally(by_day, by_bin, by_cell, Residue(*own[6:]), last)
