"""Sensors around the structure, joined into one lasting movement."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mudline.pipeline.history import WINDOW, History
from mudline.pipeline.indicators import Status
from mudline.pipeline.movement.course import Z_90, Course, follow, years_to_reach
from mudline.pipeline.movement.loads import Sensitivity
from mudline.pipeline.movement.reversible import Lasting, days_of, lasting_part
from mudline.pipeline.movement.series import Array, Series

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


def lasting_parts(history: History, kind: str, sensitivity: Sensitivity) -> list[Lasting]:
    """The lasting part of each sensor of a kind that has data."""
    parts = []
    for sensor in history.sensors(kind):
        if sensor.channel in history.means and not sensor.at_stopper:
            means = history.means[sensor.channel].astype(float)
            if len(means := means[np.isfinite(means)]):
                parts.append(lasting_part(sensor, means, history.context, sensitivity))
    return parts


def side_by_side(parts: Sequence[Lasting], column: str) -> pd.DataFrame:
    return pd.concat([part.table[column].rename(part.sensor.channel) for part in parts], axis=1, sort=True)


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


def solve(readings: pd.DataFrame, design: Array) -> Array:
    """Least-squares components by window; NaN where the sensors with data do not determine them."""
    values = readings.to_numpy()
    present = np.isfinite(values)
    components = np.full((len(values), design.shape[1]), np.nan)
    for rows in pd.DataFrame(present).groupby(list(range(present.shape[1]))).indices.values():
        used = present[rows[0]]
        if fixes(design[used]):
            components[rows] = values[rows][:, used] @ np.linalg.pinv(design[used]).T
    return components


def movement_of(values: pd.DataFrame, parts: Sequence[Lasting], shares: Array, resolution: float) -> Movement:
    """Follow components that are `shares` (components by sensors) of the sensors' readings."""
    values = values.dropna()
    variances = 1 / side_by_side(parts, "weight").reindex(values.index)
    variances = variances.fillna(1.0).to_numpy() @ shares.T**2
    days = days_of(values.index)
    # A lean pushes one side up and the other down, so it cancels in the mean of a ring.
    unexplained = max(part.unexplained for part in parts) if len(shares) > 1 or len(parts) < 3 else 0.0
    courses = [
        follow(Series(days, values[name].to_numpy(), np.median(variance) / variance, resolution, unexplained))
        for name, variance in zip(values, variances.T, strict=True)
    ]
    correction = shares**2 @ np.array([part.sd for part in parts]) ** 2
    return Movement(values, courses, np.sqrt(correction + np.array([course.sd for course in courses]) ** 2))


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
            table = table.groupby(table.index.floor(period)).median()
    return table.rename_axis("window").reset_index()
