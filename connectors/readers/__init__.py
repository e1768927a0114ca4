"""Readers for loggers' files. Each format is recognised by its content."""

from mudline.connectors.readers.formats import Format
from mudline.connectors.readers.source import NoSeriesError, Source
from mudline.connectors.readers.stream import read
from mudline.connectors.readers.whole import read_whole

__all__ = ["Format", "NoSeriesError", "Source", "read", "read_whole"]
