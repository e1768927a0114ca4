"""Settings of modal identification and tracking."""

from mudline.config.base import Positive, Settings


class Mode(Settings):
    """A mode that the user names."""

    frequency_hz: Positive


class ModalSettings(Settings):
    """How a design's modes are identified and judged."""
