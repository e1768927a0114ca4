"""What the store can say of its own contents: where each window came from, and what was set aside."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mudline.connectors.store.cache import Cache
from mudline.connectors.store.day import read_origins
from mudline.connectors.store.records import ORIGINS
from mudline.connectors.store.refusals import read_refusals
from mudline.connectors.store.sources import Site
from mudline.connectors.store.turbine import TurbineStore
from mudline.pipeline.history import WINDOW
from mudline.pipeline.long_table import times_ns
from mudline.pipeline.recording import WINDOW_NS
from mudline.pipeline.reduction import Reduction
from mudline.pipeline.texts import coded
from mudline.pipeline.windows.groups import settings_digest

_BETWEEN = "; "
_MESSAGES = {
    "conflict": (
        "resolved",
        "Files, or rows of one file, give different values for the same time. The file with more samples in "
        "the window was used, else the one with the lower content hash; within a file, the first row.",
    ),
    "outdated": (
        "kept",
        "These features were computed under earlier settings. Backfill recomputes them if their source files "
        "can be found; until then they are used as they are.",
    ),
    "unmerged": (
        "set aside",
        "Samples for these windows arrived after the files with the rest had gone. Put those files back and "
        "backfill again.",
    ),
    "pending": ("kept", "A backfill has not yet merged all files for these windows. Run it again."),
    "removed sensor": ("set aside", "The store holds features of sensors that farm.yaml no longer has here."),
}


def window_sources(cache: Cache, ledger: pa.Table, windows_ns: NDArray[np.int64]) -> dict[str, pa.Array]:
    """For each of these windows, its source `files` and the code `version` that computed it."""
    columns = ["sources", "version"]
    tables = list(cache(Reduction("sources", "origins", _runs, "runs", columns=columns)))
    runs = pa.concat_tables(tables or [_runs(ORIGINS.empty_table(), None)]).combine_chunks()
    bounds = windows_ns.searchsorted(np.column_stack([runs["start_ns"], runs["end_ns"]]).ravel())
    lengths = np.diff(bounds, prepend=0, append=windows_ns.size)  # of each run, and of what lies between

    def by_window(texts: pa.Array) -> pa.Array:
        distinct, codes = texts.dictionary_encode(), np.full(lengths.size, -1, np.int32)
        codes[1::2] = distinct.indices.fill_null(-1)
        which = np.repeat(codes, lengths)
        return coded(distinct.dictionary, pa.array(which, mask=which < 0) if (which < 0).any() else which)

    files = _paths(runs["sources"].combine_chunks(), ledger)
    return {"files": by_window(files), "version": by_window(runs["version"].combine_chunks())}


def _runs(origins: pa.Table, _: pd.DataFrame | None) -> pa.Table:
    """The unbroken runs of windows that have the same sources and versions."""
    origins = origins.select(["window", "version", "sources"]).combine_chunks()
    rows = origins.drop_columns("sources").take(pc.list_parent_indices(origins["sources"]))
    rows = _distinct(rows.append_column("sources", pc.list_flatten(origins["sources"])), "window")
    windows_ns, texts = times_ns(rows), rows.drop_columns("window")
    breaks = np.ones(rows.num_rows + 1, dtype=bool)
    breaks[1:-1] = np.diff(windows_ns) != WINDOW_NS
    for column in texts.columns:
        breaks[1:-1] |= pc.not_equal(column[1:], column[:-1]).to_numpy()
    runs = texts.filter(breaks[:-1]).append_column("start_ns", [windows_ns[breaks[:-1]]])
    return runs.append_column("end_ns", [windows_ns[breaks[1:]] + WINDOW_NS])


def _paths(sources: pa.Array, ledger: pa.Table) -> pa.Array:
    """The distinct paths of each set of ids. They are looked up each time, as a file may be renamed."""
    ids = pc.split_pattern(sources, _BETWEEN)
    newest_first = ledger.select(["id", "path"]).combine_chunks()[::-1]
    paths = newest_first["path"].take(pc.index_in(ids.flatten(), newest_first["id"])).combine_chunks()
    owners = pc.list_parent_indices(ids).to_numpy()
    kept, several = paths.is_valid().to_numpy(False), np.flatnonzero(np.bincount(owners)[owners] > 1)
    rows = pd.DataFrame({"owner": owners[several], "path": paths.take(several).to_pandas()})
    kept[several] &= ~rows.duplicated().to_numpy()
    offsets = np.r_[0, np.bincount(owners[kept], minlength=len(ids)).cumsum()]
    return pc.binary_join(pa.ListArray.from_arrays(offsets, paths.filter(kept)), _BETWEEN)


def _distinct(rows: pa.Table, key: str) -> pa.Table:
    """For each key in order, each other column's distinct texts, joined."""
    names = [name for name in rows.column_names if name != key]
    found = rows.group_by(key, use_threads=False).aggregate([(name, "distinct") for name in names])
    joined = {name: pc.binary_join(found[f"{name}_distinct"], _BETWEEN) for name in names}
    return pa.table({key: found[key], **joined}).sort_by(key)


def troubled_windows(site: Site, store: TurbineStore, days: Sequence[str], cache: Cache) -> pd.DataFrame:
    """`window, group, fault` for each stored group that is in conflict, outdated or incomplete."""
    current = pa.array(list(site.groups), pa.string())

    def faults(origins: pa.Table, _: pd.DataFrame) -> pa.Table:
        masks = {
            "conflict": pc.greater(origins["conflicts"], 0),
            "removed sensor": pc.invert(pc.is_in(origins["group"], current)),
        }
        rows = origins.select(["window", "group"])
        return pa.concat_tables(
            rows.append_column("fault", pa.repeat(fault, rows.num_rows)).filter(mask)
            for fault, mask in masks.items()
        )

    found: list[tuple[int, str, str]] = []
    for table in cache(Reduction("faults", "origins", faults, list(site.groups), columns=["conflicts"])):
        windows = table["window"].cast(pa.int64()).to_pylist()
        found += zip(windows, table["group"].to_pylist(), table["fault"].to_pylist(), strict=True)
    digest = settings_digest(site.groups)
    for day in days:
        if store.manifest.days[day].settled == digest and not store.manifest.days[day].stuck:
            continue
        for origin in read_origins(store, day).values():
            if group := site.groups.get(origin.group):
                outdated = origin.settings != group.digest_at(origin.window)
                states = {"outdated": outdated, "pending": origin.pending, "unmerged": origin.unmerged}
                found += [(*origin.key, fault) for fault, holds in states.items() if holds]
    table = pd.DataFrame(found, columns=["window", "group", "fault"])
    return table.assign(window=pd.to_datetime(table["window"], unit="ns", utc=True))


def store_quality(
    site: Site, store: TurbineStore, ledger: pa.Table, troubles: pd.DataFrame
) -> list[dict[str, Any]]:
    """Rows of the `quality` table for the store's own troubles, and for files set aside."""
    rows = []
    for (name, fault), windows in troubles.groupby(["group", "fault"])["window"]:
        channels = (
            [s.channel for s in site.groups[name].sensors]
            if name in site.groups
            else [name.partition(":")[2]]
        )
        action, message = _MESSAGES[fault]
        span = {"start": windows.min(), "end": windows.max() + WINDOW, "windows": len(windows)}
        rows += [
            {"channel": c, **span, "fault": fault, "action": action, "message": message} for c in channels
        ]
    tomorrow = f"{pd.Timestamp.now('UTC') + pd.Timedelta(days=1):%Y-%m-%d}"
    if future := sorted(day for day in store.manifest.days if day > tomorrow):
        span = {
            "start": pd.Timestamp(future[0], tz="UTC"),
            "end": pd.Timestamp(f"{future[-1]} 23:59", tz="UTC"),
        }
        message = "Samples stamped in the future are not assessed. Check the logger's clock and `date_order`."
        count = sum(len(rows["window"].unique()) for rows in store.read("origins", future, ["window"]))
        rows.append(
            {
                "channel": "all",
                **span,
                "windows": count,
                "fault": "impossible date",
                "action": "set aside",
                "message": message,
            }
        )
    damaged = pc.is_in(ledger["path"], ledger["path"].filter(ledger["data_lost"]))
    latest = ledger.filter(damaged).to_pandas().drop_duplicates("path", keep="last")
    for source in latest[latest["data_lost"]].itertuples():
        first, last = (pd.Timestamp(int(ns), tz="UTC") for ns in (source.first_window, source.last_window))
        span = {"start": first, "end": last + WINDOW, "windows": 0}
        message = " ".join(source.notes)
        rows.append(
            {"channel": "all", **span, "fault": "damaged file", "action": "set aside", "message": message}
        )
    for (turbine, _), reason in read_refusals(site.farm_dir).items():
        if turbine == site.turbine.id:
            rows.append(
                {
                    "channel": "all",
                    "windows": 0,
                    "fault": "unreadable file",
                    "action": "set aside",
                    "message": reason,
                }
            )
    return rows
