"""Settings of live acquisition."""

from mudline.config.base import Settings


class Dau(Settings):
    """One connection to a DAU."""


class ServerSettings(Settings):
    """The monitoring server."""
