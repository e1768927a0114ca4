"""Tables from a second pass over the samples, a file per day, each tied to what it was made from."""

import os
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from mudline.connectors.atomic import replacing
from mudline.connectors.store.cache import Cache, cache_folder
from mudline.connectors.store.sources import Site
from mudline.connectors.store.turbine import read_file, reading
from mudline.pipeline.reduction import Reduction

_KEY = b"mudline.made_from"
_SUFFIX = ".parquet"


def derived_tokens(site: Site, name: str) -> dict[str, str]:
    """For each day, a token that changes whenever its file is written."""
    if not (folder := _folder(site, name)).is_dir():
        return {}
    with os.scandir(folder) as entries:
        stats = {
            entry.name[: -len(_SUFFIX)]: entry.stat() for entry in entries if entry.name.endswith(_SUFFIX)
        }
    return {day: f"{stat.st_size} {stat.st_mtime_ns} {stat.st_ino}" for day, stat in stats.items()}


def write_derived(site: Site, name: str, day: str, table: pa.Table, made_from: str) -> None:
    with replacing(_folder(site, name) / f"{day}{_SUFFIX}") as scratch:
        pq.write_table(
            table.replace_schema_metadata({_KEY: made_from}),
            scratch,
            compression="zstd",
            write_page_checksum=True,
        )


def made_from(site: Site, name: str) -> dict[str, str]:
    """What each day's table was made from, as given when it was written."""

    def keys(_name: str, days: Sequence[str], _columns: object) -> list[pa.Table]:
        schemas = (pq.read_schema(_folder(site, name) / f"{day}{_SUFFIX}") for day in days)
        return [pa.table({"day": days, "key": [schema.metadata[_KEY].decode() for schema in schemas]})]

    cache = Cache(cache_folder(site), partial(derived_tokens, site), keys)
    tables = cache(Reduction(f"keys_of_{name}", name, lambda rows, _: rows))
    return {row["day"]: row["key"] for table in tables for row in table.to_pylist()}


def read_derived(site: Site, name: str, days: Collection[str] | None = None) -> Iterator[pa.Table]:
    folder = _folder(site, name)
    for path in _files(site, name) if days is None else [folder / f"{day}{_SUFFIX}" for day in sorted(days)]:
        if path.exists():
            with reading(path):
                table = read_file(path)
            yield table.replace_schema_metadata()


def _folder(site: Site, name: str) -> Path:
    return site.store().folder / "derived" / name


def _files(site: Site, name: str) -> list[Path]:
    return sorted(_folder(site, name).glob(f"*{_SUFFIX}"))
