"""All that is known of one turbine at a date: the input of every subject's assessment."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from mudline.config.farm import Design, Farm, Turbine
from mudline.config.sensors import Sensor
from mudline.pipeline.indicators import YEAR, Basis, Indicator, Status
from mudline.pipeline.recording import DAY_NS, WINDOW_S
from mudline.pipeline.reduction import Arrays, Keeper, Reduction, by_window

ALL_CHANNELS = "all"  # in the quality table
WINDOW = pd.Timedelta(seconds=WINDOW_S)


def column_of(table: pd.DataFrame, name: str, windows: pd.Index | None = None) -> NDArray[np.float64]:
    """A column in these windows or else the table's own, NaN where it has nothing. Not copied if need not."""
    windows = table.index if windows is None else windows
    if name not in table:
        return np.full(len(windows), np.nan)
    column = table[name] if table.index.is_(windows) else table[name].reindex(windows)
    return np.asarray(column.to_numpy(dtype=float))


def days_of(times_ns: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The days since 1970 that sorted times lie in, and the place of each day's first."""
    if not times_ns.size:
        return times_ns, times_ns
    days = np.arange(times_ns[0] // DAY_NS, times_ns[-1] // DAY_NS + 1)
    starts = times_ns.searchsorted(days * DAY_NS)
    met = np.diff(starts, append=times_ns.size) > 0
    return days[met], starts[met]


@dataclass(frozen=True, eq=False)
class History:
    """Window features up to `as_of`, after the quality review.

    `means`, `stds` and `offsets` are by window start, in order, with a column per channel with data.
    `means` and `stds` are NaN where a channel has no usable data. `offsets` is the false part of a
    reading (re-zeroing, drift), already taken out of `means` but not out of stored cycles.
    `context` has a column per context kind, from the turbine's channels or from SCADA, so it may hold
    windows that no sensor recorded. `features(name)` yields a stored feature table a span at a time, in
    time order, because years of cycles do not fit in memory. `quality` is the review's table.
    `cache` gives reductions without redoing the spans that have not changed.
    """

    farm: Farm
    turbine: Turbine
    as_of: pd.Timestamp
    means: pd.DataFrame = field(default_factory=by_window)
    stds: pd.DataFrame = field(default_factory=by_window)
    offsets: pd.DataFrame = field(default_factory=by_window)
    context: pd.DataFrame = field(default_factory=by_window)
    features: Callable[[str], Iterable[pa.Table]] = lambda name: ()
    findings: pd.DataFrame = field(default_factory=pd.DataFrame)
    quality: pd.DataFrame = field(default_factory=pd.DataFrame)
    cache: Keeper | None = None

    @property
    def design(self) -> Design:
        return self.farm.design_of(self.turbine)

    @property
    def commissioned(self) -> pd.Timestamp:
        return pd.Timestamp(self.turbine.commissioned or self.farm.commissioned, tz="UTC")

    @property
    def age_years(self) -> float:
        return max(float((self.as_of - self.commissioned) / YEAR), 0.0)

    def sensors(self, kind: str) -> list[Sensor]:
        return [sensor for sensor in self.farm.sensors_of(self.turbine) if sensor.kind == kind]

    def faults(self, sensors: Iterable[Sensor], fault: str, action: str) -> pd.DataFrame:
        """The review's rows of one kind for these sensors, oldest first."""
        table = self.quality.reindex(columns=["channel", "start", "end", "fault", "action"])
        channels = [sensor.channel for sensor in sensors if sensor.channel in self.means]
        own = table["channel"].isin([*channels, ALL_CHANNELS] if channels else [])
        return table[own & (table["fault"] == fault) & (table["action"] == action)]

    def reduced(self, reduction: Reduction) -> Iterable[pa.Table]:
        """The reduction of each span of its feature, in time order."""
        return (table for _, table in self.keyed(reduction))

    def keyed(self, reduction: Reduction) -> Iterable[tuple[str, pa.Table]]:
        """The same, each behind a text that can stand for it in the inputs of `remembered`."""
        if self.cache is not None:
            return self.cache.keyed(reduction)
        tables = (reduction.make(span, reduction.conditions) for span in self.features(reduction.feature))
        return (("", table) for table in ([reduction.finish(tables)] if reduction.finish else tables))

    def remembered(self, name: str, inputs: object, make: Callable[[], Arrays]) -> Arrays:
        """The arrays that `make` gives, read-only. It is not called again while `inputs` stay the same.

        So `inputs` must hold all that it depends on: settings, dataclasses, arrays and tables of numbers.
        """
        return make() if self.cache is None else self.cache.remembered(name, inputs, make)

    def baseline(self, windows: pd.DatetimeIndex) -> tuple[pd.Timestamp, pd.Timestamp]:
        """Start and end of the period taken as healthy, for a subject with data in these windows."""
        reset = self.turbine.baseline_from
        if reset is not None and reset <= self.as_of:
            windows = windows[windows >= reset]
        start = windows.min() if len(windows) else self.as_of
        return start, start + pd.Timedelta(days=self.farm.baseline_days)

    def indicator(
        self,
        name: str,
        location: str,
        *,
        unit: str,
        status: Status,
        basis: Basis = "measured",
        last_data: pd.Timestamp | None = None,
        note: str = "",
        **columns: Any,
    ) -> Indicator:
        """A row for this turbine. It turns `unknown`, keeping its value, once `last_data` is stale."""
        shown = status
        if last_data is not None and self.as_of - last_data > pd.Timedelta(days=self.farm.stale_after_days):
            shown = "unknown"
            then = f", when it was {status}" if status != "unknown" else ""
            note = f"No data since {last_data:%Y-%m-%d}{then}. {note}".strip()
        return Indicator(
            turbine=self.turbine.id,
            indicator=name,
            location=location,
            unit=unit,
            status=shown,
            last_status=status,
            basis=basis,
            as_of=self.as_of,
            last_data=last_data,
            note=note,
            **columns,
        )
