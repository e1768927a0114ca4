"""What the serving process does between requests: acquire, keep its children running, watch and send."""

import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Self

from mudline.config.errors import MudlineError
from mudline.connectors.alerts.delivery import deliver, undelivered
from mudline.connectors.alerts.log import query
from mudline.connectors.raw import disk_warning
from mudline.connectors.store.refusals import read_refusals
from mudline.flows.dau_status import dau_status
from mudline.flows.server.health import Health, raise_alerts
from mudline.flows.server.journal import Journal
from mudline.flows.server.local_prefect import LocalPrefect
from mudline.flows.server.runner_process import FlowRunner
from mudline.flows.server.schedule import server_folder
from mudline.flows.server.settings_watch import SettingsWatch

logger = logging.getLogger(__name__)

_STANDING = """SELECT source, status, count(*) AS count FROM watches
    WHERE announced AND status != 'ok' GROUP BY source, status"""


class Supervisor:
    """Everything runs inside the `with` block, for as long as `tend` is called."""

    def __init__(self, farm_dir: Path, every_s: float) -> None:
        self._farm_dir, self._every_s = farm_dir, every_s
        self.settings = SettingsWatch(farm_dir, every_s)
        self._prefect = None if os.environ.get("PREFECT_API_URL") else LocalPrefect(farm_dir)
        environment = self._prefect.client_environment() if self._prefect else {}
        self._runner = FlowRunner(farm_dir, self.settings.farm.name, every_s, environment)
        self._health = Health(time.time(), every_s, self._runner.records)
        self._started_s, self._journal = time.monotonic(), Journal(logger)
        newest = query(farm_dir, "SELECT id FROM alerts ORDER BY id DESC LIMIT 1")
        self._logged_id = newest[0]["id"] if newest else 0
        self._prefect_was_up = False

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self.settings.start()
            stack.callback(self.settings.stop)
            server_folder(self._farm_dir).mkdir(0o700, exist_ok=True)
            if self._prefect:
                stack.callback(self._prefect.stop)
            stack.callback(self._runner.stop)
            self._health = replace(self._health, daus=dau_status(self._farm_dir, self.settings.farm))
            self._repeat(stack, "settings", self.settings.follow, 0.5)
            self._repeat(stack, "health", self._check, min(max(self._every_s / 5, 1), 5))
            self._repeat(stack, "alerts", self._send, 1)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def health(self) -> Health:
        return self._health

    def reassess(self) -> None:
        """In the runner's process, so that it neither overlaps a scheduled run nor slows acquisition."""
        self._runner.run_now(self.settings.farm.server.flow_timeout_s)

    def tend(self) -> None:
        """Start whichever child is not running."""
        runner = self._runner
        self._try(lambda: runner.keep_running(self.settings.farm.server.flow_timeout_s))
        if prefect := self._prefect:
            self._try(lambda: prefect.keep_running(runner.prefect_reached_s, bool(runner.prefect_error)))
            if prefect.is_down:  # a runner in the middle of a flow would not say so for a while
                runner.prefect_error = "it has stopped"
        is_up = runner.prefect_up
        if is_up and not self._prefect_was_up:
            logger.info("The flows are deployed on %s Prefect server.", "the local" if prefect else "your")
        elif runner.prefect_error and not prefect:
            self._journal.warn(
                f"The Prefect server at PREFECT_API_URL cannot be used ({runner.prefect_error}). Check the "
                "address and PREFECT_API_AUTH_STRING. Until it answers, the flows run without it."
            )
        self._prefect_was_up = is_up

    def _repeat(self, stack: ExitStack, name: str, step: Callable[[], None], pause_s: float) -> None:
        """Each on a thread of its own: a mail server that hangs must not hide a silent DAU."""
        stopping = threading.Event()

        def loop() -> None:
            while not stopping.is_set():
                self._try(step)
                stopping.wait(pause_s)

        thread = threading.Thread(target=loop, name=name, daemon=True)
        thread.start()
        stack.callback(thread.join, 2)
        stack.callback(stopping.set)

    def _try(self, step: Callable[[], None]) -> None:
        """Whatever else fails, acquisition must go on: samples that are not taken may be gone for good."""
        try:
            step()
        except Exception as error:
            self._journal.warn(str(error), trace=not isinstance(error, MudlineError | OSError))

    def _check(self) -> None:
        farm_dir, farm, runner, now_s = self._farm_dir, self.settings.farm, self._runner, time.monotonic()
        self._health = replace(
            self._health,
            time_s=time.time(),
            daus=dau_status(farm_dir, farm),
            uptime_s=now_s - self._started_s,
            acquiring_s=now_s - self.settings.acquiring_since_s,
            prefect_up=runner.prefect_up,
            prefect_error=runner.prefect_error,
            prefect_lost_s=now_s - (runner.prefect_reached_s or self._started_s),
            settings_error=self.settings.error,
            disk_warning=disk_warning(farm_dir, farm.server),
            files_set_aside=len(read_refusals(farm_dir)),
        )
        try:
            raise_alerts(farm_dir, farm, self._health)
            self._read_log()
        except MudlineError:
            self._health = replace(self._health, is_degraded=True)
            raise

    def _read_log(self) -> None:
        for alert in query(self._farm_dir, "SELECT * FROM alerts WHERE id > ? ORDER BY id", self._logged_id):
            logger.warning("Alert %d, %s: %s", alert["id"], alert["status"], alert["message"])
            self._logged_id = alert["id"]
        standing = query(self._farm_dir, _STANDING)
        waiting = undelivered(self._farm_dir, self.settings.farm)
        self._health = replace(
            self._health,
            is_degraded=any(row["source"] == "server" and row["status"] != "unknown" for row in standing),
            active_alerts={
                status: sum(row["count"] for row in standing if row["status"] == status)
                for status in ("alarm", "warning", "unknown")
            },
            undelivered={"webhook": waiting.pop("webhook", 0), "email": sum(waiting.values())},
        )

    def _send(self) -> None:
        for failure in deliver(self._farm_dir, self.settings.farm):
            self._journal.warn(failure)
