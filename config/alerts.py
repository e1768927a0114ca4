"""Where alerts go."""

from mudline.config.base import Settings


class AlertSettings(Settings):
    """Hysteresis and delivery of alerts."""
