"""A simulated DAU that writes files: into an inbox, or onto its own disk."""

import itertools
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mudline.hardware.loopback.feed import start_ns
from mudline.pipeline.recording import Recording

_STALL_S = 0.2


class FileOutlet:
    """Writes under the final name, as loggers do. A dropped link stalls the next file half way."""

    def __init__(self, folder: Path, to_parquet: Callable[[Recording], bytes]) -> None:
        self._folder = folder
        self._to_parquet = to_parquet
        self._stall = False

    def open(self, first: Recording) -> dict[str, Any]:
        self._folder.mkdir(parents=True, exist_ok=True)
        return {"inbox": str(self._folder.resolve())}

    def send(self, block: Recording, stop: threading.Event) -> None:
        stamp = str(np.datetime64(start_ns(block), "ns"))[:19].replace(":", "")
        paths = (self._folder / f"simulated-{stamp}-{number}.parquet" for number in itertools.count())
        content = self._to_parquet(block)
        with next(path for path in paths if not path.exists()).open("wb", buffering=0) as file:
            file.write(content[: len(content) // 2])
            stop.wait(_STALL_S if self._stall else 0)
            file.write(content[len(content) // 2 :])
        self._stall = False

    def drop_link(self) -> None:
        self._stall = True

    def close(self) -> None:
        """The files stay."""
