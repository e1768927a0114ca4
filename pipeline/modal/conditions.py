"""The windows that have acceleration, and the weather and operating state in each."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mudline.pipeline.history import History, column_of, days_of
from mudline.pipeline.modal.spectrum import Floats

KINDS = ("water_level", "temperature", "wind_speed", "wave_height", "rotor_speed", "yaw")
STATES = ("parked", "operating", "unknown")
_LUNAR_TIDE_NS = 12.4206012 * 3600e9

Rows = NDArray[np.int64]


def conditions_of(history: History) -> pd.DataFrame:
    """A row per window with a usable accelerometer. What is not known is NaN.

    `operating` is 1 or 0. `rotor_speed_sd` is the spread within the window, 0 where it is not measured.
    """
    windows, usable = history.means.index, np.zeros(len(history.means), bool)
    for sensor in history.sensors("acceleration"):
        usable |= ~np.isnan(column_of(history.means, sensor.channel))
    if not usable.all():
        windows = windows[usable]
    context = history.context.reindex(windows)
    table = {kind: column_of(context, kind) for kind in KINDS}
    table["rotor_speed"] = speed_rpm = np.abs(table["rotor_speed"])
    table["operating"] = (speed_rpm >= history.design.modal.operating_above_rpm).astype(float)
    if (unmeasured := np.isnan(speed_rpm)).any():
        table["operating"][unmeasured] = np.heaviside(column_of(context, "power")[unmeasured], 0)
    spreads = [column_of(history.stds, sensor.channel, windows) for sensor in history.sensors("rotor_speed")]
    table["rotor_speed_sd"] = np.fmax.reduce(spreads, initial=0.0) if spreads else np.zeros(len(windows))
    return pd.DataFrame(table, windows.as_unit("ns"), copy=False)


@dataclass(frozen=True, eq=False)
class Setting:
    """What tracks are judged against. The baseline is rows `first` up to `stop` of the conditions."""

    conditions: pd.DataFrame
    first: int
    stop: int
    mean_level_m: float
    _terms: dict[tuple[str, ...], Floats] = field(default_factory=dict)

    def baseline(self, rows: Rows) -> slice:
        """The part of these sorted rows that lies in the baseline."""
        return slice(*rows.searchsorted([self.first, self.stop]).tolist())

    def learned(self, rows: Rows) -> int:
        """How many of them do."""
        return rows[self.baseline(rows)].size

    @cached_property
    def states(self) -> NDArray[np.int8]:
        """Each window's place in STATES."""
        return np.asarray(np.fmin(self.conditions["operating"].to_numpy(), 2).astype(np.int8))

    @cached_property
    def days(self) -> tuple[Rows, Rows]:
        """The days since 1970 that have windows, and the first row of each."""
        return days_of(self.conditions.index.asi8)

    def terms(self, kinds: tuple[str, ...]) -> Floats:
        """Windows by these conditions. With no water level, two waves by the clock stand in for the tide."""
        if kinds not in self._terms:
            columns = [self.conditions[kind].to_numpy() for kind in kinds]
            if "water_level" not in kinds:
                phase = 2 * np.pi * (self.conditions.index.asi8 / _LUNAR_TIDE_NS)
                columns += [np.cos(phase), np.sin(phase)]
            self._terms[kinds] = np.column_stack(columns)
        return self._terms[kinds]
