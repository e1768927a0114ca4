"""One turbine's part of the store: immutable files, and a manifest that says which of them count."""

import json
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from filelock import FileLock

from mudline.config.errors import StoreError
from mudline.connectors.atomic import sync, write_text
from mudline.connectors.store.layout import create_store, folder_name, start_of, store_folder
from mudline.connectors.store.records import SOURCES, Source, pieces_from, samples_table
from mudline.pipeline.recording import DAY_NS
from mudline.pipeline.windows.cutting import Piece


@dataclass
class Day:
    """`part` holds the day's tables. `token` changes with their content, and survives compaction.

    `settled` is the digest of the settings under which nothing more could be recomputed. `stuck` says that
    something would be, if its source files came back.
    """

    part: str
    token: str
    settled: str = ""
    stuck: bool = False
    kept: list[str] = field(default_factory=list)


@dataclass
class Manifest:
    days: dict[str, Day] = field(default_factory=dict)
    ledger: list[str] = field(default_factory=list)


def new_name(prefix: str) -> str:
    return f"{prefix}-{uuid.uuid4().hex[:12]}"


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException) as error:
        raise StoreError(
            f"{path} is missing or damaged ({error}). Restore the store from a backup, or move this "
            "turbine's folder away and backfill again. `mudline verify` lists all damage."
        ) from None


class TurbineStore:
    """Use it only inside `opened()`. Nothing that is written counts until `commit()`."""

    def __init__(self, farm_dir: Path, turbine_id: str) -> None:
        self.farm_dir = farm_dir
        self.folder = store_folder(farm_dir) / "turbines" / folder_name(turbine_id)
        self.manifest = Manifest()

    @contextmanager
    def opened(self, create: bool = False) -> Iterator["TurbineStore"]:
        """Hold the turbine's lock. The system frees it when its holder dies."""
        if create:
            create_store(self.farm_dir)
            self.folder.mkdir(parents=True, exist_ok=True)
        if not self.folder.is_dir():
            self.manifest = Manifest()
            yield self
            return
        with FileLock(self.folder / "lock"):
            self.manifest = self._load_manifest()
            if create and not (self.folder / "manifest.json").exists():
                self.commit()  # from now on, parts with no manifest mean damage
            yield self

    def commit(self) -> None:
        """Make all that was written count, in one step, and delete what no longer does."""
        for name in ("parts", "ledger", "kept"):
            if (self.folder / name).is_dir():
                sync(self.folder / name)
        days = {day: vars(entry) for day, entry in sorted(self.manifest.days.items())}
        write_text(self.folder / "manifest.json", json.dumps({"days": days, "ledger": self.manifest.ledger}))
        self.sweep()

    def sweep(self) -> None:
        for path in self.strays():
            if path.is_dir():
                shutil.rmtree(path, ignore_errors=True)
            else:
                path.unlink(missing_ok=True)

    def strays(self) -> list[Path]:
        """What the manifest does not name: replaced files, and those of an interrupted write."""
        named = {
            "parts": {day.part for day in self.manifest.days.values()},
            "ledger": set(self.manifest.ledger),
            "kept": {name for day in self.manifest.days.values() for name in day.kept},
        }
        found = [
            path for name in named for path in (self.folder / name).glob("*") if path.name not in named[name]
        ]
        return [*found, *self.folder.glob(".*.tmp")]

    def read(
        self, table: str, days: Iterable[str], columns: Sequence[str] | None = None
    ) -> Iterator[pa.Table]:
        """A table's rows, a day at a time. Each day is one row group of its part."""
        known = [day for day in sorted(days) if day in self.manifest.days]
        for part, run in groupby(known, lambda day: self.manifest.days[day].part):
            path = self.folder / "parts" / part / f"{table}.parquet"
            with reading(path):
                file = pq.ParquetFile(path, page_checksum_verification=True)
                firsts = [file.metadata.row_group(i) for i in range(file.num_row_groups)]
                groups = {
                    g.column(0).statistics.min_raw // DAY_NS: i for i, g in enumerate(firsts) if g.num_rows
                }
            with file:
                for day in run:
                    if (index := groups.get(start_of(day) // DAY_NS)) is not None:
                        with reading(path):
                            rows = file.read_row_group(index, columns, use_threads=False)
                        yield rows

    def write_part(self, prefix: str, tables: Mapping[str, tuple[pa.Schema, Iterable[pa.Table]]]) -> str:
        """Write tables, each given as its schema and a table per day."""
        name = new_name(prefix)
        for table, (schema, days) in tables.items():
            self._write(self.folder / "parts" / name / f"{table}.parquet", schema, days)
        sync(self.folder / "parts" / name)
        return name

    def read_kept(self, name: str) -> list[Piece]:
        path = self.folder / "kept" / name
        with reading(path):
            return pieces_from(read_file(path))

    def write_kept(self, day: str, pieces: Sequence[Piece]) -> str:
        name, table = f"{new_name(day)}.parquet", samples_table(pieces)
        self._write(self.folder / "kept" / name, table.schema, [table])
        return name

    def ledger(self) -> pa.Table:
        """Every sighting of a file, oldest first."""
        tables = [SOURCES.empty_table()]
        for name in self.manifest.ledger:
            with reading(self.folder / "ledger" / name):
                tables.append(read_file(self.folder / "ledger" / name))
        return pa.concat_tables(tables)

    def add_sources(self, sources: Sequence[Source]) -> None:
        if sources:
            self._append_ledger(pa.Table.from_pylist([vars(source) for source in sources], SOURCES))

    def drop_sources(self, ids: Iterable[str]) -> None:
        table = self.ledger()
        self.manifest.ledger = []
        self._append_ledger(table.filter(pc.invert(pc.is_in(table["id"], pa.array(list(ids))))))

    def _append_ledger(self, table: pa.Table) -> None:
        """Small files at the end are joined as they add up, so the ledger stays a few files."""
        names = self.manifest.ledger
        while names and pq.read_metadata(self.folder / "ledger" / names[-1]).num_rows <= 4 * table.num_rows:
            table = pa.concat_tables([read_file(self.folder / "ledger" / names.pop()), table])
        names.append(f"{new_name('sources')}.parquet")
        self._write(self.folder / "ledger" / names[-1], SOURCES, [table])

    def _load_manifest(self) -> Manifest:
        path = self.folder / "manifest.json"
        if not path.exists() and not (self.folder / "parts").exists():
            return Manifest()
        with reading(path):
            data = json.loads(path.read_bytes())
            return Manifest({day: Day(**entry) for day, entry in data["days"].items()}, data["ledger"])

    @staticmethod
    def _write(path: Path, schema: pa.Schema, row_groups: Iterable[pa.Table]) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        texts = [field.name for field in schema if field.type == pa.string()]
        with pq.ParquetWriter(
            path,
            schema,
            compression="zstd",
            use_dictionary=texts,
            write_statistics=[schema.names[0]],
            write_page_checksum=True,
        ) as writer:
            for table in row_groups:
                if table.num_rows:
                    writer.write_table(table, row_group_size=table.num_rows)
        sync(path)


def read_file(path: Path) -> pa.Table:
    with pq.ParquetFile(path, page_checksum_verification=True) as file:
        return file.read(use_threads=False)
