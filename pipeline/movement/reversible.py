"""Take the reversible part out of one sensor's window means."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from mudline.config.sensors import Sensor
from mudline.pipeline.medians import median
from mudline.pipeline.movement.loads import Loads, Sensitivity, loads_on
from mudline.pipeline.movement.series import (
    Array,
    Series,
    find_steps,
    odd_windows,
    relative_weights,
    robust_sd,
)
from mudline.pipeline.recording import DAY_NS

_FIT_WINDOWS = 8640  # the newest; 60 days
_BLOCK_DAYS = 7.0
_BLOCK_WINDOWS = 48
_SHORT_BLOCK = (2.0, 6)  # days and windows


@dataclass(frozen=True, eq=False)
class Lasting:
    """One sensor's readings at no load and at its reference temperature.

    `values`, `weights` and `odd` (see `odd_windows`) go by `windows`. `sd` is the error that the correction
    leaves in recent values, which no averaging removes.
    """

    sensor: Sensor
    windows: pd.DatetimeIndex
    values: Array
    weights: Array
    odd: Array
    sd: float
    unexplained: float
    has_wind: bool
    has_yaw: bool
    recent_wind_share: float


def days_of(windows: pd.DatetimeIndex) -> Array:
    times_ns = windows.as_unit("ns").asi8
    return np.asarray((times_ns - times_ns[0]) / DAY_NS)


def lasting_part(
    sensor: Sensor, means: pd.Series, context: pd.DataFrame, sensitivity: Sensitivity
) -> Lasting:
    """Regress `means` (finite, not empty) on the loads, and remove what they explain."""
    days, readings = days_of(means.index), means.to_numpy(dtype=float)
    loads = loads_on(sensor, context.reindex(means.index), days, readings, sensitivity)
    has_wind, unexplained = loads.wind is not None, 0.0 if loads.has_yaw else sensitivity.at_rated_thrust
    series, sd = (
        Series(days, readings, np.broadcast_to(1.0, days.size), sensitivity.resolution, unexplained),
        0.0,
    )
    if has_wind or loads.warming_k is not None:
        series, sd = _corrected(series, loads)
    wind_share = float(loads.known[_last_block(days) :].mean()) if has_wind else 0.0
    by_window = means.index, series.values, series.weights, odd_windows(series)
    return Lasting(sensor, *by_window, sd, unexplained, has_wind, loads.has_yaw, wind_share)


def _last_block(days: Array) -> int:
    return int(days.searchsorted(days[-1] - _BLOCK_DAYS, side="right"))


def _corrected(series: Series, loads: Loads) -> tuple[Series, float]:
    """Loads are fitted only to what a free line through each block leaves, so they cannot take up a trend."""
    rows = np.flatnonzero(loads.known)[-_FIT_WINDOWS:]
    part = series[rows]
    columns, thrust = loads.columns(rows), loads.thrust(rows)
    # Differences between windows give a first fit that no step can disturb.
    changes = np.diff(np.column_stack([part.values, columns]), axis=0)
    gaps = np.diff(part.days)
    changes -= np.outer(gaps, gaps @ changes / max(float(gaps @ gaps), 1e-12))
    fit, covariance = _robust_fit(changes, np.ones(gaps.size), gaps.size - 1, series.resolution)
    levels, scatter = np.zeros(1), np.full(1, series.resolution)
    for _ in range(3):
        rest = replace(part, values=part.values - columns @ fit)
        good = odd_windows(rest) == 0
        fit, covariance, errors = _block_fit(rest[good], np.column_stack([part.values, columns])[good])
        levels, scatter = _scatter_by_thrust(errors, thrust[good], series.resolution)
        part = replace(part, weights=(scatter.mean() / np.interp(thrust, levels, scatter)) ** 2)
    reversible, thrust = loads.response(fit)
    variance = np.interp(thrust, levels, scatter) ** 2
    variance[~loads.known] = scatter.max() ** 2 + reversible[rows].var()
    weights = relative_weights(variance)
    recent = np.arange(max(min(_last_block(series.days), len(series) - _BLOCK_WINDOWS), 0), len(series))
    typical = np.average(loads.columns(recent), axis=0, weights=weights[recent])
    sd = float(np.sqrt(typical @ covariance @ typical))
    return replace(series, values=np.subtract(series.values, reversible, out=reversible), weights=weights), sd


def _block_fit(series: Series, table: Array) -> tuple[Array, Array, Array]:
    """Coefficients, their covariance, and the errors. Blocks are short only where the movement bends."""
    ends = [*(step.row for step in find_steps(series)), len(series)]
    fits = []
    for days, windows in ((_BLOCK_DAYS, _BLOCK_WINDOWS), _SHORT_BLOCK):
        left, freedom = _detrended(series, table, ends, days, windows)
        fit, covariance = _robust_fit(left, series.weights, freedom, series.resolution)
        fits.append((fit, covariance, left[:, 0] - left[:, 1:] @ fit))
        if robust_sd(fits[0][2]) < series.resolution / 2:
            return fits[0]
    long, short = fits
    return short if robust_sd(short[2]) < robust_sd(long[2]) / 3 else long


def _detrended(series: Series, table: Array, ends: list[int], days: float, windows: int) -> tuple[Array, int]:
    """`table` less a line through each block of the series, and the degrees of freedom that remain."""
    cuts = [0]
    for end in ends:
        start = cuts[-1]
        span = series.days[end - 1] - series.days[start]
        blocks = max(1, min(int(span / days), (end - start) // windows))
        cuts += np.linspace(start, end, blocks + 1).astype(int)[1:].tolist()
    left, freedom = np.zeros_like(table), 0
    for start, end in pairwise(cuts):
        if end - start > 2:
            root = np.sqrt(series.weights[start:end, None])
            line = np.vander(series.days[start:end] - series.days[start], 2)
            fit = np.linalg.pinv(line * root) @ (table[start:end] * root)
            left[start:end] = table[start:end] - line @ fit
            freedom += end - start - 2
    return left, freedom


def _robust_fit(table: Array, weights: Array, freedom: int, resolution: float) -> tuple[Array, Array]:
    """The first column on the others, with unit normal priors and Cauchy weights: mean and covariance."""
    size = table.shape[1] - 1
    fit, covariance = np.zeros(size), np.eye(size)
    if freedom < 1:
        return fit, covariance
    scaled = table * np.sqrt(weights)[:, None]
    target, columns = scaled[:, 0], scaled[:, 1:]
    for _ in range(6):
        errors = target - columns @ fit
        spare = max(freedom - (size - np.trace(covariance)), 0.5)
        sd = max(robust_sd(errors) * np.sqrt(errors.size / spare), resolution / 10, resolution / spare)
        trust = 1 / (1 + (errors / (3 * sd)) ** 2)
        kept = errors * trust
        # Errors that last from one window to the next tell less than their number suggests.
        memory = np.clip(kept[1:] @ kept[:-1] / (kept @ kept + errors.size * (resolution / 50) ** 2), 0, 0.95)
        weighted = columns.T * (trust * (1 - memory) / (1 + memory) / sd**2)
        covariance = np.asarray(np.linalg.inv(weighted @ columns + np.eye(size)), dtype=float)
        fit = covariance @ (weighted @ target)
    return fit, covariance


def _scatter_by_thrust(errors: Array, thrust: Array, resolution: float) -> tuple[Array, Array]:
    """Calm windows say most about the lasting part, above all when the wind's direction is unknown."""
    groups = np.array_split(np.argsort(thrust, kind="stable"), int(np.clip(errors.size // 24, 1, 8)))
    levels = np.array([median(thrust[group]) for group in groups])
    return levels, np.array([max(robust_sd(errors[group]), resolution / 10) for group in groups])
