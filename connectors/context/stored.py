"""The context in the store: a Parquet file for each turbine and year, each replaced whole."""

from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from mudline.config.errors import StoreError
from mudline.config.sensors import CONTEXT_KINDS
from mudline.connectors.atomic import replacing
from mudline.connectors.context.tables import FARM

FORMAT = 1
KINDS = list(CONTEXT_KINDS)
SCHEMA = pa.schema(
    [
        ("window", pa.timestamp("ns", "UTC")),
        *((kind, pa.float64()) for kind in KINDS),
        ("source", pa.string()),
        ("modified_ns", pa.int64()),
    ],
    metadata={"mudline_context_format": str(FORMAT)},
)


def context_folder(store_dir: Path | str) -> Path:
    return Path(store_dir) / "context"


def _folder(store_dir: Path | str, turbine: str) -> Path:
    return context_folder(store_dir) / ("farm" if turbine == FARM else f"turbine-{quote(turbine, safe='')}")


def _read(path: Path, columns: list[str] | None = None) -> pd.DataFrame:
    try:
        file = pq.ParquetFile(path)
        version = int((file.schema_arrow.metadata or {}).get(b"mudline_context_format", 0))
        if version > FORMAT:
            raise StoreError(
                f"{path}: written by a newer Mudline (context format {version}). Upgrade Mudline."
            )
        return file.read(columns, use_threads=False).to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise StoreError(
            f"{path}: damaged ({error}). Restore it from a backup, or delete the folder `context` from the "
            "store and backfill the SCADA and metocean tables again."
        ) from None


def _write(path: Path, rows: pd.DataFrame) -> None:
    with replacing(path) as scratch:
        table = pa.Table.from_pandas(rows, SCHEMA, preserve_index=False).replace_schema_metadata(
            SCHEMA.metadata
        )
        pq.write_table(table, scratch, compression="zstd")


def _series(store_dir: Path | str, turbine: str) -> pd.DataFrame:
    parts = [
        _read(path, ["window", *KINDS]) for path in sorted(_folder(store_dir, turbine).glob("*.parquet"))
    ]
    rows = pd.concat(parts) if parts else SCHEMA.empty_table().to_pandas()[["window", *KINDS]]
    # Rows are stored oldest source first, so the last value of a window is the newest.
    return rows.set_index("window") if rows["window"].is_unique else rows.groupby("window").last()


def load_context(store_dir: Path | str, turbine_id: str) -> pd.DataFrame:
    """By window, a column in KIND_UNITS for each kind with data. A turbine's own precedes the farm's."""
    own, shared = _series(store_dir, turbine_id), _series(store_dir, FARM)
    both = own.combine_first(shared) if len(own) and len(shared) else own if len(own) else shared
    return both[KINDS].dropna(axis=1, how="all").sort_index()


def load_metocean(store_dir: Path | str) -> pd.DataFrame:
    """Hourly means of `wind_speed` and `wave_height` from the farm-wide tables; NaN in each gap."""
    series = _series(store_dir, FARM)[["wind_speed", "wave_height"]].dropna(how="all")
    return series.resample("h").mean().rename_axis("time")


def add(store_dir: Path | str, turbine: str, means: pd.DataFrame, source: str, modified_ns: int) -> int:
    """Merge a file's window means into the store. Gives the number of windows where another file differs."""
    rows = means.reindex(columns=KINDS).reset_index().assign(source=source, modified_ns=modified_ns)
    rows["window"] = pd.to_datetime(rows["window"], unit="ns", utc=True)
    conflicts = 0
    for year, new in rows.groupby(rows["window"].dt.year):
        path = _folder(store_dir, turbine) / f"{year}.parquet"
        if path.exists():
            old = _read(path)
            old = old[(old["source"] != source) | ~old["window"].isin(new["window"])]
            conflicts += _conflicts(old, new)
            new = _without_hidden(pd.concat([old, new]).sort_values(["window", "modified_ns", "source"]))
        _write(path, new)
    return conflicts


def _conflicts(old: pd.DataFrame, new: pd.DataFrame) -> int:
    before = old[old["window"].isin(new["window"])].groupby("window")[KINDS].last()
    after = new.set_index("window").loc[before.index, KINDS]
    return int((np.abs(before - after) > 1e-3 * np.abs(after) + 1e-3).any(axis=1).sum())


def _without_hidden(rows: pd.DataFrame) -> pd.DataFrame:
    """Drop the rows whose every value a newer file gives too, so that overlapping exports do not pile up."""
    known = rows[KINDS].notna().to_numpy()
    later = pd.DataFrame(known[::-1]).groupby(rows["window"].array[::-1]).cumsum().to_numpy()[::-1]
    return rows[(known & (later == 1)).any(axis=1)]


def remove(store_dir: Path | str, sources: set[str], start_ns: int, end_ns: int) -> None:
    """Drop what these sources gave for the windows of a span."""
    start, end = (pd.Timestamp(time_ns, tz="UTC") for time_ns in (start_ns, end_ns))
    for path in sorted(context_folder(store_dir).glob("*/*.parquet")):
        if start.year <= int(path.stem) <= end.year:
            rows = _read(path)
            if (stale := rows["source"].isin(sources) & rows["window"].between(start, end)).any():
                _write(path, rows[~stale])
