"""The tables of the last assessment, under `out/assessment`. They can always be rebuilt."""

import json
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from mudline.config.base import nearest
from mudline.config.errors import SettingsError, StoreError
from mudline.connectors.atomic import write_text
from mudline.connectors.store.turbine import new_name
from mudline.pipeline.long_table import LongTable, Table
from mudline.pipeline.texts import coded

_FEW_TEXTS = 100
_GROUP_ROWS = 65_536  # few, so that a page can read one turbine's rows alone


class Results:
    """One assessment. `about` holds its `as_of`, `version` and `settings`."""

    def __init__(self, farm_dir: Path | str) -> None:
        path = Path(farm_dir) / "out" / "assessment" / "last.json"
        try:
            self.about: dict[str, Any] = json.loads(path.read_bytes())
            self.folder: Path = path.parent / self.about["folder"]
            self.names: list[str] = self.about["tables"]
        except (FileNotFoundError, ValueError, KeyError):
            raise StoreError(
                f"{farm_dir} has no assessment yet. Run `mudline backfill` or `mudline assess` on it first."
            ) from None

    def table(
        self, name: str, turbine: str | None = None, columns: Sequence[str] | None = None
    ) -> pd.DataFrame:
        if name not in self.names:
            raise SettingsError(f"no table '{name}'; {nearest(name, self.names)}")
        path = self.folder / f"{name}.parquet"
        try:
            return pq.read_table(
                path, columns=columns, filters=[("turbine", "=", turbine)] if turbine else None
            ).to_pandas()
        except (OSError, pa.ArrowException) as error:
            raise StoreError(
                f"{path} cannot be read ({error}). Run `mudline assess` to make it again."
            ) from None


def read_result(farm_dir: Path | str, table: str) -> pd.DataFrame:
    """A table of the last assessment."""
    return Results(farm_dir).table(table)


def write_results(farm_dir: Path, tables: Mapping[str, Table], about: Mapping[str, Any]) -> None:
    """Readers see all the tables of one assessment, or all of the one before."""
    top = farm_dir / "out" / "assessment"
    folder = top / new_name("tables")
    folder.mkdir(parents=True)
    try:
        previous = Results(farm_dir).folder.name  # spared, for a reader that is halfway through it
    except StoreError:
        previous = ""
    for name, table in tables.items():
        path = folder / f"{name}.parquet"
        if isinstance(table, LongTable):
            _write_long(path, table)
        else:
            rows = pa.Table.from_pandas(table, preserve_index=False, nthreads=1)
            pq.write_table(rows, path, _GROUP_ROWS, **_encodings(rows.schema))
    write_text(top / "last.json", json.dumps({**about, "folder": folder.name, "tables": sorted(tables)}))
    for path in top.glob("tables-*"):
        if path.name not in (folder.name, previous):
            shutil.rmtree(path, ignore_errors=True)


def _write_long(path: Path, table: LongTable) -> None:
    """All rows are written anew: that takes less time than a digest to tell which of them have changed."""
    schema = pa.schema(
        field.with_nullable(any(piece[field.name].null_count for piece in table.pieces))
        for field in table.pieces[0].schema
    )
    options = _encodings(schema) | {"write_batch_size": _GROUP_ROWS}
    # Without Arrow's schema, coded texts are read back as plain ones.
    with pq.ParquetWriter(path, schema, store_schema=False, **options) as writer:
        for piece in table.pieces:
            for rows in piece.to_batches(_GROUP_ROWS):
                writer.write_batch(pa.record_batch(list(map(_narrowed, rows.columns)), schema))


def _narrowed(column: pa.Array) -> pa.Array:
    """Each row group stores all the texts of a coded column, so drop those before and after its own."""
    if not pa.types.is_dictionary(column.type) or len(column.dictionary) <= _FEW_TEXTS:
        return column
    first, last = pc.min_max(column.indices).values()
    if not first.is_valid:
        return pa.nulls(len(column), column.type)
    return coded(column.dictionary[first.as_py() : last.as_py() + 1], pc.subtract(column.indices, first))


def _encodings(schema: pa.Schema) -> dict[str, Any]:
    """Measured numbers neither repeat nor compress, and trying is most of the cost of writing them."""
    times = [field.name for field in schema if pa.types.is_timestamp(field.type)]
    others = [field.name for field in schema if field.type != pa.float64() and field.name not in times]
    return {
        "use_dictionary": others,
        "column_encoding": dict.fromkeys(times, "DELTA_BINARY_PACKED"),
        "compression": dict.fromkeys(others, "zstd"),
        "write_statistics": ["turbine", *times],
    }
