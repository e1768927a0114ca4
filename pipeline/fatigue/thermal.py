"""Temperature compensation of strain gauges."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mudline.config.fatigue import Section
from mudline.config.sensors import Sensor
from mudline.config.units import find_unit
from mudline.pipeline.fatigue.rainflow import Floats
from mudline.pipeline.fatigue.ring import mpa_per_microstrain
from mudline.pipeline.recording import NS_PER_S
from mudline.pipeline.window import Signal


def has_coefficient(gauge: Sensor) -> bool:
    """Whether a coefficient is given as a number, at any time."""
    return gauge.thermal_coefficient not in (0, "fit") or any(c.thermal_coefficient for c in gauge.changes)


def thermometer_of(gauge: Sensor, sensors: Sequence[Sensor]) -> str | None:
    """The nearest thermometer on the gauge's section, else the first one that is on no section."""
    thermometers = [sensor for sensor in sensors if sensor.kind == "temperature"]

    def distance_deg(sensor: Sensor) -> float:
        if sensor.heading_deg is None or gauge.heading_deg is None:
            return 90.0
        return abs((sensor.heading_deg - gauge.heading_deg + 180) % 360 - 180)

    own = sorted((sensor for sensor in thermometers if sensor.section == gauge.section), key=distance_deg)
    return next((s.channel for s in own + [s for s in thermometers if s.section is None]), None)


def mpa_per_kelvin(coefficient: float, gauge: Sensor, section: Section) -> float:
    """A coefficient in the gauge's unit per kelvin, as stress."""
    unit = find_unit(gauge.unit)
    if unit is None:
        return 0.0
    return coefficient * unit.factor * (1.0 if unit.dimension == "stress" else mpa_per_microstrain(section))


def temperature_at(clock: Signal, thermometer: Signal) -> Floats:
    """The temperature at each sample of `clock`. It is slow, so gaps in it are bridged."""
    same_ticks = (thermometer.start_ns, thermometer.sample_rate_hz) == (clock.start_ns, clock.sample_rate_hz)
    if same_ticks and thermometer.values.size == clock.values.size and thermometer.survey.whole:
        return thermometer.values
    known = np.flatnonzero(np.isfinite(thermometer.values))
    known_s = (thermometer.start_ns - clock.start_ns) / NS_PER_S + known / thermometer.sample_rate_hz
    wanted_s = np.arange(clock.values.size) / clock.sample_rate_hz
    return np.asarray(np.interp(wanted_s, known_s, thermometer.values[known]))


def given_mpa_per_kelvin(gauge: Sensor, section: Section, windows: pd.DatetimeIndex) -> Floats:
    """The coefficient that the settings give in each window; NaN while they ask for a fit."""
    first = np.nan if gauge.thermal_coefficient == "fit" else gauge.thermal_coefficient
    coefficients = np.full(len(windows), first)
    for change in sorted(gauge.changes, key=lambda change: change.start):
        if change.thermal_coefficient is not None:
            coefficients[windows >= change.start] = change.thermal_coefficient
    return np.where(np.isnan(coefficients), np.nan, coefficients * mpa_per_kelvin(1.0, gauge, section))


def best_temperature(own_c: Floats, context_c: Floats, times: Floats) -> Floats:
    """A thermometer's means, carried through its gaps along the context's; NaN if there is neither."""
    guide = _bridged(context_c, times)
    if np.isnan(own_c).all():
        return guide
    guide = np.nan_to_num(guide)
    return guide + _bridged(own_c - guide, times)


def fitted_slope(stress_mpa: Floats, temperature_c: Floats, loads: Floats) -> float:
    """Stress per kelvin in a regression that also has `loads` (columns); 0 unless clear of the noise."""
    design = np.column_stack([np.ones(temperature_c.size), loads])
    known = np.isfinite(stress_mpa) & np.isfinite(temperature_c)
    if known.sum() < 6 + design.shape[1]:
        return 0.0
    both, design = np.column_stack([stress_mpa, temperature_c])[known], design[known]
    stress, temperature = (both - design @ np.linalg.lstsq(design, both)[0]).T
    if temperature.std() < 0.05:
        return 0.0
    slope = stress @ temperature / (temperature @ temperature)
    rest = stress - slope * temperature
    # Weather lasts, so neighbouring windows are far from independent.
    memory = np.clip(rest[1:] @ rest[:-1] / (rest @ rest or 1.0), 0, 0.995)
    error = rest.std() * np.sqrt((1 + memory) / (1 - memory) / (temperature @ temperature))
    return float(slope) if abs(slope) > 3 * error else 0.0


def _bridged(values: Floats, times: Floats) -> Floats:
    known = np.isfinite(values)
    if known.all() or not known.any():
        return values
    return np.asarray(np.interp(times, times[known], values[known]))
