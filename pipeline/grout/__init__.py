"""Slip and rotation of the transition piece on its grouted connection."""

from mudline.pipeline.grout.assessment import assess

__all__ = ["assess"]
