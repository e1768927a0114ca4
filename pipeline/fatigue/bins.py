"""Bins of operating state, wind speed and yaw, and how a turbine's time is spread over them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mudline.pipeline.fatigue.rainflow import Floats, Integers
from mudline.pipeline.fatigue.ring import HEADINGS_DEG
from mudline.pipeline.history import History, column_of, days_of
from mudline.pipeline.recording import WINDOW_S

DAY_S = 86_400
YEAR_S = 365.25 * DAY_S

STATES = ("unknown", "idle", "producing")
WIND_STEP_M_S = 2.0
# The last place on the wind and yaw axes is for a value that is not known.
NO_WIND, NO_YAW = 16, HEADINGS_DEG.size
SHAPE = (len(STATES), NO_WIND + 1, NO_YAW + 1)
BINS = int(np.prod(SHAPE))
NO_CONTEXT = int(np.ravel_multi_index((0, NO_WIND, NO_YAW), SHAPE))
WIND_M_S = (np.arange(NO_WIND) + 0.5) * WIND_STEP_M_S


def nanoseconds(windows: pd.Index) -> Integers:
    return np.asarray(windows.as_unit("ns").asi8)


def timestamps(times_ns: Integers) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(times_ns.view("datetime64[ns]"), tz="UTC")


def bin_of_windows(history: History) -> pd.Series:
    """The flat index into SHAPE of each row of the context."""
    kinds = ("wind_speed", "yaw", "rotor_speed", "power")
    wind, yaw, rpm, power = (column_of(history.context, kind) for kind in kinds)
    # Power tells best; a rotor may turn fast while it waits for wind.
    metered = np.isfinite(power)
    producing = np.where(metered, power > 0, rpm > history.farm.fatigue.producing_above_rpm)
    state = (metered | np.isfinite(rpm)) * (producing + np.int16(1))
    speed = np.where(wind >= 0, np.minimum(wind / WIND_STEP_M_S, NO_WIND - 1), NO_WIND).astype(np.int16)
    sector = np.rint(yaw / 10)
    sector -= NO_YAW * np.floor(sector / NO_YAW)  # a fifth of the cost of %
    bins = (state * SHAPE[1] + speed) * SHAPE[2] + np.fmin(np.abs(sector), NO_YAW).astype(np.int16)
    return pd.Series(bins, history.context.index, copy=False)


@dataclass(frozen=True, eq=False)
class Climate:
    """The `bins` of the windows whose wind is known, and how many `windows` each of the `days` has."""

    days: Integers
    windows: Integers
    bins: Integers
    past_seconds: Floats  # by bin, since commissioning
    share: Floats  # by bin, of the long term

    @classmethod
    def of(cls, history: History, bin_of_window: pd.Series) -> "Climate":
        times_ns = nanoseconds(bin_of_window.index)
        known = (column_of(history.context, "wind_speed") >= 0) & (times_ns < history.as_of.value)
        bins, times_ns = bin_of_window.to_numpy()[known].astype(np.int64), times_ns[known]
        past = np.bincount(bins[times_ns.searchsorted(history.commissioned.value) :], minlength=BINS)
        days, starts = days_of(times_ns)
        windows = np.diff(starts, append=bins.size)
        weights = np.bincount(
            bins, season_weights(days, windows.astype(float) * WINDOW_S).repeat(windows), minlength=BINS
        )
        share = weights / (weights.sum() or 1.0)
        return cls(days, windows, bins, past.reshape(SHAPE).astype(float) * WINDOW_S, share.reshape(SHAPE))

    def daily(self, rates: Floats) -> tuple[Integers, Floats, Floats]:
        """Each day with wind data, its seconds of it, and their damage at these rates a second."""
        damage = np.add.reduceat(rates.ravel().take(self.bins), self.windows.cumsum() - self.windows)
        return self.days, self.windows.astype(float) * WINDOW_S, damage * WINDOW_S


def season_weights(days: Integers, seconds: Floats | float) -> Floats:
    """Weights that make each month count alike, so that two winters and one summer are an average year.

    They are all 1 until every month holds a week of data.
    """
    month = (days / 365.25 % 1 * 12).astype(int)
    held_s = np.bincount(month, np.broadcast_to(seconds, days.shape), minlength=12)
    return np.asarray(held_s.mean() / held_s[month] if held_s.min() >= 7 * DAY_S else np.ones(days.size))
