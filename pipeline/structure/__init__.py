"""The beam model of a support structure, and stress where there is no gauge."""

from mudline.pipeline.structure.beam import Condition
from mudline.pipeline.structure.updating import Update, frequencies_hz, match_mode, sensed_shape, update

__all__ = ["Condition", "Update", "frequencies_hz", "match_mode", "sensed_shape", "update"]
