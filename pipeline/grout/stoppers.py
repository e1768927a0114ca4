"""Contact of the transition piece's stoppers with the pile top, from strain gauges on them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mudline.config.sensors import Sensor
from mudline.pipeline.history import History
from mudline.pipeline.movement.loads import Sensitivity
from mudline.pipeline.movement.reversible import lasting_part

_GAUGE_MICROSTRAIN = Sensitivity(resolution=5.0, at_rated_thrust=20.0, per_kelvin=12.0)
_WINDOWS = 5  # a median of this many: contact counts from its third window


@dataclass(frozen=True, eq=False)
class Stopper:
    """A gauge's lasting change of strain since its first readings, and since when it has borne load."""

    channel: str
    change_microstrain: pd.Series
    loaded_since: pd.Timestamp | None


def stoppers(history: History) -> list[Stopper]:
    """Each gauge marked `at_stopper` that has data."""
    gauges = [s for s in history.sensors("strain") if s.at_stopper and s.channel in history.means]
    return [stopper for sensor in gauges if (stopper := _stopper(history, sensor)) is not None]


def _stopper(history: History, sensor: Sensor) -> Stopper | None:
    means = history.means[sensor.channel].astype(float)
    means = means[np.isfinite(means)]
    means = means[means.index >= history.baseline(means.index)[0]]
    if len(means) < _WINDOWS:
        return None
    # Only temperature is taken out: a stopper that answers to the wind is bearing load.
    part = lasting_part(sensor, means, history.context.filter(["temperature"]), _GAUGE_MICROSTRAIN)
    smooth = pd.Series(part.values, part.windows).rolling(_WINDOWS).median().dropna()
    change = smooth - smooth.iloc[0]
    loaded = change.abs() >= history.design.grout.contact_microstrain
    # Thrust can lift one side off its stopper for a while, so any load in the last day counts.
    if not loaded[loaded.index > loaded.index[-1] - pd.Timedelta(days=1)].any():
        return Stopper(sensor.channel, change, None)
    return Stopper(sensor.channel, change, loaded.idxmax())
