"""Keep reductions by month, so that an assessment decodes only the stored rows that are new."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from mudline.connectors.store.cache_files import key_of, load, packed, save, unpacked
from mudline.connectors.store.day import CODE_VERSION
from mudline.connectors.store.fingerprint import fingerprint
from mudline.connectors.store.layout import DAY_NS, folder_name, start_of
from mudline.connectors.store.sources import Site
from mudline.pipeline.reduction import Arrays, Reduction
from mudline.pipeline.windows.groups import METHOD_VERSION, digest

# Raise it when a reduction or the file's layout changes: what is kept is then made again.
FORMAT_VERSION = 1
# Each call of a reduction has a fixed cost, so thin days are joined up to this size.
SPAN_BYTES = 48_000_000
_VERSIONS = (CODE_VERSION, METHOD_VERSION, FORMAT_VERSION)


def cache_folder(site: Site) -> Path:
    return site.farm_dir / "out" / "cache" / folder_name(site.turbine.id)


@dataclass(frozen=True, eq=False)
class Cache:
    """`tokens` gives, for a feature, what each day's rows were made from; `read` gives some days' rows."""

    folder: Path
    tokens: Callable[[str], Mapping[str, str]]
    read: Callable[[str, Sequence[str], Sequence[str] | None], Iterable[pa.Table]]

    def __call__(self, reduction: Reduction) -> Iterator[pa.Table]:
        """The reduction's tables, in time order."""
        tokens = self.tokens(reduction.feature)
        if not tokens:
            return
        newest, spans = _newest(tokens), self._spans(reduction, tokens)
        used = {span.path for span in spans}
        for year, run in groupby(spans, lambda span: span.days[0][:4]):
            months = list(run)
            tables: Iterator[pa.Table] = (
                table for month in months for table in self._month(reduction, month)
            )
            if reduction.merge and year < newest[:4]:
                path = self._path(reduction, year, [month.path.name for month in months])
                used.add(path)
                tables = _kept(path, _combined(reduction, tables))
            yield from tables
        # Those of later days stay, so that an assessment as of a past date costs the next one little.
        last = self._path(reduction, f"{max(tokens)}~", None).name
        for path in self.folder.glob(f"{reduction.name}-*"):
            if path not in used and path.name <= last:
                with suppress(OSError):  # Windows refuses while another process has it mapped
                    path.unlink()

    def remembered(self, name: str, inputs: object, make: Callable[[], Arrays]) -> Arrays:
        """What `make` gives. Each name keeps one result, until its inputs change."""
        path, key = self.folder / f"result.{folder_name(name)}.arrow", fingerprint([_VERSIONS, inputs])
        table = load(path)
        if table is None or key_of(table) != key:
            save(path, table := packed(make(), key))
        return unpacked(table)

    def _spans(self, reduction: Reduction, tokens: Mapping[str, str]) -> list["_Span"]:
        """Months. The newest day stands alone: it changes with every window, and its month need not."""
        newest, conditions, spans = _newest(tokens), reduction.conditions, []
        settings = digest([*_VERSIONS, reduction.settings, list(conditions)])
        columns = [conditions.index.as_unit("ns").asi8, *(conditions[name].to_numpy() for name in conditions)]
        for _, run in groupby(sorted(tokens), lambda day: (day[:7], day == newest)):
            days = list(run)
            rows = slice(*columns[0].searchsorted([start_of(days[0]), start_of(days[-1]) + DAY_NS]))
            seen = hashlib.sha256(" ".join(day + tokens[day] for day in days).encode())
            for column in columns:
                seen.update(np.ascontiguousarray(column[rows]).data)
            spans.append(_Span(days, rows, self._path(reduction, days[-1], [settings, seen.hexdigest()])))
        return spans

    def _month(self, reduction: Reduction, span: "_Span") -> Iterator[pa.Table]:
        def made() -> Iterator[pa.Table]:
            conditions = reduction.conditions.iloc[span.rows]
            for rows in _joined(self.read(reduction.feature, span.days, reduction.columns)):
                yield reduction.make(rows, conditions)

        return _kept(span.path, _combined(reduction, made()))

    def _path(self, reduction: Reduction, span: str, made_from: object) -> Path:
        return self.folder / f"{reduction.name}-{span}-{digest(made_from)}.arrow"


@dataclass(frozen=True)
class _Span:
    days: list[str]
    rows: slice  # of the conditions
    path: Path


def _newest(days: Iterable[str]) -> str:
    """The day that is being written. Days stamped in the future by a wrong clock are not it."""
    today = f"{pd.Timestamp.now('UTC'):%Y-%m-%d}"
    return max((day for day in days if day <= today), default="")


def _joined(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    waiting, size = [], 0
    for table in tables:
        waiting.append(table)
        size += table.nbytes
        if size >= SPAN_BYTES:
            yield pa.concat_tables(waiting)
            waiting, size = [], 0
    if waiting:
        yield pa.concat_tables(waiting)


def _combined(reduction: Reduction, tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """One table for all, or none for none. Nothing is computed until it is asked for."""
    parts = list(tables)
    if len(parts) > 1:
        yield (reduction.merge or pa.concat_tables)(parts)
    else:
        yield from parts


def _kept(path: Path, made: Iterator[pa.Table]) -> Iterator[pa.Table]:
    """The table at `path`. Only if there is none is `made` asked for it."""
    if (table := load(path)) is not None:
        yield table
    else:
        for table in made:
            save(path, table)
            yield table
