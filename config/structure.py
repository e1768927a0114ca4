"""Geometry, masses and soil of a design."""

from mudline.config.base import Settings


class Structure(Settings):
    """The beam model's inputs."""
