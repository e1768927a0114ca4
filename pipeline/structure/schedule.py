"""What each window's virtual stress is made from, so that only windows that changed are redone."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mudline.pipeline.history import WINDOW, History
from mudline.pipeline.structure.layout import Layout
from mudline.pipeline.structure.model import Model

# A level that moves by less than this, in the kind's unit, is not worth a window's recomputing.
_LEVEL_STEP = {"strain": 1.0, "inclination": 5e-4, "acceleration": 1e-4}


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
        return hashlib.sha256(self.fingerprints.to_numpy()[self._rows(day, day)].tobytes()).hexdigest()[:16]

    def around(self, days: Sequence[str]) -> "Schedule":
        """From the first of these days to the last, with the window on either side."""
        rows = self._rows(days[0], days[-1])
        wider = slice(max(rows.start - 1, 0), rows.stop + 1)
        return Schedule(self.levels.iloc[wider], self.fingerprints.iloc[wider])

    def orders(self) -> dict[int, Order]:
        rows = zip(self.levels.index, self.levels.to_dict("records"), self.fingerprints.tolist(), strict=True)
        return {
            window.value: Order({name: level for name, level in levels.items() if np.isfinite(level)}, number)
            for window, levels, number in rows
        }

    def _rows(self, first_day: str, last_day: str) -> slice:
        bounds = np.array([first_day, last_day], "datetime64[D]") + np.arange(2)
        return slice(
            *self.levels.index.to_numpy("datetime64[ns]").searchsorted(bounds.astype("datetime64[ns]"))
        )


def schedule_of(history: History, layout: Layout, model: Model) -> Schedule:
    levels = _levels(history, layout, model)
    return Schedule(levels, _fingerprints(history, levels, model))


def input_means(history: History, layout: Layout) -> pd.DataFrame:
    """Of the windows in which the review found some input usable."""
    return history.means.reindex(columns=[sensor.channel for sensor in layout.inputs]).dropna(how="all")


def _levels(history: History, layout: Layout, model: Model) -> pd.DataFrame:
    """What to take from each channel in each window; NaN where it is not usable.

    That is its false offset, and its mean in the reference window. Every sensor then reads zero under the
    same load, so one can stand in for another without a step that would count as a cycle.
    """
    means = input_means(history, layout)
    levels = history.offsets.reindex_like(means).fillna(0.0)
    for sensor in layout.inputs:
        own, step = means[sensor.channel].dropna(), _LEVEL_STEP[sensor.kind]
        reference = own.iloc[own.index.get_indexer([model.reference], "nearest")[0]] if len(own) else np.nan
        levels[sensor.channel] = ((levels[sensor.channel] + reference) / step).round() * step
    return levels.where(means.notna())


def _fingerprints(history: History, levels: pd.DataFrame, model: Model) -> pd.Series:
    """A number per window that changes with its samples, its levels, its neighbours or the model."""
    stored = history.means.reindex_like(levels) + history.offsets.reindex_like(levels).fillna(0.0)
    facts = pd.concat([levels, stored, history.stds.reindex_like(levels)], axis=1, ignore_index=True)
    own = pd.util.hash_pandas_object(facts.astype("float32").fillna(np.inf) + 0.0, index=False)
    beside = {
        str(side): own.reindex(own.index + side * WINDOW, fill_value=0).to_numpy() for side in (-1, 0, 1)
    }
    return pd.util.hash_pandas_object(
        pd.DataFrame(beside, own.index).assign(model=model.version), index=False
    )
