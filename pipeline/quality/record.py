"""A turbine's stored channel statistics on one time axis, and the ledger of what was found in them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from mudline.config.sensors import Sensor
from mudline.pipeline.history import ALL_CHANNELS
from mudline.pipeline.quality.symptoms import Array, Mask, Rows
from mudline.pipeline.quality.tabulation import Mark
from mudline.pipeline.recording import WINDOW_NS

# The tabulated table that holds a statistic. Most records never need `head`, `tail`, `last` or `edges`.
Statistics = Callable[[str], pa.Table]
Action = Literal["set aside", "corrected", "kept"]
_COLUMNS = ("channel", "start", "end", "windows", "fault", "action", "message")
_CLOSE_WINDOWS = 6  # findings with no more sound windows than this between them make one row


@dataclass(eq=False)
class Track:
    """One channel. `mean` is NaN where it has no usable data, and is corrected as the review goes on."""

    sensor: Sensor
    source: Statistics
    size: int
    mean: Array = field(init=False)
    offset: Array = field(init=False)
    flags: NDArray[np.int16] = field(init=False)
    marks: NDArray[np.uint8] = field(init=False)
    ignored: Mask = field(init=False)

    def __post_init__(self) -> None:
        self.mean, self.offset = self.column("mean"), np.zeros(self.size)
        self.flags, self.marks = self.column("flags"), self.column("marks")
        self.ignored = np.zeros(self.size, dtype=bool)

    @property
    def name(self) -> str:
        return self.sensor.channel

    @property
    def usable(self) -> Mask:
        return np.asarray(~np.isnan(self.mean))

    def column(self, name: str) -> NDArray[Any]:
        """A copy of a statistic as it was stored."""
        return np.concatenate([part.to_numpy() for part in self.source(name)[f"{name}:{self.name}"].chunks])

    def at_edges(self, name: str, windows_ns: NDArray[np.int64]) -> Array:
        """`first` or `last`, in windows that lie beside a gap."""
        edges = self.source("edges")
        rows = edges["window"].cast(pa.int64()).to_numpy().searchsorted(windows_ns)
        return np.asarray(edges[f"{name}:{self.name}"].to_numpy()[rows])

    def has(self, flags: int) -> Mask:
        return np.asarray(self.flags & int(flags) != 0)

    def shows(self, mark: Mark) -> Mask:
        return np.asarray(self.marks & int(mark) != 0)

    def correct(self, false_part: Array) -> None:
        self.mean -= false_part
        self.offset += false_part


@dataclass(eq=False)
class Record:
    """`windows_ns` are the windows in which any channel was recorded, in order."""

    windows_ns: NDArray[np.int64]
    tracks: list[Track]
    _rows: list[pd.DataFrame] = field(default_factory=list)

    @classmethod
    def of(cls, statistics: Statistics, sensors: tuple[Sensor, ...]) -> "Record":
        windows_ns = statistics("mean")["window"].cast(pa.int64()).to_numpy()
        tracks = [Track(sensor, statistics, windows_ns.size) for sensor in sensors if windows_ns.size]
        return cls(windows_ns, [track for track in tracks if track.marks.any()])

    def of_kind(self, kind: str) -> list[Track]:
        return [track for track in self.tracks if track.sensor.kind == kind]

    def report(self, track: Track, where: Mask, fault: str, action: Action, message: str) -> None:
        """Enter a finding for these windows."""
        at = np.flatnonzero(where)
        at = at[~track.ignored[at]]
        starts_ns = self.windows_ns[at]
        self.report_spans(track.name, at, starts_ns, starts_ns + WINDOW_NS, fault, action, message)

    def set_aside(self, track: Track, where: Mask, fault: str, message: str) -> None:
        self.report(track, where, fault, "set aside", message)
        track.mean[where] = np.nan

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
