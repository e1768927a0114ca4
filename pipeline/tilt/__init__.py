"""Permanent tilt of the foundation."""

from mudline.pipeline.tilt.assessment import assess

__all__ = ["assess"]
