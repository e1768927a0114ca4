"""Settings of a corrosion zone."""

import re
from typing import Annotated, Self

from pydantic import Field, model_validator

from mudline.config.base import NonNegative, Positive, Settings

Probability = Annotated[float, Field(gt=0, lt=1)]

_UNDER_WATER = re.compile(r"submerged|immersed|subsea|under.?water|below|seabed|mud|buried", re.IGNORECASE)


class CorrosionZone(Settings):
    """A zone that loses wall at a steady, uncertain rate once its protection has ended."""

    nominal_mm: Positive
    allowance_mm: Positive
    rate_mm_per_year: Positive
    rate_sd: NonNegative = 0.1
    thickness_sd_mm: NonNegative = 1.0
    reading_sd_mm: Positive = 0.3
    protection_years: NonNegative = 0.0
    elevation_m: float | None = None
    warn_pof: Probability = 0.01
    alarm_pof: Probability = 0.5

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.allowance_mm >= self.nominal_mm:
            raise ValueError("allowance_mm is the wall that may be lost, so it must be less than nominal_mm")
        if self.warn_pof > self.alarm_pof:
            raise ValueError("warn_pof is above alarm_pof; lower it")
        return self

    @property
    def required_mm(self) -> float:
        return self.nominal_mm - self.allowance_mm

    def under_water(self, name: str) -> bool:
        """By its elevation, else by its name. The splash zone is reached from above."""
        return bool(_UNDER_WATER.search(name)) if self.elevation_m is None else self.elevation_m < 0
