"""Work that takes longer than a page may: assessments and periodic reports."""

import datetime as dt
import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from mudline.config.errors import MudlineError

logger = logging.getLogger(__name__)

_KEPT_REPORTS, _KEPT_S = 3, 300.0


def _explained(error: Exception) -> str:
    if isinstance(error, MudlineError | OSError):
        return str(error)
    logger.error("Background work failed.", exc_info=error)
    return "This is a defect in Mudline; the server's log has the details."


class Reassessment:
    """One run at a time. Whatever is asked during a run is answered by one more."""

    def __init__(self, work: Callable[[], object]) -> None:
        self._work, self._changed = work, threading.Condition()
        self._asked = False
        self.running = False
        self.error: str | None = None
        self.ended_s = 0.0

    def ask(self) -> None:
        with self._changed:
            self._asked = True
            if not self.running:
                self.running = True
                threading.Thread(target=self._run, name="reassess", daemon=True).start()

    def wait(self, timeout_s: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self.running, timeout_s)

    def _run(self) -> None:
        while self._take():
            try:
                self._work()
                self.error = None
            except Exception as error:
                self.error = _explained(error)
            self.ended_s = time.time()

    def _take(self) -> bool:
        with self._changed:
            self.running, self._asked = self._asked, False
            self._changed.notify_all()
            return self.running


@dataclass
class Report:
    done: threading.Event
    html: str = ""
    error: str | None = None
    ended_s: float = 0.0


class Reports:
    """Makes one periodic report at a time, and keeps the last few for some minutes."""

    def __init__(self, make: Callable[[dt.date, dt.date], str]) -> None:
        self._make, self._lock, self._busy = make, threading.Lock(), threading.Lock()
        self._reports: dict[tuple[dt.date, dt.date], Report] = {}

    def get(self, start: dt.date, end: dt.date, timeout_s: float) -> Report | None:
        """None while it is being made, or waits its turn."""
        with self._lock:
            report = self._reports.get((start, end))
            if report is None or (report.done.is_set() and time.time() - report.ended_s > _KEPT_S):
                if not self._busy.acquire(blocking=False):
                    return None
                self._reports.pop((start, end), None)
                report = Report(threading.Event())
                self._reports = dict([*self._reports.items(), ((start, end), report)][-_KEPT_REPORTS:])
                threading.Thread(
                    target=self._run, args=(report, start, end), name="report", daemon=True
                ).start()
        if not report.done.wait(timeout_s):
            return None
        if report.error:
            self.forget()  # so that a reload tries again
        return report

    def forget(self) -> None:
        with self._lock:
            self._reports = {}

    def _run(self, report: Report, start: dt.date, end: dt.date) -> None:
        try:
            report.html = self._make(start, end)
        except Exception as error:
            report.error = _explained(error)
        report.ended_s = time.time()
        self._busy.release()
        report.done.set()
