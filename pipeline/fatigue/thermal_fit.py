"""A gauge's thermal coefficient, fitted to its window means."""

from collections.abc import Sequence

import numpy as np

from mudline.config.fatigue import Section
from mudline.config.sensors import Sensor
from mudline.pipeline.fatigue import thermal
from mudline.pipeline.fatigue.rainflow import Floats, Mask
from mudline.pipeline.fatigue.ring import Ring, mpa_per_microstrain
from mudline.pipeline.history import History, column_of
from mudline.pipeline.indicators import YEAR


def usable_windows(history: History, gauges: Sequence[Sensor]) -> Mask:
    """By gauge and window."""
    return np.array([np.isfinite(column_of(history.means, gauge.channel)) for gauge in gauges])


def fitted_mpa_per_kelvin(
    history: History, section: Section, gauges: Sequence[Sensor], index: int, temperature_c: Floats
) -> float:
    """One gauge's stress per kelvin, over its first year."""
    windows, ring, usable = history.means.index, Ring(section, gauges), usable_windows(history, gauges)
    if not usable[index].any():
        return 0.0
    first = int(usable[index].argmax())
    year, members = slice(first, windows.searchsorted(windows[first] + YEAR)), ring.members(usable)
    means = np.array([column_of(history.means, gauge.channel)[year] for gauge in gauges])
    weather = np.array([column_of(history.context, kind, windows[year]) for kind in ("wind_speed", "yaw")])
    inputs = members, index, means * mpa_per_microstrain(section), temperature_c[year], weather

    def make() -> dict[str, Floats]:
        return {"slope": np.array(_slope(ring, *inputs))}

    return float(history.remembered(f"thermal.{gauges[index].channel}", [ring.shape, inputs], make)["slope"])


def _slope(
    ring: Ring, members: Mask, index: int, means_mpa: Floats, temperature_c: Floats, weather: Floats
) -> float:
    """Bending by the wind dwarfs the thermal part. A ring can set bending aside, and fit the rest closely."""
    own, (wind, yaw_deg) = means_mpa[index], weather
    sides = np.nan_to_num([np.cos(np.radians(yaw_deg)), np.sin(np.radians(yaw_deg)), np.ones_like(wind)])
    powers = np.nan_to_num([(wind / 10) ** power for power in range(4)])
    loads = (sides[:, None] * powers).reshape(-1, wind.size)
    loads = loads[loads.std(axis=1) > 0].T
    solver = ring.solver(members)
    if solver is None or not members[index]:
        return thermal.fitted_slope(own, temperature_c, loads)
    rest = own - ring.shape[index, 1:] @ solver[1:, members] @ means_mpa[members]
    bending = thermal.fitted_slope(own - rest, temperature_c, loads)
    return thermal.fitted_slope(rest, temperature_c, loads[:, :0]) + bending
