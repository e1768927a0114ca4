"""Tables from a second pass over the samples, a file per day, each tied to what it was made from."""

from collections.abc import Collection, Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from mudline.connectors.atomic import replacing
from mudline.connectors.store.sources import Site
from mudline.connectors.store.turbine import read_file, reading

_KEY = b"mudline.made_from"


def derived_tokens(site: Site, name: str) -> dict[str, str]:
    """For each day, a token that changes whenever its file is written."""
    stats = {path.stem: path.stat() for path in _files(site, name)}
    return {day: f"{stat.st_size} {stat.st_mtime_ns}" for day, stat in stats.items()}


def write_derived(site: Site, name: str, day: str, table: pa.Table, made_from: str) -> None:
    with replacing(_folder(site, name) / f"{day}.parquet") as scratch:
        pq.write_table(
            table.replace_schema_metadata({_KEY: made_from}),
            scratch,
            compression="zstd",
            write_page_checksum=True,
        )


def made_from(site: Site, name: str) -> dict[str, str]:
    """What each day's table was made from, as given when it was written."""
    return {path.stem: pq.read_schema(path).metadata[_KEY].decode() for path in _files(site, name)}


def read_derived(site: Site, name: str, days: Collection[str] | None = None) -> Iterator[pa.Table]:
    for path in _files(site, name):
        if days is None or path.stem in days:
            with reading(path):
                table = read_file(path)
            yield table.replace_schema_metadata()


def _folder(site: Site, name: str) -> Path:
    return site.store().folder / "derived" / name


def _files(site: Site, name: str) -> list[Path]:
    return sorted(_folder(site, name).glob("*.parquet"))
