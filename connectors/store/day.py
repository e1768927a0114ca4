"""Change one day of a turbine's store."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mudline.connectors.store.records import ORIGINS, Key, Origin, origins_from, origins_table
from mudline.connectors.store.turbine import Day, TurbineStore, new_name
from mudline.pipeline.windows.cutting import Piece
from mudline.pipeline.windows.features import SCHEMAS, Assembled, Features, WindowWork, tables_of
from mudline.pipeline.windows.groups import Group, settings_digest

CODE_VERSION = version("mudline")
FEATURE_TABLES = {name: schema.append(pa.field("group", pa.string())) for name, schema in SCHEMAS.items()}
TABLES = {"origins": ORIGINS, **FEATURE_TABLES}


@dataclass(frozen=True, eq=False)
class Computed:
    """A group's features in a window. `pieces` are its samples if it is partial, else empty."""

    origin: Origin
    features: Features
    pieces: list[Piece]


def computed(work: WindowWork, group: Group, pieces: Sequence[Piece], assembled: Assembled) -> Computed:
    sources = sorted(assembled.source_samples)
    origin = Origin(
        window=work.window_ns,
        group=group.name,
        sources=sources,
        source_samples=[assembled.source_samples[source] for source in sources],
        channels=list(assembled.channel_samples),
        channel_samples=list(assembled.channel_samples.values()),
        settings=group.digest_at(work.window_ns),
        version=CODE_VERSION,
        conflicts=assembled.conflicts,
    )
    return Computed(origin, work.features(group, assembled), [] if assembled.whole else list(pieces))


def read_origins(store: TurbineStore, day: str) -> dict[Key, Origin]:
    return origins_from(pa.concat_tables([ORIGINS.empty_table(), *store.read("origins", [day])]))


def needs_work(origin: Origin, groups: Mapping[str, Group]) -> bool:
    group = groups.get(origin.group)
    return group is not None and (
        origin.pending or origin.unmerged or origin.settings != group.digest_at(origin.window)
    )


def kept_pieces(origin: Origin, pieces: Sequence[Piece]) -> list[Piece]:
    """A group's own share of its window's kept samples."""
    return [p for p in pieces if p.source in origin.kept_sources and p.channel in origin.channels]


class DayEdit:
    """Collects changes to a day, then writes them as a new part."""

    def __init__(self, store: TurbineStore, day: str, groups: dict[str, Group]) -> None:
        self.store, self.day, self.groups = store, day, groups
        self.origins = read_origins(store, day)
        self.changed = False
        self._features: dict[Key, Features] = {}
        self._kept: dict[Key, list[Piece]] = {}
        self._files: dict[str, list[Piece]] = {}

    def kept(self, origin: Origin) -> list[Piece]:
        if origin.key in self._kept or origin.kept_file is None:
            return self._kept.get(origin.key, [])
        if origin.kept_file not in self._files:
            self._files = {origin.kept_file: self.store.read_kept(origin.kept_file)}
        return kept_pieces(origin, self._files[origin.kept_file])

    def put(self, new: Computed) -> None:
        """Replace a group's features."""
        self._features[new.origin.key] = new.features
        self.amend(new.origin, new.pieces)

    def amend(self, origin: Origin, kept: list[Piece]) -> None:
        """Replace a group's bookkeeping and kept samples, and leave its features."""
        self.origins[origin.key], self._kept[origin.key], self.changed = origin, kept, True

    def remove(self, origin: Origin) -> None:
        self._features[origin.key] = Features([])
        self.amend(origin, [])
        del self.origins[origin.key]

    def save(self, tried: bool = False) -> None:
        """Write the day, for the store's next commit. `tried` says that a rebuild has done all it could."""
        days = self.store.manifest.days
        if not self.origins:
            days.pop(self.day, None)
            return
        if self.changed:
            self._save_kept()
            origins = origins_table(self.origins[key] for key in sorted(self.origins))
            new = tables_of(list(self._features.values()))
            tables = {name: (FEATURE_TABLES[name], [self._table(name, *new[name])]) for name in new}
            part = self.store.write_part(self.day, {"origins": (ORIGINS, [origins]), **tables})
            kept = sorted({origin.kept_file for origin in self.origins.values() if origin.kept_file})
            days[self.day] = Day(part, new_name("day"), kept=kept)
        left = [origin for origin in self.origins.values() if needs_work(origin, self.groups)]
        stuck = tried and not any(origin.pending for origin in left)
        days[self.day].settled = settings_digest(self.groups) if stuck or not left else ""
        days[self.day].stuck = bool(left)

    def _save_kept(self) -> None:
        """Each window that was touched gets one new file, with just the samples still needed."""
        touched = {window for window, _ in self._kept}
        for window, keys in groupby(sorted(self.origins), lambda key: key[0]):
            if window not in touched:
                continue
            shares = [(self.origins[key], self.kept(self.origins[key])) for key in keys]
            # A thermometer serves both its own group and a ring: keep its samples once.
            distinct = {
                (piece.source, piece.channel, int(piece.times_ns[0]), piece.values.size): piece
                for _, pieces in shares
                for piece in pieces
            }
            name = self.store.write_kept(self.day, list(distinct.values())) if distinct else None
            for origin, pieces in shares:
                origin.kept_file = name if pieces else None
                origin.kept_sources = sorted({piece.source for piece in pieces})

    def _table(self, name: str, new: pa.Table, counts: list[int]) -> pa.Table:
        """The day's stored rows that stay, with the new ones, of which each group has its count."""
        tables = []
        for old in self.store.read(name, [self.day]):
            replaced = pa.array([f"{window} {group}" for window, group in self._features], pa.string())
            keys = pc.binary_join_element_wise(
                old["window"].cast(pa.int64()).cast(pa.string()), old["group"], " "
            )
            tables.append(old.filter(pc.invert(pc.is_in(keys, replaced))))
        groups = pa.array([group for _, group in self._features], pa.string())
        tables.append(new.append_column("group", groups.take(np.repeat(np.arange(len(counts)), counts))))
        return pa.concat_tables(tables).sort_by([("window", "ascending"), ("group", "ascending")])
