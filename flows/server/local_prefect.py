"""The Prefect server that `serve` starts when it is given none."""

import logging
import os
import subprocess
import time
from pathlib import Path

from mudline.flows.prefect_server import START_TIMEOUT_S, free_port, launch, new_auth, stop_process
from mudline.flows.server.schedule import (
    server_folder,
)
from mudline.flows.server.upkeep import Restarts, trim_log

logger = logging.getLogger(__name__)

_SERVER_SETTINGS = {
    "PREFECT_UI_ENABLED": "0",
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "0",
    "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",
    "PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD": "P8D",  # for what housekeeping did not get to
    "PREFECT_SERVER_SERVICES_SCHEDULER_MIN_SCHEDULED_TIME": "PT3M",
    "PREFECT_SERVER_SERVICES_SCHEDULER_RECENT_DEPLOYMENTS_LOOP_SECONDS": "2",
}


class LocalPrefect:
    """The local Prefect server. Its address and password outlast its restarts."""

    def __init__(self, farm_dir: Path) -> None:
        self.home, self._port, self._auth = server_folder(farm_dir), free_port(), new_auth()
        self.log = self.home / "prefect.log"
        self._access = {
            "PREFECT_API_URL": f"http://127.0.0.1:{self._port}/api",
            "PREFECT_API_AUTH_STRING": self._auth,
        }
        self._restarts = Restarts()
        self._process: subprocess.Popen[bytes] | None = None

    def client_environment(self) -> dict[str, str]:
        direct = ",".join(
            filter(None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), "127.0.0.1"])
        )
        return {**self._access, "PREFECT_HOME": str(self.home), "no_proxy": direct, "NO_PROXY": direct}

    @property
    def is_down(self) -> bool:
        return self._process is None

    def keep_running(self, reached_s: float | None, is_lost: bool) -> None:
        """`reached_s` is when the runner last got an answer, and `is_lost` whether it gets none now."""
        trim_log(self.log)
        if self._process is None:
            if self._restarts.may_start():
                self._start()
            return
        silent = is_lost and time.monotonic() - max(reached_s or 0, self._started_s) > START_TIMEOUT_S
        if self._process.poll() is None and not silent:
            return
        self.stop()
        logger.warning("The local Prefect server stopped, and is started again. Its log is %s.", self.log)
        if (reached_s or 0) > self._started_s:
            self._restarts.failures = 0
        else:
            # It never answered. A kill while Prefect builds its database can leave one that it cannot
            # open, and all that it holds of ours is a week of run history.
            for path in self.home.glob("prefect.db*"):
                path.replace(path.with_name(f"set-aside-{path.name}"))
                logger.warning("It had not answered yet, so %s is set aside for a new one.", path.name)
        self._restarts.failed()

    def stop(self) -> None:
        if self._process is not None:
            stop_process(self._process, patience_s=4)
            self._process = None
            (self.home / "prefect.env").unlink(missing_ok=True)

    def _start(self) -> None:
        access = self.home / "prefect.env"
        access.touch(0o600)
        access.write_text(
            "".join(f"export {name}={value}\n" for name, value in self._access.items()), "utf-8"
        )
        self._started_s = time.monotonic()
        with self.log.open("ab") as log:
            self._process = launch(self.home, _SERVER_SETTINGS, self._port, self._auth, log)
