"""What is known of each window only at assessment: its bin, and the false part of each gauge's level.

A false step between two windows would be counted as a large cycle. So the level of each stored residue
is corrected before the residues are chained.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from mudline.config.fatigue import Section
from mudline.config.sensors import Sensor
from mudline.pipeline.fatigue import thermal
from mudline.pipeline.fatigue.bins import NO_CONTEXT, nanoseconds
from mudline.pipeline.fatigue.rainflow import Floats, Integers, Mask
from mudline.pipeline.fatigue.ring import Ring, mpa_per_microstrain, section_gauges
from mudline.pipeline.fatigue.thermal_fit import fitted_mpa_per_kelvin, usable_windows
from mudline.pipeline.history import History, column_of

_MISFIT_WINDOWS = 5


@dataclass(frozen=True, eq=False)
class Conditions:
    """A `table` by window, mostly of the history's own columns, so that a long record costs little.

    `bin` is the window's bin. Each gauge has `usable:CHANNEL`, `offset:CHANNEL`, and `misfit:CHANNEL`: the
    stress that a ring which has lost gauges must take from this one to stay level. `thermometers` names the
    column of each gauge that is compensated, and `fitted` holds the fitted coefficients in MPa a kelvin.
    """

    table: pd.DataFrame
    thermometers: Mapping[str, str] = field(default_factory=dict)
    fitted: Mapping[str, float] = field(default_factory=dict)

    def within(self, table: pd.DataFrame) -> "Conditions":
        """The same, for a part of the table."""
        return replace(self, table=table)

    def false_mpa(self, section: Section, gauge: Sensor) -> Floats:
        """The stress that is no load (re-zeroing, drift, temperature); NaN where the gauge is not usable."""
        offsets = np.nan_to_num(column_of(self.table, f"offset:{gauge.channel}"))
        false_mpa = offsets * mpa_per_microstrain(section) + self.heat_mpa(section, gauge)
        return np.where(column_of(self.table, f"usable:{gauge.channel}") == 1, false_mpa, np.nan)

    def heat_mpa(self, section: Section, gauge: Sensor) -> Floats:
        if gauge.channel not in self.thermometers:
            return np.zeros(len(self.table))
        slopes = thermal.given_mpa_per_kelvin(gauge, section, self.table.index)
        kelvin = column_of(self.table, self.thermometers[gauge.channel]) - gauge.reference_temperature_c
        return np.asarray(np.nan_to_num(slopes, nan=self.fitted.get(gauge.channel, 0.0)) * kelvin)


def gauge_conditions(history: History, bins: pd.Series) -> tuple[Conditions, dict[str, str]]:
    """Of the windows in `means`, and a note for each gauge whose compensation needs one."""
    windows = history.means.index
    heat, notes = _thermal_conditions(history)
    columns = {"bin": bins.reindex(windows, fill_value=NO_CONTEXT).to_numpy()}
    columns |= {name: column.to_numpy() for name, column in heat.table.items()}
    zeros = np.zeros(len(windows))
    for name, section in history.design.sections.items():
        if not (gauges := section_gauges(name, history.sensors("strain"))):
            continue
        usable = usable_windows(history, gauges)
        misfits = _misfit(Ring(section, gauges), usable, _compensated(history, section, gauges, heat))
        for index, channel in enumerate(gauge.channel for gauge in gauges):
            shifted = channel in history.offsets
            columns[f"usable:{channel}"] = usable[index]
            columns[f"offset:{channel}"] = column_of(history.offsets, channel, windows) if shifted else zeros
            columns[f"misfit:{channel}"] = zeros if misfits is None else misfits[index]
    return heat.within(pd.DataFrame(columns, windows, copy=False)), notes


def _compensated(
    history: History, section: Section, gauges: Sequence[Sensor], heat: Conditions
) -> Callable[[Integers], Floats]:
    """Gives the gauges' mean stress in some windows, less its thermal part."""

    def at(rows: Integers) -> Floats:
        own, to_mpa = heat.within(heat.table.iloc[rows]), mpa_per_microstrain(section)
        return np.array(
            [column_of(history.means, g.channel)[rows] * to_mpa - own.heat_mpa(section, g) for g in gauges]
        )

    return at


def _misfit(ring: Ring, valid: Mask, means_mpa_at: Callable[[Integers], Floats]) -> Floats | None:
    """In windows that lack a gauge, the ring's misfit as it was when last it was whole. None for none."""
    members = ring.members(valid)
    solver, is_whole = ring.solver(members), valid[members].all(axis=0)
    if solver is None or is_whole.all():
        return None
    whole, broken = np.flatnonzero(is_whole), np.flatnonzero(~is_whole)
    ends, which = np.unique(np.searchsorted(whole, broken), return_inverse=True)
    # A median, as the gauge's last window is often a part of one, with a mean unlike the others'.
    ends = np.maximum(ends, _MISFIT_WINDOWS)
    recent = whole[np.minimum(ends[:, None] - np.arange(1, _MISFIT_WINDOWS + 1), whole.size - 1)]
    if whole.size < _MISFIT_WINDOWS:
        recent = np.tile(whole, (ends.size, 1))
    misfits, result = ring.misfit(means_mpa_at(recent.ravel()), members, solver), np.zeros(valid.shape)
    result[:, broken] = np.median(misfits.reshape(members.size, *recent.shape), axis=2)[:, which]
    return result


def _thermal_conditions(history: History) -> tuple[Conditions, dict[str, str]]:
    """The temperatures and coefficients alone, and the notes on them."""
    temperatures: dict[str, Floats] = {}
    thermometers, fitted, notes = {}, {}, {}
    for name, section in history.design.sections.items():
        gauges = section_gauges(name, history.sensors("strain"))
        for index, gauge in enumerate(gauges):
            slopes = _slopes_met(gauge, section, history.means.index)
            if not slopes.any():
                continue
            thermometer = thermal.thermometer_of(gauge, history.sensors("temperature")) or ""
            if (column := f"temperature:{thermometer}") not in temperatures:
                temperatures[column] = _temperature_c(history, thermometer)
            if np.isnan(temperatures[column][0]):  # gaps are bridged, so there is none at all
                notes[gauge.channel] = "Not compensated for temperature: there is no temperature data."
                continue
            thermometers[gauge.channel] = column
            if np.isnan(slopes).any():
                to_mpa = mpa_per_microstrain(section)
                # Rounded, so that one more window seldom changes the correction of all the others.
                found = round(
                    fitted_mpa_per_kelvin(history, section, gauges, index, temperatures[column]) / to_mpa, 2
                )
                fitted[gauge.channel] = found * to_mpa
                notes[gauge.channel] = (
                    f"Fitted thermal coefficient: {found:g} microstrain/K."
                    if found
                    else "Not compensated for temperature: the data shows no clear coefficient."
                )
    table = pd.DataFrame(temperatures, history.means.index, copy=False)
    return Conditions(table, thermometers, fitted), notes


def _slopes_met(gauge: Sensor, section: Section, windows: pd.DatetimeIndex) -> Floats:
    """The coefficient in the first window, and in the first after each change."""
    firsts = [0, *(windows.searchsorted(change.start) for change in gauge.changes)]
    return thermal.given_mpa_per_kelvin(gauge, section, windows[[at for at in firsts if at < len(windows)]])


def _temperature_c(history: History, thermometer: str) -> Floats:
    windows = history.means.index
    own_c, context_c = (
        column_of(history.means, thermometer),
        column_of(history.context, "temperature", windows),
    )
    if (known := np.isfinite(own_c)).all():
        return own_c
    # Known values keep every bit, or a first gap would change the conditions of all months.
    return np.where(
        known, own_c, thermal.best_temperature(own_c, context_c, nanoseconds(windows).astype(float))
    )
