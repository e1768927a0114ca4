"""Bring SCADA and metocean tables into the store. A file that was read before costs one look at its size."""

import fnmatch
import hashlib
import json
import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path, PurePath

import pandas as pd
from filelock import FileLock

from mudline.config.errors import InputError, StoreError
from mudline.config.farm import Farm
from mudline.config.reading import ContextTable, ReadOptions
from mudline.connectors.archive import content_hash, is_url, look_at
from mudline.connectors.atomic import write_text
from mudline.connectors.context import stored
from mudline.connectors.context.tables import read_context
from mudline.connectors.readers.packing import unpack
from mudline.connectors.readers.source import NoSeriesError, locate
from mudline.pipeline.recording import WINDOW_NS, Note


@dataclass(frozen=True)
class _Entry:
    """A file as it was read: `settings` and `turbines` are hashes, and the span is of its windows."""

    size: int
    modified_ns: int
    settings: str
    turbines: str
    content: str = ""
    start_ns: int = 0
    end_ns: int = 0


def is_context(farm: Farm, relative_path: str | PurePath) -> bool:
    """Whether a table under `context:` claims this file."""
    return bool(_tables(farm, os.fspath(relative_path)))


def _tables(farm: Farm, path: str) -> list[ContextTable]:
    parts = path.replace("\\", "/").casefold().split("/")
    return [
        table
        for table in farm.context
        if any(
            _fits(parts, pattern)
            for pattern in ([table.files] if isinstance(table.files, str) else table.files)
        )
    ]


def _fits(parts: list[str], pattern: str) -> bool:
    """A pattern with no folder is for the file's name; one with a folder may start at any level."""
    pattern = (
        pattern.replace("\\", "/").casefold().removeprefix("./").removeprefix("**/").replace("/**/", "/*")
    )
    starts = range(len(parts)) if "/" in pattern else [len(parts) - 1]
    return any(fnmatch.fnmatchcase("/".join(parts[start:]), pattern) for start in starts)


def _options(farm: Farm, table: ContextTable) -> ReadOptions:
    """The farm's `reading:` describes its loggers, so only the time zone carries over."""
    own = table.reading or ReadOptions()
    return own.model_copy(update={"timezone": own.timezone or farm.timezone})


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:20]


def _settings(farm: Farm, path: str) -> str:
    tables = [table.model_copy(update={"reading": _options(farm, table)}) for table in _tables(farm, path)]
    return _digest([table.model_dump(exclude={"files"}, exclude_defaults=True) for table in tables])


def ingest_context(store_dir: Path | str, farm: Farm, paths: Iterable[Path | str]) -> list[Note]:
    """Store what is new in these files or URLs. One that cannot be read is set aside with a note."""
    folder = stored.context_folder(store_dir)
    folder.mkdir(parents=True, exist_ok=True)
    notes: list[Note] = []
    with FileLock(folder / ".lock"):
        ledger = _read_ledger(folder / "sources.json")
        before = dict(ledger)
        for path in sorted({str(path) if is_url(str(path)) else os.path.abspath(path) for path in paths}):  # noqa: PTH100
            try:
                notes += _ingest(store_dir, farm, path, ledger)
            except InputError as error:
                notes.append(Note("context_set_aside", str(error), not isinstance(error, NoSeriesError)))
        # Last, so that a run that is killed does its files again. Doing one twice changes nothing.
        if ledger != before:
            files = {path: asdict(entry) for path, entry in sorted(ledger.items())}
            write_text(
                folder / "sources.json", json.dumps({"format": stored.FORMAT, "files": files}, indent=1)
            )
    return notes + _outdated(farm, ledger)


def _read_ledger(path: Path) -> dict[str, _Entry]:
    try:
        found = json.loads(path.read_text("utf-8"))
        if found["format"] > stored.FORMAT:
            raise StoreError(
                f"{path}: written by a newer Mudline (context format {found['format']}). Upgrade Mudline."
            )
        return {name: _Entry(**entry) for name, entry in found["files"].items()}
    except FileNotFoundError:
        return {}
    except (ValueError, KeyError, TypeError):
        raise StoreError(
            f"{path}: damaged. Delete it; the next backfill then reads the tables again."
        ) from None


def _ingest(store_dir: Path | str, farm: Farm, path: str, ledger: dict[str, _Entry]) -> list[Note]:
    if not _tables(farm, path):
        raise InputError(f"{path}: no table under `context:` has `files` that match it. Add one.")
    try:
        file = look_at(path)
        entry = _Entry(
            file.size, file.modified_ns, _settings(farm, path), _digest(sorted(t.id for t in farm.turbines))
        )
        if path in ledger and replace(ledger[path], content="", start_ns=0, end_ns=0) == entry:
            return []
        entry = replace(entry, content=content_hash(path))
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror or 'not found'}. Check the path and its permissions."
        ) from None
    means, notes = _read(farm, path)
    # What the same file gave under other settings may lie in other windows, or under another turbine.
    for name, old in list(ledger.items()):
        if (name == path or old.content == entry.content) and old.settings != entry.settings:
            stored.remove(store_dir, {name}, old.start_ns, old.end_ns)
            del ledger[name]
    conflicts = sum(
        stored.add(store_dir, turbine, own, path, file.modified_ns) for turbine, own in means.items()
    )
    if conflicts:
        message = (
            f"{path}: it differs from another table in {conflicts:,} windows. The file changed last is used."
        )
        notes.append(Note("context_conflict", message))
    edges = [int(edge) for own in means.values() for edge in (own.index.min(), own.index.max())] or [0]
    ledger[path] = replace(entry, start_ns=min(edges), end_ns=max(edges) + WINDOW_NS - 1)
    return notes


def _read(farm: Farm, path: str) -> tuple[dict[str, pd.DataFrame], list[Note]]:
    means: dict[str, pd.DataFrame] = {}
    notes: list[Note] = []
    for source in unpack(locate(path)):
        for table in _tables(farm, path):
            try:
                found = read_context(source, table, _options(farm, table), [t.id for t in farm.turbines])
            except NoSeriesError:
                if source.name == path:
                    raise
                continue
            for turbine, own in found.items():
                if len(own):
                    means[turbine] = own.combine_first(means[turbine]) if turbine in means else own
        notes += source.notes()
    return means, notes


def _outdated(farm: Farm, ledger: dict[str, _Entry]) -> list[Note]:
    stale = [
        path
        for path, entry in ledger.items()
        if _tables(farm, path) and entry.settings != _settings(farm, path)
    ]
    if not stale:
        return []
    message = (
        f"{len(stale)} context files, such as {stale[0]}, were stored under other `context:` settings and "
        "are kept as they were. Backfill them again to apply the new ones."
    )
    return [Note("context_outdated", message)]
