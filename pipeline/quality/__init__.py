"""Sensor faults: `screen` finds those that one window shows, `review` those that take the whole record."""

from mudline.pipeline.quality.flags import FAULTS, Flag
from mudline.pipeline.quality.reviewing import Review, review
from mudline.pipeline.quality.screening import feature_settings, screen

__all__ = ["FAULTS", "Flag", "Review", "feature_settings", "review", "screen"]
