"""The simulated turbine's sensors, and the farm settings that describe it."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mudline.config.sensors import KIND_UNITS, Sensor
from mudline.hardware.simulator import beam

SECTIONS_M = {"tp": 8.0, "tower_base": 15.0, "tower_mid": 50.0}
ACCELEROMETERS_M = (20.0, 55.0, 87.0)
INCLINOMETER_M = 8.0
GROUT_M = 2.0
LVDT_ZERO_MM = 12.0
THERMAL_MICROSTRAIN_PER_K = 1.5
STOPPER_CHANNEL = "SG_STOP"

# Kind: sample rate (None for the fast one), noise and step of the converter, in the kind's unit.
ELECTRONICS: dict[str, tuple[float | None, float, float]] = {
    "strain": (None, 0.2, 2**-4),
    "acceleration": (None, 2e-4, 2**-14),
    "inclination": (None, 1e-3, 2**-12),
    "displacement": (1.0, 3e-3, 2**-10),
    "temperature": (0.1, 0.02, 2**-7),
    "water_level": (0.1, 0.02, 2**-8),
    "wind_speed": (1.0, 0.05, 2**-6),
    "rotor_speed": (1.0, 0.005, 2**-8),
    "yaw": (1.0, 0.05, 2**-4),
}


@functools.cache
def _noise_pool() -> NDArray[np.float32]:
    return np.random.default_rng(0).standard_normal(2**21, dtype=np.float32)


def digitised(
    values: NDArray[np.float32], noise: float, resolution: float, random: np.random.Generator
) -> NDArray[np.float32]:
    """With white noise, in the converter's steps."""
    # A stretch of one long pool: drawing afresh for every channel took a quarter of the run time.
    pool = _noise_pool()
    first = int(random.integers(pool.size - values.size))
    noisy = values + np.float32(noise) * pool[first : first + values.size]
    return np.asarray(np.rint(noisy / resolution) * resolution)


def sensor_layout(stopper_gauge: bool = False) -> list[dict[str, Any]]:
    """The 26 structural channels, then wind, rotor speed, yaw and tide, as `farm.yaml` lists them."""
    layout: list[dict[str, Any]] = []

    def add(channel: str, kind: str, **keys: Any) -> None:
        layout.append({"channel": channel, "kind": kind, "unit": KIND_UNITS[kind], **keys})

    for level, section in enumerate(SECTIONS_M, 1):
        for heading in (0, 90, 180, 270):
            thermal = {"thermal_coefficient": THERMAL_MICROSTRAIN_PER_K}
            add(f"SG{level}_{heading:03}", "strain", section=section, heading_deg=heading, **thermal)
    for level, elevation_m in enumerate(ACCELEROMETERS_M, 1):
        for letter, heading in (("N", 0), ("E", 90)):
            add(f"ACC{level}_{letter}", "acceleration", elevation_m=elevation_m, heading_deg=heading)
    for letter, heading in (("N", 0), ("E", 90)):
        add(f"INC_{letter}", "inclination", elevation_m=INCLINOMETER_M, heading_deg=heading)
    for heading in (0, 120, 240):
        add(f"LV{heading:03}", "displacement", heading_deg=heading, zero=LVDT_ZERO_MM)
    for level, section in enumerate(SECTIONS_M, 1):
        add(f"TEMP{level}", "temperature", section=section)
    for channel, kind in (
        ("WIND", "wind_speed"),
        ("RPM", "rotor_speed"),
        ("YAW", "yaw"),
        ("TIDE", "water_level"),
    ):
        add(channel, kind)
    if stopper_gauge:
        add(STOPPER_CHANNEL, "strain", at_stopper=True)
    return layout


def sensors(stopper_gauge: bool = False) -> tuple[Sensor, ...]:
    return tuple(Sensor.model_validate(keys) for keys in sensor_layout(stopper_gauge))


def _structure() -> dict[str, Any]:
    keys = ("bottom_m", "top_m", "outer_diameter_m", "wall_mm", "top_outer_diameter_m", "top_wall_mm")
    (base_m, top_m), (base_mm, top_mm) = beam.TOWER_DIAMETERS_M, (wall * 1000 for wall in beam.TOWER_WALLS_M)
    pile = beam.TOE_M, beam.TOWER_BASE_M, beam.PILE_DIAMETER_M, beam.PILE_WALL_M * 1000
    tower = beam.TOWER_BASE_M, beam.TOP_M, base_m, base_mm, top_m, top_mm
    return {
        "mudline_m": beam.MUDLINE_M,
        "hub_height_m": beam.HUB_M,
        "density_kg_m3": beam.STEEL_KG_M3,
        **dict.fromkeys(("flooded", "shear_deformation", "gravity_softening"), False),
        "cans": [dict(zip(keys, can, strict=False)) for can in (pile, tower)],
        "top": {
            "mass_t": beam.TOP_MASS_KG / 1000,
            "centre_above_top_m": beam.TOP_MASS_ABOVE_M,
            "fore_aft_inertia_t_m2": beam.TOP_INERTIAS_KG_M2[0] / 1000,
            "side_side_inertia_t_m2": beam.TOP_INERTIAS_KG_M2[1] / 1000,
        },
        "soil": {"springs": [list(spring) for spring in enumerate(beam.SOIL_MN_M2)]},
    }


def design_settings() -> dict[str, Any]:
    """The design, as `farm.yaml` holds it."""
    sections = {}
    for name, elevation_m in {**SECTIONS_M, "mudline": beam.MUDLINE_M}.items():
        diameter_m, wall_m = beam.tube(elevation_m)
        sections[name] = {
            "elevation_m": elevation_m,
            "outer_diameter_m": round(float(diameter_m), 4),
            "wall_mm": round(float(wall_m) * 1000, 3),
            "sn_curve": "dnv/C/air" if elevation_m > 0 else "dnv/C/cp",
        }
    return {
        "sections": sections,
        "structure": _structure(),
        "grout": {"warn_mm": 3, "alarm_mm": 10, "radius_m": beam.PILE_DIAMETER_M / 2},
        "tilt": {"warn_deg": 0.25, "alarm_deg": 0.5},
        "corrosion": {
            "splash": {"nominal_mm": 60, "allowance_mm": 7.5, "rate_mm_per_year": 0.2, "rate_sd": 0.05}
        },
    }
