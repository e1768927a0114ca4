"""The acquisition service: a thread for each DAU, which stores what arrives before it asks for more."""

import logging
import random
import threading
import time
from collections.abc import Generator
from contextlib import suppress
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from mudline.config.acquisition import ServerSettings
from mudline.config.errors import MudlineError, StoreError
from mudline.config.farm import Farm
from mudline.connectors.raw import keep_file
from mudline.connectors.spool import Spool, spool_folder, spool_path
from mudline.flows.links import Link, admit, farm_links
from mudline.hardware.driver import Context, FileVersion, Upload
from mudline.pipeline.recording import Note, Recording

logger = logging.getLogger(__name__)

_FIRST_RETRY_S = 0.5
_STEADY_S = 30.0  # a link that lasted this long starts its back-off afresh
_LOG_EVERY_S = 600.0  # for one DAU and one reason


class Acquisition:
    """Acquires from all of a farm's DAUs between `start` and `stop`, or inside a `with` block."""

    def __init__(self, farm_dir: Path, farm: Farm) -> None:
        self._stop = threading.Event()
        self._lock = _service_lock(farm_dir)
        self._farm_dir = farm_dir
        self._workers = [
            _Worker(farm_dir, link, farm.server, self._stop) for link in farm_links(farm_dir, farm)
        ]

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *error: object) -> None:
        self.stop()

    def start(self) -> None:
        """Returns at once. A DAU that cannot be reached shows in the status, and is tried again."""
        try:
            self._lock.acquire(timeout=2)
        except Timeout:
            raise StoreError(
                f"{self._farm_dir}: another process is acquiring for this farm. Stop it first."
            ) from None
        for worker in self._workers:
            worker.start()

    def stop(self, timeout_s: float = 5.0) -> None:
        """A driver that still waits for its device after `timeout_s` is left behind, and stores no more."""
        self._stop.set()
        deadline = time.monotonic() + timeout_s
        for worker in self._workers:
            if worker.is_alive():
                worker.join(max(0.0, deadline - time.monotonic()))
        self._lock.release()


def is_acquiring(farm_dir: Path) -> bool:
    """Whether any process is acquiring for this farm."""
    if not spool_folder(farm_dir).is_dir():
        return False
    # Askers take turns, or one would see the other's trial of the lock as a running service.
    with FileLock(spool_folder(farm_dir) / ".status.lock"):
        try:
            with _service_lock(farm_dir).acquire(blocking=False):
                return False
        except Timeout:
            return True


def _service_lock(farm_dir: Path) -> FileLock:
    return FileLock(spool_folder(farm_dir) / ".acquisition.lock", thread_local=False)


class _Worker(threading.Thread):
    def __init__(self, farm_dir: Path, link: Link, settings: ServerSettings, stop: threading.Event) -> None:
        super().__init__(name=f"dau {link.label}", daemon=True)
        self._farm_dir = farm_dir
        self._link = link
        self._settings = settings
        self._stopping = stop
        self._path = spool_path(farm_dir, link.turbine.id, link.name)
        self._logged: dict[str, float] = {}

    def run(self) -> None:
        delay_s = _FIRST_RETRY_S
        self._report(state="connecting", error=None)
        while not self._stopping.is_set():
            began = time.monotonic()
            try:
                with Spool(self._path) as spool:
                    self._acquire(spool)
                problem = "the source ended"
            except (MudlineError, OSError) as error:
                problem = str(error)
            except Exception as error:  # a defect in one driver must not end the service
                problem = f"{type(error).__name__}: {error}"
                self._log("defect", problem, trace=True)
            if self._stopping.is_set():
                return
            self._log("link", problem)
            self._report(state="retrying", error=problem)
            delay_s = _FIRST_RETRY_S if time.monotonic() - began > _STEADY_S else delay_s
            delay_s = min(delay_s, self._settings.max_retry_s)
            self._stopping.wait(delay_s * random.uniform(0.5, 1))  # spread, or all DAUs return at once
            delay_s *= 2

    def _acquire(self, spool: Spool) -> None:
        inbox = self._link.settings
        # A folder elsewhere may be a share that is not mounted, which making it would hide.
        if isinstance(inbox, Path) and inbox.is_relative_to(self._farm_dir.resolve()):
            inbox.mkdir(parents=True, exist_ok=True)
        chunks = self._link.driver(self._context(spool)).recordings(self._stopping)
        try:
            for number, chunk in enumerate(chunks):
                if self._stopping.is_set():
                    return  # not confirmed, so the device keeps it
                if number == 0:
                    spool.set_facts(state="connected", error=None, connections=_connections(spool) + 1)
                    logger.info("%s: connected", self._link.label)
                if isinstance(chunk, Upload):
                    self._store_file(spool, chunk)
                else:
                    self._store_samples(spool, admit(chunk, self._settings))
        finally:
            if isinstance(chunks, Generator):
                chunks.close()

    def _context(self, spool: Spool) -> Context:
        def has_file(version: FileVersion) -> bool:
            known = spool.known_file(version.name)
            return known is not None and known[:2] == (version.size, version.modified_ns)

        scratch = self._path.with_suffix(".incoming")
        identity = spool.facts()["identity"]
        return Context(self._farm_dir, scratch, identity, self._settings, spool.newest_ns(), has_file)

    def _store_samples(self, spool: Spool, recording: Recording) -> None:
        notes = list(recording.notes)
        if recording.traces and not spool.append(recording.traces, time.time()):
            notes.append(Note("duplicate", "a block came twice"))
        if notes:
            spool.count_dropped(notes)
        for note in notes:
            if note.data_lost:
                self._log(note.code, f"{note.code}: {note.message}")

    def _store_file(self, spool: Spool, upload: Upload) -> None:
        version, link = upload.version, self._link
        known = spool.known_file(version.name)
        earlier = known[2] if known else None
        copy = keep_file(self._farm_dir, link.turbine.id, link.name, version.name, upload.copy, earlier)
        spool.note_file(version.name, version.size, version.modified_ns, copy, time.time())

    def _report(self, **facts: str | None) -> None:
        # When the spool itself fails, the log says so.
        with suppress(StoreError, OSError), Spool(self._path) as spool:
            spool.set_facts(**facts)

    def _log(self, reason: str, message: str, trace: bool = False) -> None:
        if time.monotonic() >= self._logged.get(reason, 0):
            self._logged[reason] = time.monotonic() + _LOG_EVERY_S
            logger.warning("%s: %s", self._link.label, message, exc_info=trace)


def _connections(spool: Spool) -> int:
    return int(spool.facts().get("connections", 0))
