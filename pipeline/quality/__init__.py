"""Sensor faults: `screen` finds those that one window shows, `review` those that take the whole record."""

from mudline.pipeline.quality.flags import FAULTS, Flag
from mudline.pipeline.quality.reviewing import Review, review
from mudline.pipeline.quality.screening import feature_settings, screen
from mudline.pipeline.quality.tabulation import TABULATED, Stack, tabulate, tabulate_edges, tabulate_one

__all__ = [
    "FAULTS",
    "TABULATED",
    "Flag",
    "Review",
    "Stack",
    "feature_settings",
    "review",
    "screen",
    "tabulate",
    "tabulate_edges",
    "tabulate_one",
]
