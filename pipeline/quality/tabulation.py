"""The long `channels` table as one row per window, with all that a window alone can tell worked out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mudline.pipeline.long_table import times_ns
from mudline.pipeline.quality.flags import Flag
from mudline.pipeline.quality.symptoms import LEAST_SAMPLES
from mudline.pipeline.recording import WINDOW_NS, WINDOW_S

TABULATED = {"mean": np.float64, "std": np.float64, "flags": np.int16, "marks": np.uint8}


class Mark(IntEnum):
    RECORDED = 1
    SEVERAL_SAMPLES = 2
    ENOUGH_SAMPLES = 4
    COMPLETE = 8  # no samples are missing but error codes and spikes
    SENTINELS = 16
    STILL = 32
    UNEVEN = 64


@dataclass(frozen=True, eq=False)
class Stack:
    """A whole record's tabulated statistics. Each is an array of channels by windows."""

    channels: Sequence[str]
    windows_ns: NDArray[np.int64]
    statistics: Mapping[str, NDArray[Any]]

    @classmethod
    def of(cls, tables: Iterable[pa.Table], channels: Sequence[str], most_windows: int) -> "Stack":
        """Each table is done with before the next is asked for, so a long record is in memory once."""
        windows_ns, size = np.empty(most_windows, np.int64), 0
        # One piece of memory costs a quarter of what one for each channel does.
        arrays = {name: np.empty((len(channels), most_windows), kind) for name, kind in TABULATED.items()}
        for table in tables:
            rows, size = slice(size, size + table.num_rows), size + table.num_rows
            windows_ns[rows] = times_ns(table)
            for name, array in arrays.items():
                for channel, row in zip(channels, array, strict=True):
                    row[rows] = table[f"{name}:{channel}"].to_numpy()
        return cls(channels, windows_ns[:size], {name: array[:, :size] for name, array in arrays.items()})

    def row(self, statistic: str, channel: str) -> NDArray[Any]:
        return np.asarray(self.statistics[statistic][self.channels.index(channel)])


def tabulate(rows: pa.Table, channels: Sequence[str], jitter_share: float) -> pa.Table:
    """`window`, and for each channel `mean:NAME`, `std:NAME`, `flags:NAME` and `marks:NAME`."""
    samples, rate_hz, sentinels, jitter_s, least, most, mean, std = (
        _numbers(rows, name)
        for name in ("samples", "sample_rate_hz", "sentinels", "jitter_s", "min", "max", "mean", "std")
    )
    flags = rows["flags"].to_numpy().astype(np.int16)
    allowed = np.where(flags & Flag.SPIKES, 0.01 * samples, 0) + 1.5
    holds = {
        Mark.SEVERAL_SAMPLES: samples > 1,
        Mark.ENOUGH_SAMPLES: samples >= LEAST_SAMPLES,
        Mark.COMPLETE: rate_hz * WINDOW_S - samples - sentinels <= allowed,
        Mark.SENTINELS: sentinels > 0,
        Mark.STILL: least == most,
        Mark.UNEVEN: jitter_s * rate_hz > jitter_share,
    }
    marks = np.full(rows.num_rows, Mark.RECORDED, np.uint8)
    for mark, where in holds.items():
        marks |= where * np.uint8(mark)
    return _wide(rows, channels, dict(zip(TABULATED, (mean, std, flags, marks), strict=True)))


def tabulate_one(rows: pa.Table, channels: Sequence[str], statistic: str) -> pa.Table:
    """The same for a statistic that only some reviews need: `head`, `tail` or `last`."""
    return _wide(rows, channels, {statistic: _numbers(rows, statistic)})


def tabulate_edges(rows: pa.Table, channels: Sequence[str]) -> pa.Table:
    """`first` and `last`, of the windows that lie beside a gap or at either end of the rows."""
    table = _wide(rows, channels, {name: _numbers(rows, name) for name in ("first", "last")})
    apart = np.diff(table["window"].cast(pa.int64()).to_numpy(), prepend=0, append=0) != WINDOW_NS
    apart[[0, -1]] = True
    return table.filter(apart[:-1] | apart[1:])


def _numbers(rows: pa.Table, name: str) -> NDArray[np.float64]:
    return np.asarray(rows[name].to_numpy(), dtype=float)


def _wide(rows: pa.Table, channels: Sequence[str], statistics: Mapping[str, NDArray[Any]]) -> pa.Table:
    windows_ns, places = np.unique(rows["window"].cast(pa.int64()).to_numpy(), return_inverse=True)
    known = pc.index_in(rows["channel"], pa.array(channels, pa.string())).fill_null(len(channels)).to_numpy()
    columns = {"window": pa.array(windows_ns, pa.timestamp("ns", "UTC"))}
    for statistic, values in statistics.items():
        absent = np.nan if values.dtype == float else 0
        grid = np.full((len(channels) + 1, windows_ns.size), absent, values.dtype)
        grid[known, places] = values
        columns |= {f"{statistic}:{name}": own for name, own in zip(channels, grid[:-1], strict=True)}
    return pa.table(columns)
