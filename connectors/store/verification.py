"""Check a store: every file against its checksums, and the tables against each other."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import pyarrow as pa

from mudline.config.errors import StoreError
from mudline.connectors.store.day import FEATURE_TABLES, kept_pieces, needs_work, read_origins
from mudline.connectors.store.records import Key, Origin
from mudline.connectors.store.sources import Site
from mudline.connectors.store.turbine import TurbineStore


@dataclass
class TurbineCheck:
    """Counts of windows, and what is wrong. Windows `to_recompute` are sound, but await a backfill."""

    turbine: str
    windows: int = 0
    partial: int = 0
    to_recompute: int = 0
    source_files: int = 0
    size_bytes: int = 0
    problems: list[str] = field(default_factory=list)


def check_turbine(site: Site) -> TurbineCheck:
    check = TurbineCheck(site.turbine.id)
    try:
        with site.store().opened() as store:
            ledger = store.ledger()
            known = set(ledger["id"].to_pylist())
            check.source_files = len(ledger["path"].unique())
            check.size_bytes = sum(path.stat().st_size for path in store.folder.rglob("*.parquet"))
            for day in store.manifest.days:
                try:
                    origins = read_origins(store, day)
                    check.windows += len({window for window, _ in origins})
                    check.partial += len({o.window for o in origins.values() if o.kept_file})
                    check.to_recompute += len(
                        {o.window for o in origins.values() if needs_work(o, site.groups)}
                    )
                    check.problems += [
                        f"{store.folder}, {day}: {p}" for p in _problems(store, day, origins, known)
                    ]
                except StoreError as error:
                    check.problems.append(str(error))
    except StoreError as error:
        check.problems.append(str(error))
    check.problems = list(dict.fromkeys(check.problems))
    return check


def _problems(store: TurbineStore, day: str, origins: dict[Key, Origin], known: set[str]) -> Iterator[str]:
    if not origins:
        yield "the manifest lists this day, but its part has no rows for it"
    if any(not known.issuperset(origin.sources) for origin in origins.values()):
        yield "features come from a file that is not in the ledger"
    for name, schema in FEATURE_TABLES.items():
        keys: set[Key] = set()
        for table in store.read(name, [day]):
            if not table.schema.equals(schema):
                yield f"table {name} has other columns than this format version's"
                return
            keys = set(
                zip(table["window"].cast(pa.int64()).to_pylist(), table["group"].to_pylist(), strict=True)
            )
        if keys - set(origins):
            yield f"table {name} has rows of unknown origin"
        if (
            name == "channels"
            and origins
            and not keys
            and not any(o.pending or o.kept_file for o in origins.values())
        ):
            yield "table channels has lost its rows"
    for name in {origin.kept_file for origin in origins.values() if origin.kept_file}:
        pieces = store.read_kept(name)
        for origin in origins.values():
            if origin.kept_file == name and {p.source for p in kept_pieces(origin, pieces)} != set(
                origin.kept_sources
            ):
                yield f"{name} lacks samples of {origin.group}"
