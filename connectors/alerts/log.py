"""`state/alerts.sqlite`: every alert, the status that stands for each subject, and what is yet to be sent."""

import json
import sqlite3
import uuid
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Literal

from mudline.config.alerts import AlertSettings
from mudline.config.errors import StoreError
from mudline.pipeline.alerting import Sighting, Subject, Watch, observe, vanished

FORMAT_VERSION = 1
Row = dict[str, Any]
Source = Literal["assessment", "server"]

_TABLES = (
    """alerts (id INTEGER PRIMARY KEY AUTOINCREMENT, time REAL, turbine TEXT, indicator TEXT, location TEXT,
       status TEXT, message TEXT, source TEXT, message_id TEXT,
       acknowledged_at REAL, acknowledged_by TEXT)""",
    """watches (source TEXT, turbine TEXT, indicator TEXT, location TEXT, status TEXT, announced INTEGER,
       held_since TEXT, PRIMARY KEY (source, turbine, indicator, location))""",
    """outbox (destination TEXT, alert INTEGER, attempts INTEGER DEFAULT 0, tried_at REAL DEFAULT 0,
       error TEXT DEFAULT '', PRIMARY KEY (destination, alert))""",
)


def log_path(farm_dir: Path) -> Path:
    return farm_dir / "state" / "alerts.sqlite"


@contextmanager
def _connected(path: Path, begin: str) -> Iterator[tuple[sqlite3.Connection, int]]:
    try:
        with closing(sqlite3.connect(path, timeout=30, isolation_level=None)) as log:
            log.row_factory = sqlite3.Row
            log.execute(begin)
            version = log.execute("PRAGMA user_version").fetchone()[0]
            if version > FORMAT_VERSION:
                raise StoreError(
                    f"{path} has format version {version}, and this Mudline reads version {FORMAT_VERSION}. "
                    "Upgrade Mudline. Nothing was changed."
                )
            yield log, version
            log.execute("COMMIT")
    except sqlite3.OperationalError as error:
        raise StoreError(f"{path} cannot be used ({error}). Check its permissions and free space.") from None
    except sqlite3.DatabaseError as error:
        raise StoreError(
            f"{path} is damaged ({error}). Restore it from a backup, or move it away: what stands in "
            "warning or alarm is then raised again."
        ) from None


@contextmanager
def changing(farm_dir: Path) -> Iterator[sqlite3.Connection]:
    """One transaction. Other writers wait for it."""
    path = log_path(farm_dir)
    path.parent.mkdir(exist_ok=True)
    with _connected(path, "BEGIN IMMEDIATE") as (log, version):
        if version == 0:
            for table in _TABLES:
                log.execute(f"CREATE TABLE {table}")
            log.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        yield log


def query(farm_dir: Path, sql: str, *parameters: object) -> list[Row]:
    """Rows of the log. Reading makes no file."""
    if not log_path(farm_dir).exists():
        return []
    with _connected(log_path(farm_dir), "BEGIN") as (log, version):
        return [dict(row) for row in log.execute(sql, parameters)] if version else []


def destinations(settings: AlertSettings) -> list[str]:
    """Each recipient stands alone, so that a dead mailbox neither holds up nor repeats the others' mail."""
    mailboxes = dict.fromkeys(settings.email.to) if settings.email else ()
    return [*(["webhook"] if settings.webhook else []), *mailboxes]


def record(
    farm_dir: Path,
    settings: AlertSettings,
    source: Source,
    sightings: Sequence[Sighting],
    time_s: float,
    hold_s: float,
    watched: Collection[Subject] = (),
) -> None:
    """Log and queue the alerts that these sightings raise, in the one step that also remembers them.

    A subject with no sighting counts as gone, unless it is `watched`.
    """
    with changing(farm_dir) as log:
        before = {
            Subject(row["turbine"], row["indicator"], row["location"]): Watch(
                row["status"], bool(row["announced"]), json.loads(row["held_since"])
            )
            for row in log.execute("SELECT * FROM watches WHERE source = ?", (source,))
        }
        watches = dict(before)
        gone = [seen for seen in vanished(before, sightings) if seen.subject not in watched]
        raised = observe(watches, [*sightings, *gone], hold_s)
        log.executemany(
            "INSERT OR REPLACE INTO watches VALUES (?, ?, ?, ?, ?, ?, ?)",
            [
                (source, *subject, watch.status, watch.announced, json.dumps(watch.held_since_s))
                for subject, watch in watches.items()
                if watch != before.get(subject)
            ],
        )
        for seen in raised:
            alert = log.execute(
                "INSERT INTO alerts VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, NULL, '')",
                (time_s, *seen.subject, seen.status, seen.message, source, f"msg_{uuid.uuid4().hex}"),
            ).lastrowid
            log.executemany(
                "INSERT INTO outbox (destination, alert) VALUES (?, ?)",
                [(destination, alert) for destination in destinations(settings)],
            )
