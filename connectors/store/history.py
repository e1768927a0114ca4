"""Load what the store holds of one turbine, as the pipeline's History."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property, partial

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mudline.config.sensors import CONTEXT_KINDS
from mudline.connectors.context import load_context
from mudline.connectors.store.cache import Cache, cache_folder
from mudline.connectors.store.day import TABLES
from mudline.connectors.store.derived import derived_tokens, read_derived
from mudline.connectors.store.layout import day_of, store_folder
from mudline.connectors.store.provenance import store_quality, troubled_windows, window_sources
from mudline.connectors.store.sources import Site
from mudline.connectors.store.turbine import TurbineStore
from mudline.pipeline import quality
from mudline.pipeline.history import History
from mudline.pipeline.long_table import LongTable, Table
from mudline.pipeline.recording import DAY_NS, WINDOW_NS
from mudline.pipeline.reduction import Reduction
from mudline.pipeline.windows.features import SCHEMAS

_COUNTS = ["channels", "flagged_channels", "coverage"]


@contextmanager
def open_history(site: Site, as_of: pd.Timestamp, findings: pd.DataFrame) -> Iterator["Loaded"]:
    """The history stays whole inside the block: writers wait for it."""
    with site.store().opened() as store:
        yield _load(_Rows(site, store, as_of), findings)


class _Rows:
    """The stored rows from before a time, of the sensors that the turbine has now."""

    def __init__(self, site: Site, store: TurbineStore, as_of: pd.Timestamp) -> None:
        self.site, self.store, self.as_of = site, store, as_of
        self.days = sorted(filter(day_of(as_of.value).__ge__, store.manifest.days))
        self._tokens: dict[str, dict[str, str]] = {}

    def cache(self) -> Cache:
        return Cache(cache_folder(self.site), self.tokens, self.read)

    def read(
        self, name: str, days: Sequence[str] | None = None, columns: Sequence[str] | None = None
    ) -> Iterator[pa.Table]:
        if name in TABLES:
            wanted = columns and ["window", "group", *columns]
            tables = self.store.read(name, days or self.days, wanted)
        else:
            tables = read_derived(self.site, name, days)
        for table in tables:
            if name in SCHEMAS:
                table = self._current(name, table)
            if table.num_rows and pc.max(table["window"]).value >= self.as_of.value:
                table = table.filter(pc.less(table["window"], self.as_of))
            if table.num_rows:
                yield table

    def tokens(self, name: str) -> dict[str, str]:
        """For each day, a text that changes whenever `read` would give other rows."""
        source = "parts" if name in TABLES else name
        if source not in self._tokens:
            if name in TABLES:
                tokens = {day: self.store.manifest.days[day].token + self.site.asked for day in self.days}
            else:
                last = self.days[-1] if self.days else ""
                tokens = {day: token for day, token in derived_tokens(self.site, name).items() if day <= last}
            if (today := day_of(self.as_of.value)) in tokens:
                tokens[today] += f" {(self.as_of.value - 1) // WINDOW_NS}"
            self._tokens[source] = tokens
        return self._tokens[source]

    def _current(self, name: str, table: pa.Table) -> pa.Table:
        if name == "channels":
            keys = pc.binary_join_element_wise(table["group"], table["channel"], "\n")
            current = pc.is_in(keys, self._members)
        else:
            current = pc.is_in(table["group"], pa.array(list(self.site.groups), pa.string()))
        return (table if pc.all(current).as_py() else table.filter(current)).drop_columns("group")

    @cached_property
    def _members(self) -> pa.Array:
        groups = self.site.groups.values()
        return pa.array([f"{g.name}\n{s.channel}" for g in groups for s in g.sensors], pa.string())


@dataclass(frozen=True, eq=False)
class Loaded:
    """A History, and what else the store can tell while it is open."""

    history: History
    _rows: _Rows
    _counts: pa.Table
    _faults: pd.DataFrame

    @property
    def tables(self) -> dict[str, Table]:
        """The `windows` and `quality` tables."""
        site, store = self._rows.site, self._rows.store
        ledger = store.ledger()
        own = pd.DataFrame(store_quality(site, store, ledger, self._troubles), columns=self._faults.columns)
        return {
            "windows": LongTable([self._windows(ledger)]),
            "quality": pd.concat([self._faults, own.astype(self._faults.dtypes)], ignore_index=True),
        }

    @property
    def outdated_kinds(self) -> set[str]:
        """The kinds of sensor with outdated features."""
        groups = self._rows.site.groups
        return {sensor.kind for name in set(self._outdated["group"]) for sensor in groups[name].sensors}

    def _windows(self, ledger: pa.Table) -> pa.Table:
        index = self.history.means.index
        context = self.history.context.reindex(index)
        columns = {
            "window": pa.array(index),
            **dict(zip(_COUNTS, self._counts.columns, strict=True)),
            **{kind: values.to_numpy() for kind, values in context.items()},
            **window_sources(self._rows.cache(), ledger, index.asi8),
            "outdated": index.isin(self._outdated["window"]),
        }
        return pa.table(columns)

    @property
    def _outdated(self) -> pd.DataFrame:
        return self._troubles[self._troubles["fault"] == "outdated"]

    @cached_property
    def _troubles(self) -> pd.DataFrame:
        return troubled_windows(self._rows.site, self._rows.store, self._rows.days, self._rows.cache())


def _load(rows: _Rows, findings: pd.DataFrame) -> Loaded:
    site, statistics = rows.site, _Statistics(rows)
    farm, turbine, (stack, counts) = site.farm, site.turbine, statistics.stacked()
    scada = load_context(store_folder(site.farm_dir), turbine.id)
    scada = scada[scada.index < rows.as_of]
    thermometers = [sensor.channel for sensor in farm.sensors_of(turbine) if sensor.kind == "temperature"]
    index = pd.DatetimeIndex(stack.windows_ns, dtype="datetime64[ns, UTC]", name="window")
    raw = pd.DataFrame({name: stack.row("mean", name) for name in thermometers}, index, copy=False)
    warmth = _context(site, raw, scada.filter(["temperature"]))
    review = quality.review(stack, cache(statistics.whole), warmth, farm, turbine)
    frames = review.means, review.stds, review.offsets, _context(site, review.means, scada)
    history = History(farm, turbine, rows.as_of, *frames, rows.read, findings, review.table, rows.cache())
    return Loaded(history, rows, counts, review.table)


class _Statistics:
    """The channel statistics by window, as the review asks for them."""

    def __init__(self, rows: _Rows) -> None:
        self.rows, self.jitter_share = rows, rows.site.farm.quality.jitter_share
        self.names = [sensor.channel for sensor in rows.site.farm.sensors_of(rows.site.turbine)]

    def stacked(self) -> tuple[quality.Stack, pa.Table]:
        """Those that every review needs, and the first columns of the `windows` table."""
        counts = []

        def spans() -> Iterator[pa.Table]:
            for table in self._spans("mean"):
                # Copied, so that the rest of the span can leave the memory.
                counts.append(pa.table({name: table[name].to_numpy().copy() for name in _COUNTS}))
                yield table

        stack = quality.Stack.of(spans(), self.names, len(self.rows.days) * (DAY_NS // WINDOW_NS))
        return stack, pa.concat_tables(counts).combine_chunks()

    def whole(self, name: str) -> pa.Table:
        return pa.concat_tables(self._spans(name))

    def _spans(self, name: str) -> Iterator[pa.Table]:
        """At least one, so that an empty record has its columns too."""
        reduction = self._reduction(name)
        tables = self.rows.cache()(reduction)
        yield next(tables, None) or reduction.make(SCHEMAS["channels"].empty_table(), None)
        yield from tables

    def _reduction(self, name: str) -> Reduction:
        if name in quality.TABULATED:
            return Reduction("channels", "channels", self._tabulate, [self.names, self.jitter_share])
        if name == "edges":
            make, columns = partial(quality.tabulate_edges, channels=self.names), ["first", "last"]
        else:
            make, columns = partial(quality.tabulate_one, channels=self.names, statistic=name), [name]
        return Reduction(
            name, "channels", lambda own, _: make(own), self.names, columns=["channel", *columns]
        )

    def _tabulate(self, channels: pa.Table, _: pd.DataFrame) -> pa.Table:
        table = quality.tabulate(channels, self.names, self.jitter_share)
        for name, column in _counts(channels, len(self.names)).items():
            table = table.append_column(name, [column.to_numpy()])
        return table


def _context(site: Site, means: pd.DataFrame, scada: pd.DataFrame) -> pd.DataFrame:
    """Each kind from the first of the turbine's own sensors that has a value, else from SCADA."""
    index = means.index.union(scada.index) if len(scada) else means.index
    index = pd.DatetimeIndex(index, dtype="datetime64[ns, UTC]", name="window")
    columns: dict[str, pd.Series] = {}
    for kind in CONTEXT_KINDS:
        own = [s.channel for s in site.farm.sensors_of(site.turbine) if s.kind == kind and s.channel in means]
        for values in [*(means[channel] for channel in own), *([scada[kind]] if kind in scada else [])]:
            if values.notna().any():
                columns[kind] = columns[kind].fillna(values) if kind in columns else values.reindex(index)
    # Copied, since the context outlives the means, which all share one piece of memory.
    return pd.DataFrame(
        {kind: values.to_numpy(copy=True) for kind, values in columns.items()}, index, copy=False
    )


def _counts(channels: pa.Table, expected: int) -> pd.DataFrame:
    """By window, the first columns of the `windows` table."""
    rows = channels.select(["window", "samples", "flags", "coverage"]).to_pandas()
    rows = rows.assign(channels=rows["samples"] > 0, flagged_channels=rows["flags"] & quality.FAULTS != 0)
    sums = rows.groupby("window")[_COUNTS].sum()
    return sums.assign(coverage=sums["coverage"] / max(expected, 1))
