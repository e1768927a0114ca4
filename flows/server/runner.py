"""The process that does a farm's flow runs, one at a time, and tells its parent in lines of JSON.

Prefect's own runner starts a process for each run, which then spends seconds on imports.
"""

import mudline.flows.prefect_setup  # noqa: F401  # isort: skip
import json
import math
import os
import re
import sys
import threading
import time
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock

from mudline.config.errors import MudlineError
from mudline.flows.server.schedule import LIVE, periods, read_successes, server_folder

if TYPE_CHECKING:
    from prefect.client.orchestration import SyncPrefectClient
    from prefect.client.schemas.objects import FlowRun

LIFETIME_S = 86_400  # then a new process takes over, so that no library's leak can add up for months
_LONGEST_RETRY_S = 3600
_LONGEST_SLACK_S = 600


class Runner:
    def __init__(self, farm_dir: Path, name: str, every_s: float, tell: Callable[..., None]) -> None:
        self._farm_dir, self._name, self._tell = farm_dir, name, tell
        self._periods = periods(every_s)
        self._poll_s = min(max(every_s / 10, 0.25), 5)
        # The live flow runs at once on every start. A time ahead of the clock cannot be trusted.
        self._succeeded = {
            flow: time_s
            for flow, time_s in read_successes(farm_dir).items()
            if flow != LIVE and time_s <= time.time()
        }
        self._tried: dict[str, float] = {}
        self.asked = threading.Event()  # for a run of the live flow now

    def run(self, until_s: float) -> None:
        """While Prefect is starting or out of reach, the same work is done without it."""
        from prefect import get_client

        from mudline.flows.server.scheduled import WITHOUT_PREFECT

        while time.monotonic() < until_s:
            try:
                with get_client(sync_client=True) as client:
                    self._follow_schedules(client, until_s)
            except Exception as error:
                self._tell(event="prefect", error=_first_line(error))
                for flow in self._periods:
                    if self._is_asked(flow) or self._is_overdue(flow, slack_s=0):
                        self._do(flow, partial(WITHOUT_PREFECT[flow], self._farm_dir))
                time.sleep(min(self._poll_s, 2))

    def _follow_schedules(self, client: "SyncPrefectClient", until_s: float) -> None:
        from mudline.flows.server.deployments import Deployments

        deployments = Deployments(client, self._farm_dir, self._name, self._periods)
        while time.monotonic() < until_s:
            due = deployments.due()
            self._tell(event="prefect", error=None)
            for flow, period in self._periods.items():
                run = due.get(flow)
                if run is None and self._is_asked(flow):
                    run = deployments.extra_run(flow)
                if run is None and self._is_overdue(flow, min(period.seconds, _LONGEST_SLACK_S)):
                    run = None if deployments.is_paused(flow) else deployments.extra_run(flow)
                    self._tried[flow] = time.monotonic()
                if run is not None:
                    self._run_in_prefect(flow, run)
            self.asked.wait(self._poll_s)

    def _is_asked(self, flow: str) -> bool:
        return flow == LIVE and self.asked.is_set()

    def _is_overdue(self, flow: str, slack_s: float) -> bool:
        """Missed while the server was down, or failed and worth another try."""
        period_s = self._periods[flow].seconds
        rested = time.monotonic() - self._tried.get(flow, -math.inf) >= min(period_s, _LONGEST_RETRY_S)
        age_s = abs(time.time() - self._succeeded.get(flow, 0))  # the clock may have been set back
        return rested and age_s >= period_s + slack_s

    def _run_in_prefect(self, flow: str, run: "FlowRun") -> None:
        from prefect.exceptions import Abort, Pause
        from prefect.flow_engine import run_flow

        from mudline.flows.server.scheduled import FLOWS

        # Our own parameters, not the run's: the Prefect server has no say in which folder is written.
        parameters = {"farm_dir": str(self._farm_dir)}
        started = time.time()
        self._start(flow)
        try:
            state: Any = run_flow(FLOWS[flow], run, parameters, return_type="state")
        except (Abort, Pause):  # by someone at the Prefect server
            return self._tell(event="dropped", flow=flow)
        except Exception:  # Prefect's own trouble, and not the flow's
            self._tell(event="dropped", flow=flow)
            del self._tried[flow]
            raise
        if state.is_completed() or state.is_failed() or state.is_crashed():
            return self._finish(flow, started, state.result)
        self._tell(event="dropped", flow=flow)

    def _do(self, flow: str, work: Callable[[], list[str]]) -> None:
        self._start(flow)
        self._finish(flow, time.time(), work)

    def _start(self, flow: str) -> None:
        if flow == LIVE:
            self.asked.clear()
        self._tried[flow] = time.monotonic()
        self._tell(event="started", flow=flow)

    def _finish(self, flow: str, started: float, result: Callable[[], list[str]]) -> None:
        try:
            messages = result()
        except Exception as error:
            if not isinstance(error, MudlineError):
                traceback.print_exc()
            self._tell(event="failed", flow=flow, error=_first_line(error))
        else:
            self._succeeded[flow] = started
            self._tell(event="succeeded", flow=flow, messages=messages)


def _first_line(error: Exception) -> str:
    if isinstance(error, MudlineError):
        return " ".join(str(error).split())
    line = f"{type(error).__name__}: {error}".splitlines()[0]
    return re.sub(r"(?<=://)[^/\s]*@", "", line)  # an address may hold a password


def _follow_parent(asked: threading.Event) -> None:
    while os.read(0, 64):  # empty once the parent's end of the pipe has closed
        asked.set()
    if os.name == "posix":
        os.killpg(0, 9)  # with any helper process of a reader
    os._exit(1)


def main(farm_dir: Path, name: str, every_s: float) -> None:
    parent = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # what a library prints goes to the log

    def tell(**event: object) -> None:
        print(json.dumps(event), file=parent, flush=True)

    runner = Runner(farm_dir, name, every_s, tell)
    threading.Thread(target=_follow_parent, args=(runner.asked,), daemon=True).start()
    with FileLock(server_folder(farm_dir) / "runner.lock"):  # a killed server's runner may still be ending
        runner.run(time.monotonic() + LIFETIME_S)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], float(sys.argv[3]))
