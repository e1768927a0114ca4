"""What each window's virtual stress is made from, so that only windows that changed are redone."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby

import numpy as np
import pandas as pd

from mudline.pipeline.fatigue.rainflow import Floats
from mudline.pipeline.history import WINDOW, History, column_of, days_of
from mudline.pipeline.reduction import Arrays
from mudline.pipeline.structure.layout import Layout
from mudline.pipeline.structure.model import Model

# A level that moves by less than this, in the kind's unit, is not worth a window's recomputing.
_LEVEL_STEP = {"strain": 1.0, "inclination": 5e-4, "acceleration": 1e-4}


def _key(fingerprints: bytes) -> str:
    return hashlib.sha256(fingerprints).hexdigest()[:16]


NO_ORDERS = _key(b"")  # the key of a day that has none


@dataclass(frozen=True)
class Order:
    """One window: what to take from each usable channel, and a number that changes when its result would."""

    levels: dict[str, float]
    fingerprint: int


@dataclass(frozen=True, eq=False)
class Schedule:
    """The orders of many windows, as tables by window."""

    levels: pd.DataFrame
    fingerprints: pd.Series

    def __len__(self) -> int:
        return len(self.levels)

    def days(self) -> list[str]:
        return list(self.levels.index.floor("D").unique().strftime("%Y-%m-%d"))

    def key(self, day: str) -> str:
        """A fingerprint of a whole day."""
        return _key(self.fingerprints.to_numpy()[_rows(self.levels.index, day, day)].tobytes())

    def around(self, days: Sequence[str]) -> "Schedule":
        """From the first of these days to the last, with the window on either side."""
        rows = _rows(self.levels.index, days[0], days[-1])
        wider = slice(max(rows.start - 1, 0), rows.stop + 1)
        return Schedule(self.levels.iloc[wider], self.fingerprints.iloc[wider])

    def orders(self) -> dict[int, Order]:
        rows = zip(self.levels.index, self.levels.to_dict("records"), self.fingerprints.tolist(), strict=True)
        return {
            window.value: Order({name: level for name, level in levels.items() if np.isfinite(level)}, number)
            for window, levels, number in rows
        }


class Scheduler:
    """Gives the schedule of some days, or the keys of all, without working through the whole record."""

    def __init__(self, history: History, layout: Layout, model: Model) -> None:
        self.history, self.version, self.windows = history, model.version, history.means.index
        self.steps = {sensor.channel: _LEVEL_STEP[sensor.kind] for sensor in layout.inputs}
        tables = history.means, history.offsets, history.stds
        self.columns = [[column_of(table, name, self.windows) for name in self.steps] for table in tables]
        self.references = np.array([self._nearest(means, model.reference) for means in self.columns[0]])

    def schedule(self, first_day: str, last_day: str) -> Schedule:
        """Of these days and those between, with the window on either side."""
        rows = self._rows(first_day, last_day)
        means, offsets, stds = (np.column_stack([column[rows] for column in table]) for table in self.columns)
        offsets, steps = np.where(np.isnan(offsets), 0.0, offsets), np.array(list(self.steps.values()))
        # Every sensor reads zero under the reference window's load, so that one can stand in for another
        # without a step that would count as a cycle.
        levels = np.where(np.isnan(means), np.nan, np.round((offsets + self.references) / steps) * steps)
        used = ~np.isnan(means).all(axis=1)
        windows, facts = self.windows[rows][used], np.hstack([levels, means + offsets, stds])[used]
        table = pd.DataFrame(levels[used], windows, list(self.steps))
        return Schedule(table, _fingerprints(pd.DataFrame(facts, windows), self.version))

    def keys(self) -> dict[str, str]:
        """The key of each day that has orders. They are kept by year, and in the last year by month."""
        days = np.datetime_as_string(days_of(self.windows.asi8)[0].astype("datetime64[D]")).tolist()
        keys: dict[str, str] = {}
        for name, run in groupby(days, lambda day: day[:4] if day[:4] < days[-1][:4] else day[5:7]):
            own = list(run)
            rows = self._rows(own[0], own[-1])
            columns = [[column[rows] for column in table] for table in self.columns]
            inputs = [own, self.version, self.steps, self.references, self.windows[rows], columns]
            kept = self.history.remembered(f"schedule.{name}", inputs, partial(self._keys, own))
            keys |= zip(kept["days"].tolist(), kept["keys"].tolist(), strict=True)
        return keys

    def _keys(self, days: list[str]) -> Arrays:
        schedule = self.schedule(days[0], days[-1])
        own = [day for day in schedule.days() if days[0] <= day <= days[-1]]
        return {"days": np.array(own, str), "keys": np.array([schedule.key(day) for day in own], str)}

    def _rows(self, first_day: str, last_day: str) -> slice:
        """With two windows more on either side: the neighbours, and those on which their numbers depend."""
        rows = _rows(self.windows, first_day, last_day)
        return slice(max(rows.start - 2, 0), rows.stop + 2)

    def _nearest(self, means: Floats, time: pd.Timestamp) -> float:
        """The mean in the usable window nearest to a time; of two, the later."""
        known, at = ~np.isnan(means), int(self.windows.searchsorted(time))
        rows = [at + int(known[at:].argmax())] if known[at:].any() else []
        rows += np.flatnonzero(known[:at])[-1:].tolist()
        return float(means[min(rows, key=lambda row: abs(self.windows[row] - time))]) if rows else np.nan


def input_counts(history: History, layout: Layout) -> pd.Series:
    """How many inputs the review found usable, in each window that has any."""
    counts = np.zeros(len(history.means), np.int16)
    for sensor in layout.inputs:
        counts += ~np.isnan(column_of(history.means, sensor.channel))
    return pd.Series(counts, history.means.index)[counts > 0]


def _rows(windows: pd.DatetimeIndex, first_day: str, last_day: str) -> slice:
    bounds = np.array([first_day, last_day], "datetime64[D]") + np.arange(2)
    return slice(*windows.asi8.searchsorted(bounds.astype("datetime64[ns]").view(np.int64)))


def _fingerprints(facts: pd.DataFrame, version: str) -> pd.Series:
    """A number per window that changes with its samples, its levels, its neighbours or the model."""
    own = pd.util.hash_pandas_object(facts.astype("float32").fillna(np.inf) + 0.0, index=False)
    beside = {
        str(side): own.reindex(own.index + side * WINDOW, fill_value=0).to_numpy() for side in (-1, 0, 1)
    }
    return pd.util.hash_pandas_object(pd.DataFrame(beside, own.index).assign(model=version), index=False)
