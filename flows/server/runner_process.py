"""The serving process's side of the flow runner: start it, listen to it, and replace it."""

import hashlib
import json
import logging
import os
import re
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from mudline.config.errors import MudlineError
from mudline.flows.prefect_server import stop_process
from mudline.flows.server.journal import Journal
from mudline.flows.server.schedule import (
    LIVE,
    FlowRecord,
    periods,
    read_successes,
    server_folder,
    write_successes,
)
from mudline.flows.server.upkeep import Restarts, trim_log

logger = logging.getLogger(__name__)

_RUNNER_SETTINGS = {
    "PREFECT_CLIENT_MAX_RETRIES": "2",  # Prefect would wait a minute for a dead server, and hold up the work
    "PREFECT_API_REQUEST_TIMEOUT": "30",
}


class FlowRunner:
    """The runner's process, and what it has told of the flows and of Prefect."""

    def __init__(
        self, farm_dir: Path, farm_name: str, every_s: float, environment: Mapping[str, str]
    ) -> None:
        successes = read_successes(farm_dir)
        self.records = {name: FlowRecord(successes.get(name)) for name in periods(every_s)}
        self.prefect_error: str | None = None
        self.prefect_reached_s: float | None = None
        self.log = server_folder(farm_dir) / "flows.log"
        name = deployment_name(farm_dir, farm_name)
        # -P: a module in the working folder must not stand in for one of ours.
        self._command = [
            sys.executable,
            "-P",
            "-m",
            f"{__package__}.runner",
            str(farm_dir),
            name,
            str(every_s),
        ]
        self._environment = {**_RUNNER_SETTINGS, **os.environ, **environment}
        self._farm_dir, self._restarts, self._journal = farm_dir, Restarts(), Journal(logger)
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def prefect_up(self) -> bool:
        return self.prefect_reached_s is not None and self.prefect_error is None

    def keep_running(self, timeout_s: float) -> None:
        trim_log(self.log)
        if self._process is None:
            if self._restarts.may_start():
                self._start()
        elif (status := self._process.poll()) is not None:
            self.stop()
            if status:
                self._lost(
                    f"its process ended with status {status}, perhaps for lack of memory; see {self.log}"
                )
        elif time.monotonic() - self._heard_s > timeout_s:
            self.stop()
            self._lost(f"it was stopped after {timeout_s:g} s; raise server.flow_timeout_s if it needs more")

    def run_now(self, timeout_s: float) -> None:
        """Wait for a run of the live flow that begins after this call, and raise if it fails."""
        record, deadline = self.records[LIVE], time.monotonic() + timeout_s
        wanted = record.runs + (1 if record.running_since is None else 2)
        while record.runs < wanted:
            if time.monotonic() > deadline:
                raise MudlineError(f"the assessment has not ended after {timeout_s:g} s; see {self.log}")
            if record.running_since is None and (process := self._process) and process.stdin:
                with suppress(OSError, ValueError):  # it has just ended, and the next one will be asked
                    os.write(process.stdin.fileno(), b"!")
            time.sleep(1)
        if record.error:
            raise MudlineError(record.error)

    def stop(self) -> None:
        if self._process is not None:
            stop_process(self._process, patience_s=4)
            self._listener.join(2)
            self._process = None

    def _start(self) -> None:
        pipe = subprocess.PIPE
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(
                self._command,
                env=self._environment,
                stdin=pipe,
                stdout=pipe,
                stderr=log,
                start_new_session=True,
            )
        self._heard_s = time.monotonic()
        self._listener = threading.Thread(target=self._listen, args=(self._process.stdout,), daemon=True)
        self._listener.start()

    def _lost(self, why: str) -> None:
        self._restarts.failed()
        running = [name for name, record in self.records.items() if record.running_since is not None]
        self._note({"event": "failed", "flow": (running or [LIVE])[0], "error": why})

    def _listen(self, lines: IO[bytes]) -> None:
        with lines:
            for line in lines:
                self._heard_s = time.monotonic()
                with suppress(ValueError):  # a kill can cut the last line short
                    self._note(json.loads(line))

    def _note(self, event: dict[str, Any]) -> None:
        if event["event"] == "prefect":
            self.prefect_error = event["error"]
            if event["error"] is None:
                self.prefect_reached_s = time.monotonic()
            return
        record, now_s = self.records[event["flow"]], time.time()
        started_s, record.running_since = record.running_since, now_s if event["event"] == "started" else None
        if event["event"] not in ("succeeded", "failed"):
            return
        record.error, record.runs = event.get("error"), record.runs + 1
        record.duration_s = now_s - (started_s or now_s)
        if record.error:
            record.failures += 1
            self._journal.warn(f"The flow {event['flow']} failed: {record.error}")
            return
        record.last_success, self._restarts.failures = now_s, 0
        for message in event["messages"]:
            self._journal.warn(message)
        with suppress(OSError):  # on a full disk the flows say so themselves
            write_successes(self._farm_dir, self.records)


def deployment_name(farm_dir: Path, farm_name: str) -> str:
    """Two farms on one Prefect server must not take each other's runs, even if one is a copy."""
    words = re.findall(r"\w+", farm_name.lower())
    return "-".join([*words, hashlib.sha256(os.fsencode(farm_dir)).hexdigest()[:6]])
