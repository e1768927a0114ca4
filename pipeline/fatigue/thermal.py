"""Temperature compensation of strain gauges."""

from collections.abc import Sequence

import numpy as np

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
    known = np.flatnonzero(np.isfinite(thermometer.values))
    known_s = (thermometer.start_ns - clock.start_ns) / NS_PER_S + known / thermometer.sample_rate_hz
    wanted_s = np.arange(clock.values.size) / clock.sample_rate_hz
    return np.asarray(np.interp(wanted_s, known_s, thermometer.values[known]))
