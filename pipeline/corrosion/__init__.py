"""Corrosion life and probability, from design values and wall-thickness readings."""

from mudline.pipeline.corrosion.assessment import assess
from mudline.pipeline.corrosion.wall import Wall, estimate_wall

__all__ = ["Wall", "assess", "estimate_wall"]
