"""What keeping a child process running for months takes."""

import os
import time
from contextlib import suppress
from pathlib import Path

_LONGEST_LOG_BYTES = 10_000_000
_LONGEST_PAUSE_S = 300.0


class Restarts:
    """The wait before the next start, which doubles while starts come to nothing."""

    def __init__(self) -> None:
        self.failures, self._next_s = 0, 0.0

    def failed(self) -> None:
        self._next_s = time.monotonic() + min(2.0 ** min(self.failures, 10) - 1, _LONGEST_PAUSE_S)
        self.failures += 1

    def may_start(self) -> bool:
        return time.monotonic() >= self._next_s


def trim_log(log: Path) -> None:
    with suppress(FileNotFoundError):
        if log.stat().st_size > _LONGEST_LOG_BYTES:
            os.truncate(log, 0)
