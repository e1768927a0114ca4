"""The bits of the stored `flags` column, and what is usual for each kind of sensor."""

import math
from dataclasses import dataclass
from enum import IntEnum


class Flag(IntEnum):
    """Stored for good: never renumber."""

    OUT_OF_RANGE = 1  # always removed
    SPIKES = 2  # always removed
    FLAT = 4
    CLIPPED = 8
    STEP = 16
    RING = 32
    NOISY = 64
    CLOCK_JUMP = 128
    REMOVED = 256  # samples went for being flat, clipped, stepped, off their ring or noisy
    LIVE = 512  # no fault: the signal has a real sensor's noise, so it cannot stand exactly still


FAULTS = sum(Flag) & ~Flag.LIVE


@dataclass(frozen=True)
class Scale:
    """In the kind's unit: what it can read, the least jump that matters, and the least real noise.

    No structure jumps by `burst` between two samples and later back.
    """

    low: float
    high: float
    jump: float = math.inf
    noise: float = math.inf
    burst: float = math.inf


SCALES = {
    "strain": Scale(-1e5, 1e5, 20.0, 0.05, 3400.0),  # from yield in compression to yield in tension
    "acceleration": Scale(-1e3, 1e3, 0.02, 1e-6),
    "inclination": Scale(-360, 360, 0.05, 1e-4),
    "displacement": Scale(-5e3, 5e3, 0.2, 5e-4),
    "temperature": Scale(-90, 150, 2.0, 3e-3, 2.0),
    "water_level": Scale(-500, 500, 1.0, 3e-3),
    "wind_speed": Scale(-5, 120, 10.0, 0.01),
    "wave_height": Scale(-1, 40, 3.0),
    "rotor_speed": Scale(-100, 100, 5.0),
    "yaw": Scale(-3600, 3600),
    "power": Scale(-1e4, 1e5),
}
MOST_WARMING_K = 10.0  # within ten minutes, and back
STILL_AIR_M_S = 1.0  # a cup anemometer may stand still below this
