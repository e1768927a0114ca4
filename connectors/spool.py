"""The spool: where a DAU's samples are safe from the moment they arrive until they are sealed.

Each DAU has one SQLite file. Its write-ahead log, synced at each commit, discards a torn write, and lets
other processes seal and read the status while acquisition appends.
"""

import hashlib
import json
import sqlite3
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mudline.config.errors import StoreError
from mudline.connectors.atomic import sync
from mudline.pipeline.recording import Note, Trace

FORMAT_VERSION = 1
REMEMBERED_BLOCKS = 10_000  # a repeat older than this is left for ingest to drop
_TABLES = (
    "blocks (id INTEGER PRIMARY KEY AUTOINCREMENT, received REAL, content BLOB)",
    "digests (id INTEGER PRIMARY KEY, digest BLOB UNIQUE)",
    "channels (name TEXT PRIMARY KEY, newest_ns INTEGER) WITHOUT ROWID",
    "files (name TEXT PRIMARY KEY, size INTEGER, modified_ns INTEGER, copy TEXT) WITHOUT ROWID",
    "dropped (reason TEXT PRIMARY KEY, count INTEGER, message TEXT) WITHOUT ROWID",
    "facts (name TEXT PRIMARY KEY, value) WITHOUT ROWID",
)


def spool_folder(farm_dir: Path) -> Path:
    return farm_dir / "spool"


def spool_path(farm_dir: Path, turbine_id: str, dau: str) -> Path:
    return spool_folder(farm_dir) / turbine_id / f"{dau}.sqlite"


class Spool:
    """One DAU's spool, for one thread. What a method has written is on the disk when it returns."""

    def __init__(self, path: Path) -> None:
        self.path = path
        path.parent.mkdir(parents=True, exist_ok=True)
        with self._errors():
            self._db = sqlite3.connect(path, timeout=30, isolation_level=None)
            try:
                self._prepare()
            except BaseException:
                self._db.close()
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._db.close()

    def append(self, traces: Sequence[Trace], now_s: float) -> bool:
        """Store a block. False if the same block was stored before."""
        content = encode_block(traces)
        digest = hashlib.blake2b(content, digest_size=16).digest()
        with self._transaction() as db:
            fresh = db.execute("INSERT OR IGNORE INTO digests (digest) VALUES (?)", (digest,))
            if not fresh.rowcount:
                return False
            db.execute("DELETE FROM digests WHERE id <= last_insert_rowid() - ?", (REMEMBERED_BLOCKS,))
            db.execute("INSERT INTO blocks (received, content) VALUES (?, ?)", (now_s, content))
            # One statement: each step of SQLite gives up the interpreter, and waits to get it back.
            db.execute(
                "INSERT INTO channels SELECT json_extract(value, '$[0]'), json_extract(value, '$[1]') "
                "FROM json_each(?) WHERE true "
                "ON CONFLICT (name) DO UPDATE SET newest_ns = max(newest_ns, excluded.newest_ns)",
                (json.dumps([(trace.name, span_ns(trace)[1]) for trace in traces]),),
            )
            if valid := int(np.isfinite(np.concatenate([trace.values for trace in traces])).sum()):
                self._count_arrival("samples", valid, now_s)
        return True

    def note_file(self, name: str, size: int, modified_ns: int, copy: str, now_s: float) -> None:
        """Remember that this version of a source's file is kept at `copy`."""
        with self._transaction() as db:
            db.execute("REPLACE INTO files VALUES (?, ?, ?, ?)", (name, size, modified_ns, copy))
            self._count_arrival("files", 1, now_s)

    def known_file(self, name: str) -> tuple[int, int, str] | None:
        """Size, modification time and copy of the last version of a source's file."""
        rows = self._rows("SELECT size, modified_ns, copy FROM files WHERE name = ?", name)
        return rows[0] if rows else None

    def count_dropped(self, notes: Iterable[Note]) -> None:
        with self._transaction() as db:
            db.executemany(
                "INSERT INTO dropped VALUES (?, 1, ?) "
                "ON CONFLICT (reason) DO UPDATE SET count = count + 1, message = excluded.message",
                [(note.code, note.message) for note in notes],
            )

    def set_facts(self, **facts: str | float | None) -> None:
        with self._transaction() as db:
            db.executemany("REPLACE INTO facts VALUES (?, ?)", facts.items())

    def facts(self) -> dict[str, Any]:
        return dict(self._rows("SELECT name, value FROM facts"))

    def dropped(self) -> list[tuple[str, int, str]]:
        """Each reason, with its count and its last message."""
        return self._rows("SELECT reason, count, message FROM dropped")

    def newest_ns(self) -> dict[str, int]:
        return dict(self._rows("SELECT name, newest_ns FROM channels"))

    def waiting(self) -> range:
        """The ids of the blocks that are not sealed yet."""
        first, last = self._rows("SELECT (SELECT min(id) FROM blocks), (SELECT max(id) FROM blocks)")[0]
        return range(0) if first is None else range(first, last + 1)

    def oldest(self, max_bytes: int) -> tuple[int, list[bytes]]:
        """The oldest blocks, up to about `max_bytes`, after the id of the last of them."""
        last, contents = 0, []
        with self._errors():
            rows = self._db.execute("SELECT id, content FROM blocks ORDER BY id")
            while max_bytes > 0 and (row := rows.fetchone()):
                last = row[0]
                contents.append(row[1])
                max_bytes -= len(row[1])
            rows.close()
        return last, contents

    def release(self, last: int) -> None:
        """Forget the blocks up to this id, which are now kept elsewhere."""
        with self._transaction() as db:
            db.execute("DELETE FROM blocks WHERE id <= ?", (last,))

    def _count_arrival(self, what: str, count: int, now_s: float) -> None:
        self._db.execute("REPLACE INTO facts VALUES ('received', ?)", (now_s,))
        self._db.execute(
            "INSERT INTO facts VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET value = value + excluded.value",
            (what, count),
        )

    def _prepare(self) -> None:
        self._db.execute("PRAGMA synchronous = FULL")
        self._db.execute("PRAGMA fullfsync = ON")
        self._db.execute("PRAGMA cache_size = -64")  # KiB: many spools are open at once
        self._db.execute("PRAGMA journal_size_limit = 8000000")
        version = self._rows("PRAGMA user_version")[0][0]
        if version > FORMAT_VERSION:
            raise StoreError(f"{self.path}: written by a newer Mudline (format {version}). Upgrade Mudline.")
        if version == 0:
            self._db.execute("PRAGMA journal_mode = WAL")
            with self._transaction() as db:
                for table in _TABLES:
                    db.execute(f"CREATE TABLE IF NOT EXISTS {table}")
                db.execute("INSERT OR IGNORE INTO facts VALUES ('identity', ?)", (uuid.uuid4().hex,))
                db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            for folder in self.path.parents[:3]:
                sync(folder)

    def _rows(self, query: str, *parameters: object) -> list[Any]:
        with self._errors():
            return self._db.execute(query, parameters).fetchall()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._errors(), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield self._db

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise StoreError(
                f"{self.path}: {error}. Check the free space and permissions; if the file is damaged, "
                "stop acquisition and move it away."
            ) from None


def span_ns(trace: Trace) -> tuple[int, int]:
    """The times of the earliest and the latest sample, in Python's integers, which cannot overflow."""
    if trace.stamps_ns is not None:
        return int(trace.stamps_ns.min()), int(trace.stamps_ns.max())
    if trace.start_ns is None or trace.sample_rate_hz is None:
        raise ValueError(f"channel {trace.name} has no start time or no sample rate")
    return int(trace.start_ns), int(trace.start_ns) + round(
        (trace.values.size - 1) * 1e9 / trace.sample_rate_hz
    )


def narrowest(values: NDArray[np.floating[Any]]) -> NDArray[np.floating[Any]]:
    """The values in single precision if that changes none of them, else in double."""
    with np.errstate(over="ignore"):
        single = values.astype("<f4")
    return single if np.array_equal(single, values, equal_nan=True) else values.astype("<f8")


def encode_block(traces: Sequence[Trace]) -> bytes:
    """A line of JSON that lists the traces, then each one's values and stamps, little-endian."""
    header, arrays = [], []
    dtype = narrowest(np.concatenate([trace.values for trace in traces])).dtype
    for trace in traces:
        values = trace.values.astype(dtype)
        start_ns = span_ns(trace)[0] if trace.stamps_ns is None else None
        rate_hz = trace.sample_rate_hz and float(trace.sample_rate_hz)
        header.append([trace.name, trace.unit, rate_hz, start_ns, values.size, values.dtype.str])
        arrays += [values] if trace.stamps_ns is None else [values, trace.stamps_ns.astype("<i8")]
    return json.dumps(header, separators=(",", ":")).encode() + b"\n" + b"".join(a.tobytes() for a in arrays)


def decode_block(content: bytes) -> Iterator[Trace]:
    at = content.index(b"\n") + 1
    for name, unit, rate_hz, start_ns, size, dtype in json.loads(content[:at]):
        values = np.frombuffer(content, dtype, size, at)
        at += values.nbytes
        stamps_ns = np.frombuffer(content, "<i8", size, at) if start_ns is None else None
        at += 0 if stamps_ns is None else stamps_ns.nbytes
        yield Trace(name, values, unit, rate_hz, start_ns, stamps_ns)
