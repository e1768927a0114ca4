"""The control chart: what is left of a frequency once the conditions are accounted for, day by day."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from mudline.config.modal import ModalSettings
from mudline.pipeline.modal.normalisation import DAY_NS, Normalisation
from mudline.pipeline.modal.robust import running_median
from mudline.pipeline.modal.spectrum import Floats
from mudline.pipeline.modal.tracks import MIN_WINDOWS, Setting, Track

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
    weight = track.weights(setting)
    model = track.normalisation(setting, weight)
    residual = track.log_hz - model.expected_log_hz
    used = np.flatnonzero(np.isfinite(residual) & (track.row >= setting.first))
    rows, weight = track.row[used], weight[used]
    # Clipping about a running median removes stray poles and leaves a step whole.
    level, reach = running_median(residual[used], 7), 3 * model.window_sd / np.sqrt(weight)
    clipped = np.clip(residual[used], level - reach, level + reach)

    day = setting.conditions.index.asi8[rows] // DAY_NS
    stop = np.append(np.flatnonzero(np.diff(day)) + 1, day.size)
    learned = int(np.searchsorted(rows, setting.stop))
    start = _span_starts(day, stop, learned)
    total = _span_sums(weight, start, stop)
    change = _span_sums(weight * clipped, start, stop) / total
    terms = np.column_stack([_span_sums(weight * term[used], start, stop) / total for term in model.terms.T])
    day_weight = np.repeat(np.add.reduceat(weight, np.append(0, stop[:-1])), np.diff(stop, prepend=0))
    variance = model.window_sd**2 / total + np.einsum("di,ij,dj->d", terms, model.covariance, terms)
    variance += model.day_sd**2 * np.minimum(_span_sums(weight * day_weight, start, stop) / total**2, 1)
    critical = -special.stdtrit(model.freedom, _FALSE_ALARM_CHANCE)
    limit = np.maximum(critical * np.sqrt(variance), settings.warn_change)

    least_share = _LOST_SHARE * learned / (setting.stop - setting.first)
    status = np.where((change < -limit) | (change > RISE_FACTOR * limit), "warning", "ok")
    status[change < np.minimum(-limit, math.log1p(-settings.alarm_drop))] = "alarm"
    thin = (stop - start) < least_share * (rows[stop - 1] - rows[start] + 1)
    status[thin | (stop - start < MIN_WINDOWS) | (learned < MIN_WINDOWS)] = "unknown"
    days = {
        "date": pd.to_datetime(day[stop - 1] * DAY_NS, utc=True),
        "windows": stop - start,
        "change": change,
        "change_sd": np.sqrt(variance),
        "season_sd": _season_sd(model, terms, day[stop - 1] - day[: max(learned, 1)].mean()),
        "limit": limit,
        "status": status,
    }
    lost = stop[-1] - start[-1] < least_share * (len(setting.conditions) - rows[start[-1]])
    lost = lost or _missed_lately(rows, setting, least_share)
    return Chart(track, model, residual, pd.DataFrame(days), used[start[-1] :], bool(lost))


def _missed_lately(rows: NDArray[np.intp], setting: Setting, least_share: float) -> bool:
    """Whether the last span of the record lacks the mode, however full the last span that had it."""
    days = setting.conditions.index.asi8 // DAY_NS
    first = int(np.searchsorted(days, days[-1] - _SPAN_DAYS + 1))
    least = least_share * (days.size - first)
    return bool(least >= MIN_WINDOWS and np.count_nonzero(rows >= first) < least)


def _season_sd(model: Normalisation, terms: Floats, days_since: Floats) -> Floats:
    """What temperature may have left in the change. All modes share it, so it does not average out."""
    if "temperature" not in model.kinds:
        return np.asarray(_UNMEASURED_SEASON_SD * np.abs(np.sin(np.pi * days_since / 365.25)))
    at = 1 + model.kinds.index("temperature")
    return np.asarray(np.abs(terms[:, at]) * math.sqrt(model.covariance[at, at]))


def _span_starts(day: NDArray[np.int64], stop: NDArray[np.intp], learned: int) -> NDArray[np.intp]:
    """Three days, or ten windows where data is sparse; out of the baseline as soon as that can be."""
    start = np.minimum(
        np.searchsorted(day, day[stop - 1] - _SPAN_DAYS + 1), np.maximum(stop - _SPAN_WINDOWS, 0)
    )
    return np.asarray(np.where(stop - learned >= MIN_WINDOWS, np.maximum(start, learned), start))


def _span_sums(values: Floats, start: NDArray[np.intp], stop: NDArray[np.intp]) -> Floats:
    edges = np.union1d(start, stop)
    sums = np.append(0, np.add.reduceat(values[: edges[-1]], edges[:-1]).cumsum())
    return np.asarray(sums[edges.searchsorted(stop)] - sums[edges.searchsorted(start)])
