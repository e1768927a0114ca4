"""What a file does not say about itself."""

from mudline.config.base import Positive, Settings


class ReadOptions(Settings):
    """Answers to what a data file leaves open."""

    timezone: str | None = None
    sample_rate_hz: Positive | None = None


class ContextTable(Settings):
    """A SCADA or metocean table to join to the windows."""

    files: str
