"""What a perfect sensor of each kind reads from the turbine's motion."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from mudline.config.sensors import Sensor
from mudline.config.units import STANDARD_GRAVITY_M_S2 as GRAVITY
from mudline.hardware.simulator import beam, suite
from mudline.hardware.simulator.beam import Array
from mudline.hardware.simulator.faults import Fault, damage, tilt_towards_deg
from mudline.hardware.simulator.structure import Motion

PROBES = (
    *(("moment", elevation) for elevation in (*suite.SECTIONS_M.values(), suite.GROUT_M)),
    *(("sensed", elevation) for elevation in (*suite.ACCELEROMETERS_M, suite.INCLINOMETER_M)),
)
_GROUT_MM_PER_NM = 4e-9
_GROUT_MM_PER_K = 0.01
_STOPPER_MICROSTRAIN_PER_MM = 150.0


@functools.lru_cache(maxsize=64)
def section_stresses_pa(elevation_m: float) -> tuple[float, float]:
    """Stress from the weight above, and at the outer surface from a moment of 1 N·m."""
    area, inertia = beam.area_and_inertia(elevation_m)
    weight_n = GRAVITY * beam.mass_above_kg(elevation_m)
    return float(-weight_n / area), float(beam.tube(elevation_m)[0] / 2 / inertia)


def reading(
    sensor: Sensor, motion: Motion, step: int, faults: Sequence[Fault], stopper_gap_mm: float
) -> Array:
    """Every `step`-th sample, in the sensor's unit."""
    times_s, warming_k = motion.times_s[::step], motion.temperature_c[::step] - 10
    heading_deg = sensor.heading_deg or 0.0

    def towards(quantity: str, elevation_m: float | None) -> Array:
        row, angle = PROBES.index((quantity, elevation_m)), math.radians(heading_deg)
        return np.asarray(
            motion.north[row, ::step] * math.cos(angle) + motion.east[row, ::step] * math.sin(angle)
        )

    if sensor.kind == "displacement" or sensor.at_stopper:
        slip_mm = damage(faults, "slip", times_s)
        rocking_mm = _GROUT_MM_PER_NM * towards("moment", suite.GROUT_M)
        # Slip that the stoppers hold back becomes load on them, and they stiffen the joint.
        landed = np.clip(slip_mm - stopper_gap_mm, 0, 1)
        if sensor.at_stopper:
            return np.asarray(-_STOPPER_MICROSTRAIN_PER_MM * landed * (2 + rocking_mm))
        reversible_mm = rocking_mm * (1 - landed / 2) + _GROUT_MM_PER_K * warming_k
        return np.asarray(sensor.zero + np.minimum(slip_mm, stopper_gap_mm) + reversible_mm)
    if sensor.kind == "strain":
        elevation_m = suite.SECTIONS_M[str(sensor.section)]
        weight_pa, per_moment = section_stresses_pa(elevation_m)
        stress_pa = weight_pa - per_moment * towards("moment", elevation_m)
        return stress_pa * (1e6 / beam.YOUNGS_MODULUS_PA) + suite.THERMAL_MICROSTRAIN_PER_K * warming_k
    if sensor.kind in ("acceleration", "inclination"):
        tilt_rad = np.radians(tilt_towards_deg(faults, heading_deg, times_s))
        sensed = towards("sensed", sensor.elevation_m) - GRAVITY * tilt_rad
        # An inclinometer is an accelerometer, so it takes sway for tilt.
        return np.asarray(sensed if sensor.kind == "acceleration" else np.degrees(-sensed / GRAVITY))
    context = {
        "temperature": motion.temperature_c,
        "wind_speed": motion.wind_m_s,
        "rotor_speed": motion.rotor_speed_rpm,
        "yaw": motion.yaw_deg,
        "water_level": motion.tide_m,
    }
    return context[sensor.kind][::step]
