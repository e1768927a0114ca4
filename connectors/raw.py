"""`FARM/raw/<turbine>/<date>/`: all that the DAUs delivered, as files that ingest reads like any archive."""

import datetime as dt
import hashlib
import math
import os
import re
import shutil
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock
from numpy.typing import NDArray

from mudline.config.acquisition import ServerSettings
from mudline.config.errors import StoreError
from mudline.connectors.atomic import replacing, sync
from mudline.connectors.spool import Spool, decode_block, narrowest, spool_folder
from mudline.pipeline.recording import DAY_NS, NS_PER_S, Trace

FORMAT_VERSION = 1
TIME_COLUMN = "time"
_BATCH_BYTES = 8_000_000
_MAX_COLUMNS = 256
_SEALED_NAME = re.compile(r"\d{6}-.+-[0-9a-f]{13,}\.parquet")
_SAME_RATE = 0.01  # a DAU may state its measured rate, which wanders; the time column holds the detail


def raw_folder(farm_dir: Path, turbine_id: str) -> Path:
    return farm_dir / "raw" / turbine_id


def raw_files(farm_dir: Path, turbine_id: str) -> list[Path]:
    """A turbine's files that are ready for ingest, by date: sealed samples, and copies of its DAUs' files."""
    walk = os.walk(raw_folder(farm_dir, turbine_id))
    # A hidden name is a write in progress.
    return [Path(top, name) for top, _, names in sorted(walk) for name in sorted(names) if name[0] != "."]


def is_sealed(farm_dir: Path, path: str) -> bool:
    """Whether `seal` wrote this file, and no DAU."""
    return bool(_SEALED_NAME.fullmatch(Path(path).name)) and Path(path).is_relative_to(farm_dir / "raw")


def seal(farm_dir: Path, turbine_id: str) -> list[Path]:
    """Move what a turbine's spools hold now into Parquet files, and return those. Safe beside acquisition.

    Blocks leave the spool only after their file is on the disk. A kill in between repeats samples in a
    second file, which ingest drops.
    """
    written: list[Path] = []
    failures = []
    for path in sorted((spool_folder(farm_dir) / turbine_id).glob("*.sqlite")):
        try:
            with _lock(farm_dir, turbine_id), Spool(path) as spool:
                end = spool.waiting().stop
                while (waiting := spool.waiting()) and waiting.start < end:
                    last, contents = spool.oldest(_BATCH_BYTES)
                    written += _write_batch(contents, raw_folder(farm_dir, turbine_id), path.stem)
                    spool.release(last)
        except StoreError as error:  # the turbine's other DAUs are still sealed
            failures.append(str(error))
    if failures:
        raise StoreError("\n".join(failures))
    return written


def keep_file(farm_dir: Path, turbine_id: str, dau: str, name: str, copy: Path, earlier: str | None) -> str:
    """Move the copy of a DAU's file into place, and return its path below the turbine's raw folder.

    A file that has grown replaces its `earlier` copy. One that was rewritten is kept beside it.
    """
    folder = raw_folder(farm_dir, turbine_id)
    sync(copy)
    with _lock(farm_dir, turbine_id):
        target = folder / (earlier or "")
        if not (target.is_file() and _starts_with(copy, target)):
            day = folder / f"{dt.datetime.now(dt.UTC):%Y-%m-%d}"
            target = day / dau / name
            if target.exists():
                target = day / f"{dau}.{_digest(copy)}" / name
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(copy, scratch := target.with_name(".incoming"))  # raw/ may be on another disk
        sync(scratch)
        scratch.replace(target)
        _sync_folders(target, farm_dir)
    return target.relative_to(folder).as_posix()


def prune_raw(
    farm_dir: Path, turbine_id: str, settings: ServerSettings, is_ingested: Callable[[Path], bool]
) -> list[Path]:
    """Delete, and return, the files that arrived over `raw_retention_days` ago and have been ingested."""
    if settings.raw_retention_days is None:
        return []
    limit_s = time.time() - settings.raw_retention_days * 86400
    folder, deleted = raw_folder(farm_dir, turbine_id), []
    for path in raw_files(farm_dir, turbine_id):
        if path.stat().st_mtime >= limit_s:
            continue
        with _lock(farm_dir, turbine_id):
            if path.stat().st_mtime < limit_s and is_ingested(path):  # it may have grown meanwhile
                path.unlink()
                deleted.append(path)
                with suppress(OSError):  # up to the first folder that is not empty
                    for parent in path.relative_to(folder).parents[:-1]:
                        (folder / parent).rmdir()
    return deleted


def disk_warning(farm_dir: Path, settings: ServerSettings) -> str | None:
    """A message if a disk that the farm writes to has less than `disk_warning_gb` free."""
    folders = [farm_dir, *(farm_dir / name for name in ("raw", "spool", "store"))]
    free_gb, folder = min((shutil.disk_usage(path).free / 1e9, path) for path in folders if path.is_dir())
    if free_gb >= settings.disk_warning_gb:
        return None
    return (
        f"{folder}: {free_gb:.1f} GB is free, and acquisition stops when the disk is full. Make room, or set "
        "server.raw_retention_days."
    )


def wide_table(traces: Iterable[Trace]) -> pa.Table:
    """A row for each time and a column for each channel. Of two samples at one time, the first is kept."""
    pieces: dict[str, list[Trace]] = {}
    for trace in traces:
        pieces.setdefault(trace.name, []).append(trace)
    columns = {}
    for name, parts in pieces.items():
        times_ns, first = np.unique(np.concatenate([part.times_ns() for part in parts]), return_index=True)
        columns[name] = times_ns, narrowest(np.concatenate([part.values for part in parts])[first])
    rows_ns = _union([times_ns for times_ns, _ in columns.values()])
    fields = [pa.field(TIME_COLUMN, pa.timestamp("ns", "UTC"))]
    arrays = [pa.array(rows_ns, fields[0].type)]
    for name, (times_ns, values) in columns.items():
        cells, absent = np.zeros(rows_ns.size, values.dtype), np.ones(rows_ns.size, bool)
        rows = np.searchsorted(rows_ns, times_ns)
        cells[rows], absent[rows] = values, False
        arrays.append(pa.array(cells, mask=absent))
        stated = {"unit": pieces[name][0].unit, "sample_rate_hz": pieces[name][0].sample_rate_hz}
        fields.append(pa.field(name, arrays[-1].type, metadata={k: str(v) for k, v in stated.items() if v}))
    return pa.table(arrays, schema=pa.schema(fields, {"mudline_raw_format": str(FORMAT_VERSION)}))


def write_table(table: pa.Table, target: Path | BinaryIO) -> None:
    encodings = dict.fromkeys(table.column_names, "BYTE_STREAM_SPLIT") | {TIME_COLUMN: "DELTA_BINARY_PACKED"}
    pq.write_table(table, target, compression="zstd", use_dictionary=False, column_encoding=encodings)


def _union(clocks: Sequence[NDArray[np.int64]]) -> NDArray[np.int64]:
    others = [clock for clock in clocks if not np.array_equal(clock, clocks[0])]
    return np.unique(np.concatenate([clocks[0], *others]))


def _write_batch(contents: list[bytes], folder: Path, dau: str) -> Iterator[Path]:
    # Named by content, so that a file is never replaced by other samples.
    digest = hashlib.blake2b(b"".join(contents), digest_size=6).hexdigest()
    traces = (trace for content in contents for trace in decode_block(content))
    for number, group in enumerate(_compatible_groups(traces)):
        table = wide_table(group)
        times_ns = table[TIME_COLUMN].cast(pa.int64()).to_numpy()
        _, starts, sizes = np.unique(times_ns // DAY_NS, return_index=True, return_counts=True)
        for start, size in zip(starts, sizes, strict=True):
            first = dt.datetime.fromtimestamp(times_ns[start] // NS_PER_S, dt.UTC)
            path = folder / f"{first:%Y-%m-%d}" / f"{first:%H%M%S}-{dau}-{digest}{number}.parquet"
            day = table.slice(start, size)
            with replacing(path) as scratch:
                write_table(day.select([c for c in day.column_names if day[c].null_count < size]), scratch)
            _sync_folders(path, folder.parents[1])
            yield path


def _compatible_groups(traces: Iterable[Trace]) -> Iterator[list[Trace]]:
    """A column has one unit and one rate, so a change of either starts another file."""
    group: list[Trace] = []
    columns: dict[str, Trace] = {}
    for trace in traces:
        first = columns.setdefault(trace.name.strip().casefold(), trace)
        same_rate = math.isclose(first.sample_rate_hz or 0, trace.sample_rate_hz or 0, rel_tol=_SAME_RATE)
        if (
            (first.name, first.unit) != (trace.name, trace.unit)
            or not same_rate
            or len(columns) > _MAX_COLUMNS
        ):
            yield group
            group, columns = [], {trace.name.strip().casefold(): trace}
        group.append(trace)
    yield group


def _lock(farm_dir: Path, turbine_id: str) -> FileLock:
    return FileLock(spool_folder(farm_dir) / turbine_id / "raw.lock")


def _sync_folders(path: Path, farm_dir: Path) -> None:
    for parent in path.relative_to(farm_dir).parents:
        sync(farm_dir / parent)


def _starts_with(path: Path, beginning: Path) -> bool:
    with path.open("rb") as whole, beginning.open("rb") as part:
        while chunk := part.read(1 << 20):
            if whole.read(len(chunk)) != chunk:
                return False
    return True


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:12]
