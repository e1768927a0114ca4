"""What the store can say of its own contents: where each window came from, and what was set aside."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mudline.connectors.store.day import read_origins
from mudline.connectors.store.records import ORIGINS
from mudline.connectors.store.refusals import read_refusals
from mudline.connectors.store.sources import Site
from mudline.connectors.store.turbine import TurbineStore
from mudline.pipeline.history import WINDOW
from mudline.pipeline.windows.groups import settings_digest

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


def window_sources(store: TurbineStore, days: Sequence[str]) -> pd.DataFrame:
    """For each window, its source files and the code versions that computed it."""
    columns = ["window", "sources", "version"]
    origins = pa.concat_tables([ORIGINS.empty_table().select(columns), *store.read("origins", days, columns)])
    origins, ledger = origins.combine_chunks(), store.ledger()
    newest_first = ledger.take(pa.array(range(ledger.num_rows - 1, -1, -1), pa.int64()))
    ids = pc.list_flatten(origins["sources"])
    rows = origins.drop_columns("sources").take(pc.list_parent_indices(origins["sources"]))
    rows = rows.append_column(
        "files", newest_first["path"].take(pc.index_in(ids, newest_first["id"].combine_chunks()))
    )
    distinct = rows.group_by("window", use_threads=False).aggregate(
        [("files", "distinct"), ("version", "distinct")]
    )
    joined = {name: pc.binary_join(distinct[f"{name}_distinct"], "; ") for name in ("files", "version")}
    return pa.table({"window": distinct["window"], **joined}).to_pandas().set_index("window")


def troubled_windows(site: Site, store: TurbineStore, days: Sequence[str]) -> pd.DataFrame:
    """`window, group, fault` for each stored group that is in conflict, outdated or incomplete."""
    found: list[tuple[int, str, str]] = []
    current = pa.array(list(site.groups), pa.string())
    for table in store.read("origins", days, ["window", "group", "conflicts"]):
        faults = {
            "conflict": pc.greater(table["conflicts"], 0),
            "removed sensor": pc.invert(pc.is_in(table["group"], current)),
        }
        for fault, mask in faults.items():
            rows = table.filter(mask)
            keys = zip(rows["window"].cast(pa.int64()).to_pylist(), rows["group"].to_pylist(), strict=True)
            found += [(*key, fault) for key in keys]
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


def store_quality(site: Site, store: TurbineStore, troubles: pd.DataFrame) -> list[dict[str, Any]]:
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
        count = len(window_sources(store, future))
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
    latest = store.ledger().to_pandas().drop_duplicates("path", keep="last")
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
