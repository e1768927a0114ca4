"""A turbine's stored channel statistics on one time axis, and the ledger of what was found in them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from mudline.config.sensors import Sensor
from mudline.pipeline.history import ALL_CHANNELS
from mudline.pipeline.quality.symptoms import Array, Mask, Rows
from mudline.pipeline.quality.tabulation import TABULATED, Mark, Stack
from mudline.pipeline.recording import WINDOW_NS

# The tabulated table that holds a statistic, for those that most records never need.
Statistics = Callable[[str], pa.Table]
Action = Literal["set aside", "corrected", "kept"]
_COLUMNS = ("channel", "start", "end", "windows", "fault", "action", "message")
_CLOSE_WINDOWS = 6  # findings with no more sound windows than this between them make one row


@dataclass(eq=False)
class Track:
    """One channel. `mean` is NaN where it is not `usable`, and is corrected as the review goes on.

    `revision` rises with each change to what it reads or to where it is sound.
    """

    sensor: Sensor
    source: Statistics
    mean: Array
    std: Array
    offset: Array
    flags: NDArray[np.int16]
    marks: NDArray[np.uint8]
    usable: Mask
    ignored: Mask
    revision: int = 0

    @property
    def size(self) -> int:
        return self.mean.size

    @property
    def name(self) -> str:
        return self.sensor.channel

    def column(self, name: str) -> NDArray[Any]:
        """A statistic as it was stored."""
        return np.asarray(self.source(name)[f"{name}:{self.name}"].to_numpy())

    def at_edges(self, name: str, windows_ns: NDArray[np.int64]) -> Array:
        """`first` or `last`, in windows that lie beside a gap."""
        edges = self.source("edges")
        rows = edges["window"].cast(pa.int64()).to_numpy().searchsorted(windows_ns)
        return np.asarray(edges[f"{name}:{self.name}"].to_numpy()[rows])

    def has(self, flags: int) -> Mask:
        return (
            np.asarray(self.flags & int(flags) != 0)
            if self._flags_seen & flags
            else np.zeros(self.size, bool)
        )

    def shows(self, mark: Mark) -> Mask:
        return np.asarray(self.marks & int(mark) != 0)

    def correct(self, false_part: Array) -> None:
        self.mean -= false_part
        self.offset += false_part
        self.usable &= ~np.isnan(false_part)
        self.revision += 1

    def clear(self, flag: int, where: Mask) -> None:
        self.flags[where] &= ~flag
        self.revision += 1

    @cached_property
    def _flags_seen(self) -> int:
        return int(np.bitwise_or.reduce(self.flags))


@dataclass(eq=False)
class Record:
    """`windows_ns` are the windows in which any channel was recorded, in order."""

    windows_ns: NDArray[np.int64]
    tracks: list[Track]
    _rows: list[pd.DataFrame] = field(default_factory=list)

    @classmethod
    def of(cls, stack: Stack, statistics: Statistics, sensors: tuple[Sensor, ...]) -> "Record":
        """Its tracks work on the stack's own arrays."""
        recorded = [sensor for sensor in sensors if stack.row("marks", sensor.channel).any()]
        shape, tracks = (len(recorded), stack.windows_ns.size), []
        for sensor, offset, ignored in zip(recorded, np.zeros(shape), np.zeros(shape, bool), strict=True):
            mean, std, flags, marks = (stack.row(name, sensor.channel) for name in TABULATED)
            tracks.append(
                Track(sensor, statistics, mean, std, offset, flags, marks, ~np.isnan(mean), ignored)
            )
        return cls(stack.windows_ns, tracks)

    def of_kind(self, kind: str) -> list[Track]:
        return [track for track in self.tracks if track.sensor.kind == kind]

    def report(self, track: Track, where: Mask, fault: str, action: Action, message: str) -> None:
        """Enter a finding for these windows."""
        if not where.any():
            return
        at = np.flatnonzero(where)
        at = at[~track.ignored[at]]
        starts_ns = self.windows_ns[at]
        self.report_spans(track.name, at, starts_ns, starts_ns + WINDOW_NS, fault, action, message)

    def set_aside(self, track: Track, where: Mask, fault: str, message: str) -> None:
        if where.any():
            self.report(track, where, fault, "set aside", message)
            track.mean[where] = np.nan
            track.usable &= ~where
            track.revision += 1

    def report_spans(
        self,
        channel: str,
        places: Rows,
        starts_ns: NDArray[np.int64],
        ends_ns: NDArray[np.int64],
        fault: str,
        action: Action,
        message: str,
    ) -> None:
        """Enter spans of time, each at a place on the time axis, merging those that lie close."""
        if not places.size:
            return
        first = np.flatnonzero(np.diff(places, prepend=-2 * _CLOSE_WINDOWS) > _CLOSE_WINDOWS + 1)
        windows = np.add.reduceat((ends_ns - starts_ns) // WINDOW_NS, first)
        values = (
            channel,
            starts_ns[first],
            np.maximum.reduceat(ends_ns, first),
            windows,
            fault,
            action,
            message,
        )
        self._rows.append(pd.DataFrame(dict(zip(_COLUMNS, values, strict=True))))

    def table(self) -> pd.DataFrame:
        """The `quality` table. What every one of several channels shares is one row."""
        table = pd.concat(self._rows, ignore_index=True) if self._rows else pd.DataFrame(columns=_COLUMNS)
        if len(self.tracks) > 1 and len(table):
            shared = table.groupby(list(_COLUMNS[1:]))["channel"].transform("size") == len(self.tracks)
            table.loc[shared, "channel"] = ALL_CHANNELS
        types: dict[str, Any] = dict.fromkeys(_COLUMNS, "str") | dict.fromkeys(
            ("start", "end", "windows"), "int64"
        )
        table = (
            table.drop_duplicates()
            .astype(types)
            .sort_values(["start", "channel", "fault"], ignore_index=True)
        )
        return table.assign(
            **{name: pd.to_datetime(table[name], unit="ns", utc=True) for name in ("start", "end")}
        )
