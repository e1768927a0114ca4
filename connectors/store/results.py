"""The tables of the last assessment, under `out/assessment`. They can always be rebuilt."""

import json
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from mudline.config.base import nearest
from mudline.config.errors import SettingsError, StoreError
from mudline.connectors.atomic import write_text
from mudline.connectors.store.turbine import new_name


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


def write_results(farm_dir: Path, tables: Mapping[str, pd.DataFrame], about: Mapping[str, Any]) -> None:
    """Readers see all the tables of one assessment, or all of the one before."""
    top = farm_dir / "out" / "assessment"
    folder = top / new_name("tables")
    folder.mkdir(parents=True)
    try:
        previous = Results(farm_dir).folder.name  # spared, for a reader that is halfway through it
    except StoreError:
        previous = ""
    for name, table in tables.items():
        _write(folder / f"{name}.parquet", pa.Table.from_pandas(table, preserve_index=False, nthreads=1))
    write_text(top / "last.json", json.dumps({**about, "folder": folder.name, "tables": sorted(tables)}))
    for path in top.glob("tables-*"):
        if path.name not in (folder.name, previous):
            shutil.rmtree(path, ignore_errors=True)


def _write(path: Path, table: pa.Table) -> None:
    """Measured numbers neither repeat nor compress, and trying is most of the cost of writing them."""
    times = [field.name for field in table.schema if pa.types.is_timestamp(field.type)]
    others = [field.name for field in table.schema if field.type != pa.float64() and field.name not in times]
    pq.write_table(
        table,
        path,
        row_group_size=65_536,  # small, so that a page can read one turbine's rows alone
        use_dictionary=others,
        column_encoding=dict.fromkeys(times, "DELTA_BINARY_PACKED"),
        compression=dict.fromkeys(others, "zstd"),
        write_statistics=["turbine", *times],
    )
