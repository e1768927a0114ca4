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
from mudline.pipeline.fatigue.bins import NO_CONTEXT, timestamps
from mudline.pipeline.fatigue.conditions import Conditions
from mudline.pipeline.fatigue.rainflow import Floats, Integers
from mudline.pipeline.fatigue.ring import AROUND, HEADINGS_DEG, Ring, fibre_ratio, section_gauges
from mudline.pipeline.fatigue.tally import (
    MEASURES,
    SECONDS,
    Groups,
    Place,
    Residue,
    Sums,
    Tally,
    finish,
    join,
    measure_cycles,
)
from mudline.pipeline.fatigue.unpacking import unpack
from mudline.pipeline.history import column_of
from mudline.pipeline.recording import DAY_NS
from mudline.pipeline.reduction import Reduction

_INTEGERS, _FLOATS = pa.list_(pa.int64()), pa.list_(pa.float64())
SUMMARY_SCHEMA = pa.schema(
    {"section": pa.string(), "channel": pa.string(), "heading_deg": pa.int16(), "last_window": pa.int64()}
    | {"days": _INTEGERS, "by_day": _FLOATS, "bins": _INTEGERS, "by_bin": _FLOATS}
    | {"cells": _INTEGERS, "by_cell": _FLOATS}
    | {"residue_mpa": _FLOATS, "residue_windows": _INTEGERS, "residue_bins": _INTEGERS}
)
_SCALARS = 4  # the columns before the lists
_SPANS_AT_ONCE = 32


def summarising(
    feature: str, sections: Mapping[str, Section], sensors: Sequence[Sensor], conditions: Conditions
) -> Reduction:
    """From a feature's cycles to one summary, of the finished tallies of the whole record."""
    models = [model.model_dump() for model in (*sections.values(), *sensors)]
    return Reduction(
        feature,
        feature,
        lambda span, own: summarise(span, sections, sensors, conditions.within(own)),
        [list(sections), models, conditions.thermometers, conditions.fitted],
        conditions.table,
        merge=lambda summaries: to_table(_merged(summaries, sections)),
        finish=lambda summaries: _finished(summaries, sections),
    )


def summarise(
    span: pa.Table, sections: Mapping[str, Section], sensors: Sequence[Sensor], conditions: Conditions
) -> pa.Table:
    """One row for each gauge and heading of the span's stored rows."""
    tallies: dict[Place, Tally] = {}
    if not span.num_rows:
        return to_table(tallies)
    stored = _Stored(span, conditions)
    for name, section in sections.items():
        for place, at, false_mpa in _places(stored, name, section, section_gauges(name, sensors)):
            usable = np.isfinite(false_mpa)
            if usable.any():
                tally = stored.tally(place, section, at[usable], false_mpa[usable])
                tallies[place] = join(place, section, [tally])
    return to_table(tallies)


def to_table(tallies: Mapping[Place, Tally]) -> pa.Table:
    if not tallies:
        return SUMMARY_SCHEMA.empty_table()
    columns = list(zip(*(_to_row(place, tally) for place, tally in tallies.items()), strict=True))
    lists = [
        pa.ListArray.from_arrays(np.cumsum([0, *map(len, parts)], dtype=np.int32), np.concatenate(parts))
        for parts in columns[_SCALARS:]
    ]
    return pa.table([*map(list, columns[:_SCALARS]), *lists], SUMMARY_SCHEMA)


def _finished(summaries: Iterable[pa.Table], sections: Mapping[str, Section]) -> pa.Table:
    whole = _merged(summaries, sections).items()
    return to_table({place: finish(place, sections[place.section], tally) for place, tally in whole})


def _merged(summaries: Iterable[pa.Table], sections: Mapping[str, Section]) -> dict[Place, Tally]:
    parts: dict[Place, list[Tally]] = {}
    for summary in summaries:
        for place, tally in from_table(summary):
            own = parts.setdefault(place, [])
            own.append(tally)
            if len(own) > _SPANS_AT_ONCE:
                own[:] = [join(place, sections[place.section], own)]
    return {place: join(place, sections[place.section], own) for place, own in parts.items()}


class _Stored:
    """Stored rows as arrays, beside the conditions of their windows."""

    def __init__(self, table: pa.Table, conditions: Conditions) -> None:
        self.table = table
        self.row_windows = table["window"].cast(pa.int64()).to_numpy()
        self.window_of, self.windows = pd.factorize(self.row_windows, sort=True)
        self.conditions = conditions.within(conditions.table.reindex(timestamps(self.windows)))
        self.bins = np.nan_to_num(column_of(self.conditions.table, "bin"), nan=NO_CONTEXT).astype(np.int64)
        self.seconds, self.mean_mpa = self.numbers("seconds"), self.numbers("mean_mpa")
        self.thermal_mpa, self.in_ring = self.numbers("thermal_mpa"), self.numbers("in_ring") == 1
        cycles = table["cycles"].cast(pa.large_binary()).combine_chunks()
        self.offsets = np.frombuffer(cycles.buffers()[1], np.int64)[cycles.offset :]
        self.data = np.frombuffer(cycles.buffers()[2], np.uint8)
        residues = table["residue_mpa"].combine_chunks()
        self.residue_offsets = residues.offsets.to_numpy().astype(np.int64)
        self.residue_mpa = residues.values.to_numpy()

    def numbers(self, column: str) -> Floats:
        return np.asarray(self.table[column].cast(pa.float64()).to_numpy())

    def rows(self, section: str, column: str, values: pa.Array) -> list[Integers]:
        """For each value, the section's rows that have it, in time order."""
        own = np.flatnonzero(pc.equal(self.table["section"], section).to_numpy())
        codes = pc.index_in(self.table[column], values).fill_null(-1).to_numpy()[own].astype(np.int16)
        order = np.lexsort((self.window_of[own], codes))
        return np.split(own[order], codes[order].searchsorted(np.arange(len(values))))[1:]

    def tally(self, place: Place, section: Section, at: Integers, false_mpa: Floats) -> Tally:
        """The closed cycles of these rows, with their residues end to end."""
        level_mpa, windows = self.mean_mpa[at] - false_mpa, self.row_windows[at]
        bins = self.bins[self.window_of[at]]
        cycles = Groups(*unpack(self.data, self.offsets[at], self.offsets[at + 1]), level_mpa)
        by_row, by_cell = measure_cycles(place, section, cycles)
        by_row[SECONDS] = self.seconds[at]
        ends = self.residue_offsets[at + 1]
        sizes = ends - self.residue_offsets[at]
        points = self.residue_mpa.take(np.arange(sizes.sum()) + (ends - sizes.cumsum()).repeat(sizes))
        residue = Residue(points + level_mpa.repeat(sizes), windows.repeat(sizes), bins.repeat(sizes))
        by_day = Sums(windows // DAY_NS, by_row[:2])
        return Tally(by_day, Sums(bins, by_row), by_cell, residue, int(windows[-1]))


def _places(
    stored: _Stored, name: str, section: Section, gauges: Sequence[Sensor]
) -> Iterator[tuple[Place, Integers, Floats]]:
    """Each place, its rows in time order, and the false stress in each (NaN: leave the row out)."""
    false_mpa = np.zeros((len(gauges), stored.windows.size))
    members, conditions = np.zeros(false_mpa.shape, dtype=bool), stored.conditions
    channels = pa.array([gauge.channel for gauge in gauges], pa.string())
    for index, (gauge, at) in enumerate(zip(gauges, stored.rows(name, "channel", channels), strict=True)):
        windows = stored.window_of[at]
        own = conditions.false_mpa(section, gauge)[windows] - stored.thermal_mpa[at]
        yield Place(name, gauge.channel, None), at, own * fibre_ratio(section, gauge)
        false_mpa[index, windows] = own + column_of(conditions.table, f"misfit:{gauge.channel}")[windows]
        members[index, windows] = stored.in_ring[at]
    components = np.zeros((3, stored.windows.size))
    if gauges:
        components = Ring(section, gauges).solve_each(false_mpa, members)
    rows = stored.rows(name, "heading_deg", pa.array(HEADINGS_DEG, pa.int16()))
    for heading, weights, at in zip(HEADINGS_DEG.tolist(), AROUND, rows, strict=True):
        yield Place(name, None, heading), at, weights @ components[:, stored.window_of[at]]


def _to_row(place: Place, tally: Tally) -> list[Any]:
    sums = [part.ravel() for sums in (tally.by_day, tally.by_bin, tally.by_cell) for part in sums]
    return [*place, tally.last_window, *sums, *tally.residue]


def from_table(summary: pa.Table) -> Iterator[tuple[Place, Tally]]:
    if not summary.num_rows:
        return
    lists = []
    for column in summary.columns[_SCALARS:]:
        array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
        values = array.values.to_numpy()
        lists.append([values[start:end] for start, end in pairwise(array.offsets.to_pylist())])
    scalars = [column.to_pylist() for column in summary.columns[:_SCALARS]]
    for section, channel, heading, last, *own in zip(*scalars, *lists, strict=True):
        by_day, by_bin, by_cell = (
            Sums(own[at], own[at + 1].reshape(rows, -1)) for at, rows in ((0, 2), (2, MEASURES), (4, 2))
        )
        yield Place(section, channel, heading), Tally(by_day, by_bin, by_cell, Residue(*own[6:]), last)
