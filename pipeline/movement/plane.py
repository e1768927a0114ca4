"""Sensors around the structure, joined into one lasting movement."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from mudline.pipeline.blocks import picked
from mudline.pipeline.history import WINDOW, History
from mudline.pipeline.indicators import Status
from mudline.pipeline.medians import Runs
from mudline.pipeline.movement.course import Z_90, Course, follow, years_to_reach
from mudline.pipeline.movement.loads import Sensitivity
from mudline.pipeline.movement.reversible import Lasting, days_of, lasting_part
from mudline.pipeline.movement.series import Array, Mask, Series, relative_weights

_LEAST_SINGULAR_VALUE = 0.15  # below it, sensors are too close in heading to fix a direction


@dataclass(frozen=True, eq=False)
class Movement:
    """One or two components of a movement: their values by window, and the course of each."""

    values: pd.DataFrame
    courses: list[Course]
    sd: Array

    @property
    def position(self) -> Array:
        return np.array([course.value for course in self.courses])

    @property
    def rate_per_year(self) -> Array:
        return np.array([course.rate_per_year for course in self.courses])

    @property
    def size(self) -> float:
        return float(np.linalg.norm(self.position))

    @property
    def last_data(self) -> pd.Timestamp:
        return self.values.index[-1] + WINDOW

    def size_interval(self) -> tuple[float, float]:
        """90% bounds on the size. Error across the direction can only have added to it."""
        along = (self.position / self.size) ** 2 if self.size else np.full(self.sd.size, 1 / self.sd.size)
        reach, across = (Z_90 * float(np.sqrt(share @ self.sd**2)) for share in (along, 1 - along))
        low = float(np.sqrt(max(max(self.size - reach, 0.0) ** 2 - across**2, 0.0)))
        return low, float(np.hypot(self.size + reach, across))

    def years_to(self, limit: float, as_of: pd.Timestamp) -> float | None:
        years = years_to_reach(self.position, self.rate_per_year, limit)
        return None if years is None else max(0.0, years - max((as_of - self.last_data).days, 0) / 365.25)

    def steps(self) -> pd.DataFrame:
        """A row per step: `window`, and the change of each component."""
        found = sorted((step.row, axis, step.size) for axis, c in enumerate(self.courses) for step in c.steps)
        changes: dict[int, Array] = {}
        for row, axis, size in found:
            changes.setdefault(row - 1 if row - 1 in changes else row, np.zeros(self.sd.size))[axis] += size
        table = pd.DataFrame(list(changes.values()), columns=self.values.columns, dtype=float)
        table.insert(0, "window", self.values.index[list(changes)])
        return table


@dataclass(frozen=True, eq=False)
class Readings:
    """Sensors by `windows`. `values` is NaN where one has no reading or an odd one; `variances` is relative.

    `last` and `last_odd` are the last window's readings, odd or not, and how odd they are.
    """

    windows: pd.DatetimeIndex
    values: Array
    variances: Array
    last: Array
    last_odd: Array


def lasting_parts(history: History, kind: str, sensitivity: Sensitivity) -> list[Lasting]:
    """The lasting part of each sensor of a kind that has data."""
    sensors = [s for s in history.sensors(kind) if s.channel in history.means and not s.at_stopper]
    parts, context = [], history.context.reindex(history.means.index)
    for sensor in sensors:
        means = history.means[sensor.channel].astype(float)
        if (usable := np.isfinite(means.to_numpy())).all() and len(means):
            parts.append(lasting_part(sensor, means, context, sensitivity))
        elif usable.any():
            parts.append(lasting_part(sensor, means[usable], context[usable], sensitivity))
    return parts


def side_by_side(parts: Sequence[Lasting]) -> Readings:
    windows = reduce(pd.DatetimeIndex.union, (part.windows for part in parts))
    values, variances = np.empty((2, len(parts), len(windows)))
    last, last_odd = np.full((2, len(parts)), np.nan)
    for index, part in enumerate(parts):
        own: slice | Mask = slice(None)
        if len(part.windows) < len(windows):
            own = windows.join(part.windows, return_indexers=True)[2] >= 0
            values[index], variances[index] = np.nan, 1.0
        values[index, own], variances[index, own] = (
            np.where(part.odd == 0, part.values, np.nan),
            1 / part.weights,
        )
        if part.windows[-1] == windows[-1]:
            last[index], last_odd[index] = part.values[-1], part.odd[-1]
    return Readings(windows, values, variances, last, last_odd)


def directions(parts: Sequence[Lasting]) -> Array:
    """North and east share of each sensor; 0 where it has no heading."""
    angles = np.radians(
        [np.nan if part.sensor.heading_deg is None else part.sensor.heading_deg for part in parts]
    )
    return np.asarray(np.nan_to_num(np.column_stack([np.cos(angles), np.sin(angles)])))


def fixes(design: Array) -> bool:
    """Whether sensors with these rows determine every component."""
    rows, columns = design.shape
    return rows >= columns and bool(np.linalg.svd(design, compute_uv=False)[-1] > _LEAST_SINGULAR_VALUE)


def solve(values: Array, design: Array) -> Array:
    """Least-squares components by windows; NaN where the sensors with data do not determine them."""
    if not fixes(design):
        return np.full((design.shape[1], values.shape[1]), np.nan)
    components = np.linalg.pinv(design) @ values
    gaps = np.flatnonzero(np.isnan(components[0]))
    if len(design) > design.shape[1] and gaps.size:
        present = np.isfinite(values[:, gaps])
        for rows in pd.DataFrame(present.T).groupby(list(range(len(present)))).indices.values():
            if fixes(design[used := present[:, rows[0]]]):
                components[:, gaps[rows]] = np.linalg.pinv(design[used]) @ values[np.ix_(used, gaps[rows])]
    return np.asarray(components)


def movement_of(
    components: Mapping[str, Array],
    parts: Sequence[Lasting],
    readings: Readings,
    shares: Array,
    resolution: float,
) -> Movement:
    """Follow components that are `shares` (components by sensors) of the sensors' readings."""
    at = np.flatnonzero(~np.any([np.isnan(values) for values in components.values()], axis=0))
    windows = readings.windows if at.size == len(readings.windows) else readings.windows[at]
    columns = {name: picked(values, at) for name, values in components.items()}
    days, variances = days_of(windows), picked(shares**2 @ readings.variances, at)
    # A lean pushes one side up and the other down, so it cancels in the mean of a ring.
    unexplained = max(part.unexplained for part in parts) if len(shares) > 1 or len(parts) < 3 else 0.0
    courses = [
        follow(Series(days, values, relative_weights(variance), resolution, unexplained))
        for values, variance in zip(columns.values(), variances, strict=True)
    ]
    correction = shares**2 @ np.array([part.sd for part in parts]) ** 2
    sd = np.sqrt(correction + np.array([course.sd for course in courses]) ** 2)
    return Movement(pd.DataFrame(columns, windows, copy=False), courses, sd)


def status_of(size: float, warn: float, alarm: float) -> Status:
    size = round(size, 9)  # a reading exactly at a limit has reached it
    return "alarm" if size >= alarm else "warning" if size >= warn else "ok"


def bearing_deg(north: Array, east: Array) -> Array:
    return np.asarray(np.degrees(np.arctan2(east, north)).round(6) % 360)


def coverage(history: History, movement: Movement) -> float:
    """Share of the windows since the first reading that have one."""
    expected = (history.as_of - movement.values.index[0]) / WINDOW
    return float(len(movement.values) / max(expected, len(movement.values)))


def thinned(table: pd.DataFrame) -> pd.DataFrame:
    """A table by window, for plots: up to two weeks' worth as it is, more as hourly or daily medians."""
    for period in ("h", "D"):
        if len(table) > 2016:
            runs = Runs(table.index.as_unit("ns").asi8 // pd.Timedelta(1, period).value)
            medians = {name: runs.medians(column.to_numpy()) for name, column in table.items()}
            table = pd.DataFrame(medians, table.index[runs.starts].floor(period), copy=False)
    return table.rename_axis("window").reset_index()
