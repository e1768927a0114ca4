"""A slow series of window means: its noise, its bad windows and its steps."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mudline.pipeline.blocks import sliding
from mudline.pipeline.medians import median, middle_of_five, middle_of_three

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

FEW_WINDOWS = 8  # fewer say nothing of their own noise
MAX_STEPS = 200
_SIDE = 24  # windows on each side that a step is judged by


@dataclass(frozen=True, eq=False)
class Series:
    """Finite values in time order, with relative weights.

    `resolution` is the least change that counts. A sudden change under `unexplained` may be a load's.
    """

    days: Array
    values: Array
    weights: Array
    resolution: float
    unexplained: float = 0.0

    def __len__(self) -> int:
        return self.values.size

    def __getitem__(self, rows: slice | Mask | NDArray[np.intp]) -> "Series":
        return replace(self, days=self.days[rows], values=self.values[rows], weights=self.weights[rows])

    @cached_property
    def scatters(self) -> dict[int, float]:
        """The scatter of means of several sizes."""
        return {size: noise_of_mean(self, size) for size in (1, 3, 9, 27, 81, 243)}

    def without(self, steps: "list[Step]") -> "Series":
        """Less steps that are given in time order."""
        if not steps:
            return self
        lengths = np.diff([0, *(step.row for step in steps), len(self)])
        return replace(self, values=self.values - np.cumsum([0, *(s.size for s in steps)]).repeat(lengths))


@dataclass(frozen=True)
class Step:
    """A sudden, lasting change. `row` is the first window after it."""

    row: int
    size: float


def relative_weights(variances: Array) -> Array:
    """1 at the median variance. Many are equal, and then sorting is quicker than a split."""
    ordered = np.sort(variances)
    middle = (ordered[(ordered.size - 1) // 2] + ordered[ordered.size // 2]) / 2
    return np.asarray(np.divide(middle, variances, out=ordered))


def robust_sd(errors: Array) -> float:
    return 1.4826 * median(np.abs(errors))


def noise_of_mean(series: Series, count: int) -> float:
    """Scatter of a mean of `count` windows of unit weight, or NaN if the series is too short to tell.

    Each block is compared with the line through its neighbours, so neither creep nor a step counts.
    """
    blocks = min(len(series) // count, 2000)
    if blocks < FEW_WINDOWS:
        return float("nan")
    recent = series[-blocks * count :]
    weights = recent.weights.reshape(blocks, count)
    total = np.einsum("ij->i", weights)
    days, means = (
        np.einsum("ij,ij->i", x.reshape(blocks, count), weights) / total for x in (recent.days, recent.values)
    )
    late = (days[1:-1] - days[:-2]) / (days[2:] - days[:-2])
    misfit = means[1:-1] - (1 - late) * means[:-2] - late * means[2:]
    variance = 1 / total[1:-1] + (1 - late) ** 2 / total[:-2] + late**2 / total[2:]
    return robust_sd(misfit / np.sqrt(variance * count))


def noise(series: Series, count: int = 1) -> float:
    """As `noise_of_mean`, allowing for errors that last for hours or days, as the weather's do."""
    if len(series) < FEW_WINDOWS:
        return float(series.resolution / np.sqrt(count))
    worst = 0.0
    for size, scatter in series.scatters.items():
        if np.isfinite(scatter):
            worst = max(worst, scatter * min(1.0, float(np.sqrt(size / count))))
    return worst


def odd_windows(series: Series) -> Array:
    """How far each window lies from its neighbours where that is beyond noise, else 0.

    A running median lets steps and creep through. The two ends are only suspect: a step looks the same.
    """
    values, days = series.values, series.days
    if values.size < 3:
        return np.zeros(values.size)
    smooth = np.empty(values.size)
    smooth[2:-2] = sliding(middle_of_five, values, 5)
    smooth[1], smooth[-2] = np.median(values[:3]), np.median(values[-3:])
    for end, near, far in ((0, 1, 2), (-1, -2, -3)):
        before = smooth[far] if values.size > 3 else values[far]
        reach = 2 * (smooth[near] - before) * (days[end] - days[near]) / (days[near] - days[far])
        smooth[end] = np.median([values[end], smooth[near], smooth[near] + reach])
    excess = np.subtract(values, smooth, out=smooth)
    odd, rows = np.zeros(values.size), np.flatnonzero(np.abs(excess) > series.resolution)
    if rows.size:
        rows = rows[np.abs(excess[rows]) > 5 * noise(series) / np.sqrt(series.weights[rows])]
        odd[rows] = excess[rows]
    return odd


def find_steps(series: Series) -> list[Step]:
    """Changes between two windows that neither noise nor the creep around them explains."""
    steps: list[Step] = []
    # Largest first, so that each is judged only on the windows up to its larger neighbours.
    for row in _sudden_changes(series)[:MAX_STEPS]:
        first = max([row - _SIDE, 0, *(step.row for step in steps if step.row < row)])
        last = min([row + _SIDE, *(step.row for step in steps if step.row > row)])
        size, error = _jump(series[first:last], row - first)
        if abs(size) > max(float(_least_step(series, row)), 5 * error):
            steps.append(Step(int(row), size))
    return sorted(steps, key=lambda step: step.row)


def _least_step(series: Series, rows: NDArray[np.intp]) -> Array:
    by_noise = 5 * noise(series) / np.sqrt(series.weights[rows])
    return np.asarray(np.maximum(max(2 * series.resolution, series.unexplained), by_noise))


def _sudden_changes(series: Series) -> NDArray[np.intp]:
    """The rows that may follow a step, by falling size of the change."""
    if len(series) < 2:
        return np.zeros(0, np.intp)
    padded = sliding(middle_of_three, np.pad(series.values, 2, mode="edge"), 3)
    # Across three intervals, because a slip in mid-window is shared between two means.
    wide = sliding(lambda smooth: np.abs(smooth[3:] - smooth[:-3]), padded, 4)
    rows = np.flatnonzero(wide > max(2 * series.resolution, series.unexplained)) + 1
    if not rows.size:
        return rows
    rows = rows[wide[rows - 1] > np.maximum(_least_step(series, rows), _least_step(series, rows - 1))]

    def change(at: NDArray[np.intp]) -> Array:
        """Into these rows from those before; 0 beyond the ends."""
        return np.asarray(np.abs(padded.take(at + 1, mode="clip") - padded.take(at, mode="clip")))

    scores = np.zeros(len(series) + 1)
    scores[rows] = change(rows)
    rows = rows[(scores[rows] > 0) & (scores[rows] >= np.maximum(scores[rows - 1], scores[rows + 1]))]
    rows = rows[np.diff(rows, prepend=-2) > 1]
    # Fast creep that bends also leaves an offset between two lines, but it moves in the windows around too.
    around = change(rows[:, None] + np.array([[[-4, -3, -2]], [[2, 3, 4]]]))
    rows = rows[scores[rows] > 4 * np.median(around, axis=2).max(axis=0)]
    return np.asarray(rows[np.argsort(-scores[rows], kind="stable")])


def _jump(series: Series, row: int) -> tuple[float, float]:
    """Offset between two parallel lines, before and from `row`, and its standard error."""
    rows = np.arange(len(series))
    # The window on either side may hold a part of the step.
    keep = ~(((rows == row - 1) & (row > 1)) | ((rows == row) & (row < len(series) - 1)))
    part, after = series[keep], rows[keep] >= row
    columns = [after, np.ones(len(part))]
    if len(part) > 3:
        columns.append(part.days - part.days.mean())
    root = np.sqrt(part.weights)
    design = np.column_stack(columns) * root[:, None]
    inverse = np.linalg.pinv(design)
    fit = inverse @ (part.values * root)
    scatter = max(robust_sd(part.values * root - design @ fit), series.resolution / 50)
    return float(fit[0]), scatter * float(np.linalg.norm(inverse[0]))
