"""What is known of each window only at assessment: its bin, and the false part of each gauge's level.

A false step between two windows would be counted as a large cycle. So the level of each stored residue
is corrected before the residues are chained.
"""

import numpy as np
import pandas as pd

from mudline.config.fatigue import Section
from mudline.config.sensors import Sensor
from mudline.pipeline.fatigue import thermal
from mudline.pipeline.fatigue.bins import NO_CONTEXT, bin_of_windows, nanoseconds
from mudline.pipeline.fatigue.rainflow import Floats
from mudline.pipeline.fatigue.ring import Ring, mpa_per_microstrain, section_gauges
from mudline.pipeline.history import History
from mudline.pipeline.indicators import YEAR

_MISFIT_WINDOWS = 5


def window_conditions(history: History) -> tuple[pd.DataFrame, dict[str, str]]:
    """A table by window, and a note for each gauge whose compensation needs one.

    `bin` is the window's bin. `false:CHANNEL` is the stress at the gauge that is no load (re-zeroing,
    drift, temperature), NaN where the gauge is not to be used. `misfit:CHANNEL` is what a ring that has
    lost gauges must take from this one to stay level.
    """
    table, notes = pd.DataFrame(index=history.means.index), dict[str, str]()
    for name, section in history.design.sections.items():
        gauges = section_gauges(name, history.sensors("strain"))
        if not gauges:
            continue
        channels, to_mpa = [gauge.channel for gauge in gauges], mpa_per_microstrain(section)
        means = _by_window(history.means, history, channels) * to_mpa
        offsets = np.nan_to_num(_by_window(history.offsets, history, channels)) * to_mpa
        ring = Ring(section, gauges)
        heat, section_notes = _thermal_stress(history, section, gauges, ring, means)
        notes |= section_notes
        false = np.where(np.isfinite(means), offsets + heat, np.nan)
        for channel, own, misfit in zip(channels, false, _misfit(ring, means - heat), strict=True):
            table[f"false:{channel}"], table[f"misfit:{channel}"] = own, misfit
    bins = pd.Series(bin_of_windows(history), index=history.context.index)
    table = table.reindex(table.index.union(bins.index))
    table["bin"] = bins.reindex(table.index, fill_value=NO_CONTEXT)
    return table, notes


def _by_window(table: pd.DataFrame, history: History, columns: list[str]) -> Floats:
    """The columns as rows, over the windows of `means`; NaN where the table has nothing."""
    return np.asarray(table.reindex(columns=columns).reindex(history.means.index).to_numpy(dtype=float).T)


def _misfit(ring: Ring, means_mpa: Floats) -> Floats:
    """In windows that lack a gauge, the ring's misfit as it was when last it was whole."""
    result, valid = np.zeros_like(means_mpa), np.isfinite(means_mpa)
    members = ring.members(valid)
    solver = ring.solver(members)
    if solver is None:
        return result
    is_whole = valid[members].all(axis=0)
    whole, broken = np.flatnonzero(is_whole), np.flatnonzero(~is_whole)
    ends, which = np.unique(np.searchsorted(whole, broken), return_inverse=True)
    # A median, as the gauge's last window is often a part of one, with a mean unlike the others'.
    ends = np.maximum(ends, _MISFIT_WINDOWS)
    recent = whole[np.minimum(ends[:, None] - np.arange(1, _MISFIT_WINDOWS + 1), whole.size - 1)]
    if whole.size < _MISFIT_WINDOWS:
        recent = np.tile(whole, (ends.size, 1))
    misfits = ring.misfit(means_mpa[:, recent.ravel()], members, solver)
    result[:, broken] = np.median(misfits.reshape(members.size, *recent.shape), axis=2)[:, which]
    return result


def _thermal_stress(
    history: History, section: Section, gauges: list[Sensor], ring: Ring, means_mpa: Floats
) -> tuple[Floats, dict[str, str]]:
    windows, heat, notes = history.means.index, np.zeros_like(means_mpa), {}
    for index, gauge in enumerate(gauges):
        slopes = thermal.given_mpa_per_kelvin(gauge, section, windows)
        if not slopes.any():
            continue
        thermometer = thermal.thermometer_of(gauge, history.sensors("temperature")) or ""
        temperature_c = thermal.best_temperature(
            _by_window(history.means, history, [thermometer])[0],
            _by_window(history.context, history, ["temperature"])[0],
            nanoseconds(windows).astype(float),
        )
        if np.isnan(temperature_c).all():
            notes[gauge.channel] = "Not compensated for temperature: there is no temperature data."
            continue
        if np.isnan(slopes).any():
            to_mpa = mpa_per_microstrain(section)
            # Rounded, so that one more window seldom changes the correction of all the others.
            fitted = round(_fit(history, ring, means_mpa, index, temperature_c) / to_mpa, 2)
            slopes = np.nan_to_num(slopes, nan=fitted * to_mpa)
            notes[gauge.channel] = (
                f"Fitted thermal coefficient: {fitted:g} microstrain/K."
                if fitted
                else "Not compensated for temperature: the data shows no clear coefficient."
            )
        heat[index] = slopes * (temperature_c - gauge.reference_temperature_c)
    return heat, notes


def _fit(history: History, ring: Ring, means_mpa: Floats, index: int, temperature_c: Floats) -> float:
    """One gauge's stress per kelvin, over its first year.

    Bending by the wind dwarfs the thermal part. A ring can set bending aside, and fit the rest closely.
    """
    windows, own = history.means.index, means_mpa[index]
    if np.isnan(own).all():
        return 0.0
    own = np.where(windows < windows[np.isfinite(own)][0] + YEAR, own, np.nan)
    wind, yaw_deg = _by_window(history.context, history, ["wind_speed", "yaw"])
    sides = np.nan_to_num([np.cos(np.radians(yaw_deg)), np.sin(np.radians(yaw_deg)), np.ones_like(wind)])
    powers = np.nan_to_num([(wind / 10) ** power for power in range(4)])
    loads = (sides[:, None] * powers).reshape(-1, wind.size)
    loads = loads[loads.std(axis=1) > 0].T
    members = ring.members(np.isfinite(means_mpa))
    solver = ring.solver(members)
    if solver is None or not members[index]:
        return thermal.fitted_slope(own, temperature_c, loads)
    rest = own - ring.shape[index, 1:] @ solver[1:, members] @ means_mpa[members]
    bending = thermal.fitted_slope(own - rest, temperature_c, loads)
    return thermal.fitted_slope(rest, temperature_c, loads[:, :0]) + bending
