"""Bins of operating state, wind speed and yaw, and how a turbine's time is spread over them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mudline.pipeline.fatigue.rainflow import Floats, Integers
from mudline.pipeline.fatigue.ring import HEADINGS_DEG
from mudline.pipeline.history import History
from mudline.pipeline.recording import NS_PER_S, WINDOW_S

DAY_S = 86_400
DAY_NS = DAY_S * NS_PER_S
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


def bin_of_windows(history: History) -> Integers:
    """The flat index into SHAPE of each row of the context."""
    columns = history.context.reindex(columns=["wind_speed", "yaw", "rotor_speed", "power"])
    wind, yaw, rpm, power = columns.to_numpy(dtype=float).T
    # Power tells best; a rotor may turn fast while it waits for wind.
    producing = np.where(np.isfinite(power), power > 0, rpm > history.farm.fatigue.producing_above_rpm)
    state = np.where(np.isfinite(power) | np.isfinite(rpm), 1 + producing, 0)
    speed = np.where(wind >= 0, np.minimum(np.floor(wind / WIND_STEP_M_S), NO_WIND - 1), NO_WIND)
    sector = np.nan_to_num(np.rint(yaw / 10) % NO_YAW, nan=NO_YAW)
    return np.asarray(np.ravel_multi_index((state, speed.astype(int), sector.astype(int)), SHAPE))


@dataclass(frozen=True, eq=False)
class Climate:
    """The windows whose wind is known. Arrays over bins have SHAPE."""

    days: Integers
    bins: Integers
    past_seconds: Floats  # since commissioning
    share: Floats  # of the long term

    @classmethod
    def of(cls, history: History) -> "Climate":
        bins, windows = bin_of_windows(history), nanoseconds(history.context.index)
        known = (np.unravel_index(bins, SHAPE)[1] != NO_WIND) & (windows < history.as_of.value)
        bins, windows = bins[known], windows[known]
        past = (
            np.bincount(bins[windows >= history.commissioned.value], minlength=BINS).astype(float) * WINDOW_S
        )
        days = windows // DAY_NS
        weights = np.bincount(bins, season_weights(days, WINDOW_S), minlength=BINS)
        return cls(days, bins, past.reshape(SHAPE), (weights / (weights.sum() or 1.0)).reshape(SHAPE))

    def daily(self, rates: Floats) -> tuple[Integers, Floats, Floats]:
        """Each day with wind data, its seconds of it, and their damage at these rates a second."""
        days, day = np.unique(self.days, return_inverse=True)
        windows, damage = np.array(
            [np.bincount(day), np.bincount(day, rates.ravel()[self.bins])], dtype=float
        )
        return days, windows * WINDOW_S, damage * WINDOW_S


def season_weights(days: Integers, seconds: Floats | float) -> Floats:
    """Weights that make each month count alike, so that two winters and one summer are an average year.

    They are all 1 until every month holds a week of data.
    """
    month = (days / 365.25 % 1 * 12).astype(int)
    held_s = np.bincount(month, np.broadcast_to(seconds, days.shape), minlength=12)
    return np.asarray(held_s.mean() / held_s[month] if held_s.min() >= 7 * DAY_S else np.ones(days.size))
