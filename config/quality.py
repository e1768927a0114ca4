"""Settings of the sensor checks."""

from mudline.config.base import Settings


class QualitySettings(Settings):
    """Thresholds of the sensor checks."""
