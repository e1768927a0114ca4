"""Load what the store holds of one turbine, as the pipeline's History."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mudline.config.sensors import CONTEXT_KINDS
from mudline.connectors.context import load_context
from mudline.connectors.store.day import FEATURE_TABLES
from mudline.connectors.store.derived import derived_tokens, read_derived
from mudline.connectors.store.layout import store_folder
from mudline.connectors.store.provenance import store_quality, troubled_windows, window_sources
from mudline.connectors.store.sources import Site
from mudline.connectors.store.summaries import SummaryCache
from mudline.connectors.store.turbine import TurbineStore
from mudline.pipeline import quality
from mudline.pipeline.history import History
from mudline.pipeline.windows.features import SCHEMAS


@dataclass(frozen=True, eq=False)
class Loaded:
    """A History, the `windows` and `quality` tables, and the kinds of sensor with outdated features."""

    history: History
    tables: dict[str, pd.DataFrame]
    outdated_kinds: set[str]
    summaries: SummaryCache


@contextmanager
def open_history(site: Site, as_of: pd.Timestamp, findings: pd.DataFrame) -> Iterator[Loaded]:
    """The history stays whole inside the block: writers wait for it."""
    with site.store().opened() as store:
        days = [day for day in sorted(store.manifest.days) if day <= f"{as_of:%Y-%m-%d}"]

        def read(name: str, wanted: Sequence[str] | None = None) -> Iterator[pa.Table]:
            tables = (
                _stored(site, store, name, wanted or days)
                if name in SCHEMAS
                else read_derived(site, name, wanted)
            )
            for table in tables:
                if table.num_rows and pc.max(table["window"]).value >= as_of.value:
                    table = table.filter(pc.less(table["window"], as_of))
                if table.num_rows:
                    yield table

        def tokens(name: str) -> dict[str, str]:
            if name in SCHEMAS:
                return {day: store.manifest.days[day].token + site.asked for day in days}
            return {
                day: token for day, token in derived_tokens(site, name).items() if days and day <= days[-1]
            }

        channels = pa.concat_tables([SCHEMAS["channels"].empty_table(), *read("channels")]).to_pandas()
        scada = load_context(store_folder(site.farm_dir), site.turbine.id)
        scada = scada[scada.index < as_of]
        raw_means = channels.pivot(index="window", columns="channel", values="mean")
        review = quality.review(channels, _context(site, raw_means, scada), site.farm, site.turbine)
        context = _context(site, review.means, scada)
        history = History(
            site.farm,
            site.turbine,
            as_of,
            review.means,
            review.stds,
            review.offsets,
            context,
            read,
            findings,
        )
        troubles = troubled_windows(site, store, days)
        outdated = troubles[troubles["fault"] == "outdated"]
        windows = _windows(channels, len(site.farm.sensors_of(site.turbine))).join(
            [context, window_sources(store, days)]
        )
        windows["outdated"] = windows.index.isin(outdated["window"])
        own = pd.DataFrame(store_quality(site, store, troubles), columns=review.table.columns)
        tables = {
            "windows": windows.rename_axis("window").reset_index(),
            "quality": pd.concat([review.table, own.astype(review.table.dtypes)], ignore_index=True),
        }
        kinds = {sensor.kind for name in set(outdated["group"]) for sensor in site.groups[name].sensors}
        cache = site.farm_dir / "out" / "cache" / store.folder.name
        yield Loaded(history, tables, kinds, SummaryCache(cache, history.sensors("strain"), tokens, read))


def _stored(site: Site, store: TurbineStore, name: str, days: Sequence[str]) -> Iterator[pa.Table]:
    """Rows of the sensors that the settings have now. Those of others stay in the store, unused."""
    groups = pa.array(list(site.groups), pa.string())
    members = pa.array(
        [f"{g.name}\n{s.channel}" for g in site.groups.values() for s in g.sensors], pa.string()
    )
    for table in store.read(name, days, FEATURE_TABLES[name].names):
        if name == "channels":
            current = pc.is_in(pc.binary_join_element_wise(table["group"], table["channel"], "\n"), members)
        else:
            current = pc.is_in(table["group"], groups)
        yield (table if pc.all(current).as_py() else table.filter(current)).drop_columns("group")


def _context(site: Site, means: pd.DataFrame, scada: pd.DataFrame) -> pd.DataFrame:
    """Each kind from the first of the turbine's own sensors that has a value, else from SCADA."""
    index = means.index.union(scada.index)
    context = pd.DataFrame(index=pd.DatetimeIndex(index, dtype="datetime64[ns, UTC]", name="window"))
    for kind in CONTEXT_KINDS:
        own = [s.channel for s in site.farm.sensors_of(site.turbine) if s.kind == kind and s.channel in means]
        for values in [*(means[channel] for channel in own), *([scada[kind]] if kind in scada else [])]:
            if values.notna().any():
                context[kind] = context[kind].fillna(values) if kind in context else values
    return context


def _windows(channels: pd.DataFrame, expected: int) -> pd.DataFrame:
    rows = channels.assign(
        recorded=channels["samples"] > 0, flagged=channels["flags"] & quality.FAULTS != 0
    ).groupby("window")
    return pd.DataFrame(
        {
            "channels": rows["recorded"].sum(),
            "flagged_channels": rows["flagged"].sum(),
            "coverage": rows["coverage"].sum() / max(expected, 1),
        }
    )
