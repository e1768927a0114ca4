"""Settings of the sensor checks."""

from mudline.config.base import Settings


class QualitySettings(Settings):
    """Thresholds of the sensor checks."""

    sentinels: tuple[float, ...] = (-7999.0, 7999.0, -9999.0, 9999.0, -99999.0, 99999.0, -6999.0)
