"""Warnings that would otherwise come with every run."""

import logging
import time

_REPEAT_AFTER_S = 6 * 3600


class Journal:
    """Logs each message once in a while."""

    def __init__(self, logger: logging.Logger) -> None:
        self._logger, self._said = logger, set[str]()
        self._cleared_s = time.monotonic()

    def warn(self, message: str, trace: bool = False) -> None:
        if time.monotonic() - self._cleared_s > _REPEAT_AFTER_S:
            self._said, self._cleared_s = set(), time.monotonic()
        if message not in self._said:
            self._said.add(message)
            self._logger.warning("%s", message, exc_info=trace)
