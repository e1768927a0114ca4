"""Acquisition under the last settings that were right."""

import logging
import time
from pathlib import Path

from mudline.config.acquisition import ServerSettings
from mudline.config.errors import MudlineError
from mudline.config.farm import Farm
from mudline.connectors.settings_file import load_farm
from mudline.flows.acquisition import Acquisition

logger = logging.getLogger(__name__)

_SHORTEST_SETTLE_S = 2.0


class SettingsWatch:
    """`farm` holds the settings in force, and `error` says why those on the disk are not."""

    def __init__(self, farm_dir: Path, every_s: float) -> None:
        self._farm_dir, self._every_s = farm_dir, every_s
        self._loaded = self._seen = self._stamp()
        self.farm = self._load()
        self.error: str | None = None
        self._acquisition = Acquisition(farm_dir, self.farm)
        self.acquiring_since_s = time.monotonic()

    def start(self) -> None:
        self._acquisition.start()
        self.acquiring_since_s = time.monotonic()

    def stop(self) -> None:
        self._acquisition.stop(timeout_s=2)

    def follow(self) -> None:
        """Take up an edit, once the file is as it was at the last call."""
        before, self._seen = self._seen, self._stamp()
        if self._seen != before or self._seen == self._loaded:
            return
        self._loaded = self._seen
        try:
            farm = self._load()
            acquisition = Acquisition(self._farm_dir, farm)
        except MudlineError as error:
            self.error = " ".join(str(error).split())
            return
        if _connections(farm) != _connections(self.farm):
            self._acquisition.stop()
            self._acquisition = acquisition
            self.start()
        self.farm, self.error = farm, None
        logger.info("farm.yaml was changed, and is now in force.")

    def _stamp(self) -> tuple[int, ...]:
        try:
            stat = (self._farm_dir / "farm.yaml").stat()
        except OSError:
            return ()
        return stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns

    def _load(self) -> Farm:
        """Unless the settings say how long a file must rest, it is no longer than a schedule period."""
        farm = load_farm(self._farm_dir)
        if "inbox_settle_s" in farm.server.model_fields_set:
            return farm
        settle_s = min(farm.server.inbox_settle_s, max(self._every_s, _SHORTEST_SETTLE_S))
        return farm.model_copy(update={"server": farm.server.model_copy(update={"inbox_settle_s": settle_s})})


def _connections(farm: Farm) -> tuple[ServerSettings, list[object]]:
    return farm.server, [(t.id, t.inbox, t.daus) for t in farm.turbines if t.inbox is not None or t.daus]
