"""Settings of the sensor checks."""

from typing import Annotated

from pydantic import Field

from mudline.config.base import Positive, Settings


class QualitySettings(Settings):
    """Thresholds of the sensor checks."""

    # These act on samples, so a change outdates stored features.
    sentinels: tuple[float, ...] = (-7999.0, 7999.0, -9999.0, 9999.0, -99999.0, 99999.0, -6999.0)
    spike_ratio: Annotated[float, Field(ge=2)] = 6.0
    flat_s: Positive = 30.0
    ring_tolerance: Positive = 0.15
    # These act at assessment.
    gauge_shift_microstrain: Positive = 30.0
    lvdt_shift_mm: Positive = 1.0
    inclinometer_shift_deg: Positive = 0.05
    jitter_share: Positive = 0.05
