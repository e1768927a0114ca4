"""The control chart: what is left of a frequency once the conditions are accounted for, day by day."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse, special

from mudline.config.modal import ModalSettings
from mudline.pipeline.modal.conditions import Rows, Setting
from mudline.pipeline.modal.following import Track
from mudline.pipeline.modal.normalisation import Normalisation
from mudline.pipeline.modal.robust import running_median
from mudline.pipeline.modal.spectrum import Floats
from mudline.pipeline.modal.tracks import MIN_WINDOWS, normalisation_of, weights_of
from mudline.pipeline.recording import DAY_NS

RISE_FACTOR = 3  # damage lowers a frequency, so only a large rise is worth a look
_SPAN_DAYS = 3
_SPAN_WINDOWS = 10
_FALSE_ALARM_CHANCE = 1e-5  # per track, side and day: ten years of four tracks stay well under one alarm
_UNMEASURED_SEASON_SD = 2e-3  # ten kelvin, at the prior of the slope
_LOST_SHARE = 0.25  # of the rate at which the baseline showed the mode


@dataclass(frozen=True, eq=False)
class Chart:
    """A track and its judgement. Changes are differences of log frequency, so nearly fractions.

    `days` has date, windows, change, change_sd, season_sd, limit and status, over the span ending that day.
    `span` is the places in the track of the last span's windows. `lost` means that they are too few of
    the windows recorded since to be trusted as the mode.
    """

    track: Track
    model: Normalisation
    residual: Floats
    days: pd.DataFrame
    span: NDArray[np.intp]
    lost: bool

    @property
    def baseline_hz(self) -> float:
        return math.exp(self.model.baseline_log_hz)

    @property
    def change(self) -> float:
        return float(self.days["change"].iloc[-1])

    @property
    def change_sd(self) -> float:
        return float(self.days["change_sd"].iloc[-1])

    @property
    def frequency_hz(self) -> float:
        return self.baseline_hz * math.exp(self.change)

    @property
    def status(self) -> str:
        return "unknown" if self.lost else str(self.days["status"].iloc[-1])


def chart_of(track: Track, setting: Setting, settings: ModalSettings) -> Chart:
    weight = weights_of(track, setting)
    model = normalisation_of(track, setting, weight)
    residual = track.log_hz - model.expected_log_hz(track.row)
    used = _used(residual, setting.baseline(track.row).start)
    rows, weight = track.row[used], weight[used]
    day, stop = _days(rows, setting)
    learned = int(np.searchsorted(rows, setting.stop))
    start = _span_starts(day, stop, learned)
    change, terms, variance = _span_means(model, rows, residual[used], weight, start, stop)
    critical = -special.stdtrit(model.freedom, _FALSE_ALARM_CHANCE)
    limit = np.maximum(critical * np.sqrt(variance), settings.warn_change)

    least_share = _LOST_SHARE * learned / (setting.stop - setting.first)
    status = np.where((change < -limit) | (change > RISE_FACTOR * limit), "warning", "ok")
    status[change < np.minimum(-limit, math.log1p(-settings.alarm_drop))] = "alarm"
    thin = (stop - start) < least_share * (rows[stop - 1] - rows[start] + 1)
    status[thin | (stop - start < MIN_WINDOWS) | (learned < MIN_WINDOWS)] = "unknown"
    windows_ns = setting.conditions.index.asi8
    days = {
        "date": pd.DatetimeIndex((day * DAY_NS).view("datetime64[ns]"), tz="UTC"),
        "windows": stop - start,
        "change": change,
        "change_sd": np.sqrt(variance),
        "season_sd": _season_sd(model, terms, day - (windows_ns[rows[: max(learned, 1)]] // DAY_NS).mean()),
        "limit": limit,
        "status": status,
    }
    lost = stop[-1] - start[-1] < least_share * (len(setting.conditions) - rows[start[-1]])
    lost = lost or _missed_lately(rows, setting, least_share)
    return Chart(
        track, model, residual, pd.DataFrame(days), track.row.searchsorted(rows[start[-1] :]), bool(lost)
    )


def _used(residual: Floats, first: int) -> slice | Rows:
    """The places from the baseline's first on that have a residual; a slice if it can be, to copy nothing."""
    known = np.isfinite(residual[first:])
    return slice(first, None) if known.all() else first + np.flatnonzero(known)


def _days(rows: Rows, setting: Setting) -> tuple[Rows, Rows]:
    """The days that these rows lie in, and the place at which each day's stop."""
    days, firsts = setting.days
    edges = np.append(rows.searchsorted(firsts), rows.size)
    met = np.diff(edges) > 0
    return days[met], edges[1:][met]


def _span_means(
    model: Normalisation, rows: Rows, residual: Floats, weight: Floats, start: Rows, stop: Rows
) -> tuple[Floats, Floats, Floats]:
    """Of each span: the weighted means of the residual and of the terms, and the variance of the first."""
    # Clipping about a running median removes stray poles and leaves a step whole.
    level, reach = running_median(residual, 7), 3 * model.window_sd / np.sqrt(weight)
    clipped = np.maximum(np.minimum(residual, level + reach), np.subtract(level, reach, out=level), out=level)
    # The windows are summed once, in the pieces between the edges of spans. All that follows is by piece.
    edges = np.unique(np.concatenate([[0], start, stop]))
    weights = np.add.reduceat(weight, edges[:-1])
    weighting = sparse.csr_array((weight, rows, edges), shape=(weights.size, len(model.terms)))
    day = stop.searchsorted(edges[1:])
    pieces = [
        np.add.reduceat(np.multiply(weight, clipped, out=clipped), edges[:-1]),
        weights * np.bincount(day, weights)[day],
        weights,
        weighting @ model.terms - np.outer(weights, model.reference),
    ]
    running = np.pad(np.column_stack(pieces), ((1, 0), (0, 0))).cumsum(axis=0)
    sums = running[edges.searchsorted(stop)] - running[edges.searchsorted(start)]
    total = sums[:, 2]
    terms = sums[:, 2:] / total[:, None]
    variance = model.window_sd**2 / total + ((terms @ model.covariance) * terms).sum(axis=1)
    variance += model.day_sd**2 * np.minimum(sums[:, 1] / total**2, 1)
    return sums[:, 0] / total, terms, variance


def _missed_lately(rows: Rows, setting: Setting, least_share: float) -> bool:
    """Whether the last span of the record lacks the mode, however full the last span that had it."""
    days, firsts = setting.days
    first = int(firsts[days.searchsorted(days[-1] - _SPAN_DAYS + 1)])
    least = least_share * (len(setting.conditions) - first)
    return bool(least >= MIN_WINDOWS and rows.size - rows.searchsorted(first) < least)


def _season_sd(model: Normalisation, terms: Floats, days_since: Floats) -> Floats:
    """What temperature may have left in the change. All modes share it, so it does not average out."""
    if "temperature" not in model.kinds:
        return np.asarray(_UNMEASURED_SEASON_SD * np.abs(np.sin(np.pi * days_since / 365.25)))
    at = 1 + model.kinds.index("temperature")
    return np.asarray(np.abs(terms[:, at]) * math.sqrt(model.covariance[at, at]))


def _span_starts(day: Rows, stop: Rows, learned: int) -> Rows:
    """Three days, or ten windows where data is sparse; out of the baseline as soon as that can be."""
    by_days = np.append(0, stop)[day.searchsorted(day - _SPAN_DAYS + 1)]
    start = np.minimum(by_days, np.maximum(stop - _SPAN_WINDOWS, 0))
    return np.asarray(np.where(stop - learned >= MIN_WINDOWS, np.maximum(start, learned), start))
