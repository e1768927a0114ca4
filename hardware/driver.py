"""The interface of every DAU, real or simulated."""

import threading
from collections.abc import Iterator
from typing import Protocol

from mudline.pipeline.recording import Recording


class Driver(Protocol):
    """A read-only connection to one DAU."""

    def recordings(self, stop: threading.Event) -> Iterator[Recording]:
        """Connect, and yield chunks until `stop` is set or the source ends.

        Asking for the next chunk confirms that the last one is safely stored, so a driver acknowledges to
        its device only then. A lost link raises `ConnectionError`, and the caller calls again.
        """
        ...
