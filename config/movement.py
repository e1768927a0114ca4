"""Limits on grout slip and tilt."""

from typing import Self

from pydantic import model_validator

from mudline.config.base import Positive, Settings


class Grout(Settings):
    """The grouted connection. `radius_m` is that of the ring of LVDTs."""

    warn_mm: Positive = 3.0
    alarm_mm: Positive = 10.0
    radius_m: Positive | None = None
    stopper_gap_mm: Positive | None = None
    contact_microstrain: Positive = 50.0

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        # A lone alarm below the default warning is meant; only two stated limits can contradict.
        if "warn_mm" in self.model_fields_set and self.warn_mm > self.alarm_mm:
            raise ValueError(f"warn_mm is above alarm_mm ({self.alarm_mm:g}); lower it, or raise alarm_mm")
        return self


class Tilt(Settings):
    """Permanent tilt of the foundation."""

    warn_deg: Positive = 0.25
    alarm_deg: Positive = 0.5

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if "warn_deg" in self.model_fields_set and self.warn_deg > self.alarm_deg:
            raise ValueError(
                f"warn_deg is above alarm_deg ({self.alarm_deg:g}); lower it, or raise alarm_deg"
            )
        return self
