"""Limits on grout slip and tilt."""

from mudline.config.base import Positive, Settings


class Grout(Settings):
    """The grouted connection."""

    warn_mm: Positive = 3.0
    alarm_mm: Positive = 10.0
    radius_m: Positive | None = None


class Tilt(Settings):
    """Permanent tilt of the foundation."""

    warn_deg: Positive = 0.25
    alarm_deg: Positive = 0.5
