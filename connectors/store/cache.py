"""Keep reductions by month and year, so that an assessment decodes only the stored rows that are new."""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Literal, NamedTuple

import pandas as pd
import pyarrow as pa

from mudline.connectors.store.cache_files import key_of, load, packed, save, unpacked
from mudline.connectors.store.day import CODE_VERSION
from mudline.connectors.store.fingerprint import content_digest, fingerprint
from mudline.connectors.store.layout import folder_name, start_of
from mudline.connectors.store.sources import Site
from mudline.connectors.store.threads import in_threads
from mudline.pipeline.recording import DAY_NS
from mudline.pipeline.reduction import Arrays, Reduction
from mudline.pipeline.windows.groups import METHOD_VERSION, digest

# Raise it when a reduction or the file's layout changes: what is kept is then made again.
FORMAT_VERSION = 2
# Each call of a reduction has a fixed cost, so thin days are joined up to this size.
SPAN_BYTES = 48_000_000
_VERSIONS = (CODE_VERSION, METHOD_VERSION, FORMAT_VERSION)

_Level = Literal["month", "year", "past", "all"]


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
        return (table for _, table in self.keyed(reduction))

    def keyed(self, reduction: Reduction) -> Iterator[tuple[str, pa.Table]]:
        """The same, each behind a text that changes whenever the table does."""
        return _Reducer(self, reduction).tables()

    def remembered(self, name: str, inputs: object, make: Callable[[], Arrays]) -> Arrays:
        """What `make` gives. Each name keeps one result, until its inputs change."""
        path, key = self.folder / f"result.{folder_name(name)}.arrow", fingerprint([_VERSIONS, inputs])
        table = load(path)
        if table is None or key_of(table) != key:
            save(path, table := packed(make(), key))
        return unpacked(table)


class _Span(NamedTuple):
    level: _Level
    days: list[str]
    file: str


class _Reducer:
    """One reduction's files. Each is named by its last day, its level and all that it is made from."""

    def __init__(self, cache: Cache, reduction: Reduction) -> None:
        self.cache, self.reduction, self.tokens = cache, reduction, cache.tokens(reduction.feature)
        self.newest, conditions = _newest(self.tokens), reduction.conditions
        self.settings = digest([*_VERSIONS, reduction.settings, list(conditions)])
        self.windows_ns = conditions.index.as_unit("ns").asi8
        self.columns = [self.windows_ns, *(column.to_numpy() for _, column in conditions.items())]

    def tables(self) -> Iterator[tuple[str, pa.Table]]:
        spans = self._spans()
        if not spans:
            return
        closed = {span.days[0][:4] for span in spans if span.level == "year"}
        past = [span for span in spans if span.days[-1] < self.newest]
        before, whole = self._joint("past", past or spans), self._joint("all", spans)
        used, last = {span.file for span in (*spans, before, whole)}, max(self.tokens)
        # Those of later days stay, so that an assessment as of a past date costs the next one little.
        self._remove(lambda day, level: day <= last and (level != "month" or day[:4] not in closed), used)
        if self.reduction.finish is None:
            yield from ((span.file, table) for span in spans for table in self._of([span]))
        else:
            finished = self._finished(self.reduction.finish, before, past, spans)
            yield from ((whole.file, table) for table in self._kept(whole, finished))

    def _spans(self) -> list[_Span]:
        """Closed years, and then months."""
        spans = []
        for year, run in groupby(sorted(self.tokens), lambda day: day[:4]):
            own = list(run)
            spans += [self._span("year", own)] if year < self.newest[:4] else self._months(own)
        return spans

    def _months(self, days: Iterable[str]) -> list[_Span]:
        """The newest day stands alone: it changes with every window, and its month need not."""
        runs = groupby(days, lambda day: (day[:7], day == self.newest))
        return [self._span("month", list(run)) for _, run in runs]

    def _span(self, level: _Level, days: list[str]) -> _Span:
        seen, rows = hashlib.sha256(self.settings.encode()), self._rows(days)
        seen.update(" ".join([day + self.tokens[day] for day in days]).encode())
        for column in self.columns:
            seen.update(content_digest(column[rows]))
        return _Span(level, days, self._file(level, days[-1], seen.hexdigest()[:16]))

    def _joint(self, level: _Level, spans: Sequence[_Span]) -> _Span:
        return _Span(level, [], self._file(level, spans[-1].days[-1], digest([span.file for span in spans])))

    def _file(self, level: _Level, last_day: str, made_from: str) -> str:
        return f"{self.reduction.name}-{last_day}-{level}-{made_from}.arrow"

    def _rows(self, days: Sequence[str]) -> slice:
        """Of the conditions."""
        return slice(*self.windows_ns.searchsorted([start_of(days[0]), start_of(days[-1]) + DAY_NS]))

    def _of(self, spans: Iterable[_Span]) -> Iterator[pa.Table]:
        for span in spans:
            parts = self._year(span) if span.level == "year" else self._month(span)
            yield from self._kept(span, self._combined(parts))

    def _month(self, span: _Span) -> Iterator[pa.Table]:
        reduction = self.reduction
        conditions = reduction.conditions.iloc[self._rows(span.days)]
        stored = _joined(self.cache.read(reduction.feature, span.days, reduction.columns))
        yield from in_threads(
            lambda both: reduction.make(*both), ((rows, _own(conditions)) for rows in stored)
        )

    def _year(self, span: _Span) -> Iterator[pa.Table]:
        """Months that are only put end to end are not worth keeping twice."""
        months = self._months(span.days)
        yield from self._of(months)
        used = {month.file for month in months if self.reduction.merge}
        self._remove(lambda day, level: level == "month" and day[:4] == span.days[0][:4], used)

    def _finished(
        self,
        finish: Callable[[Iterable[pa.Table]], pa.Table],
        before: _Span,
        past: list[_Span],
        spans: list[_Span],
    ) -> Iterator[pa.Table]:
        """All but the newest day is joined once a day, so a new window joins just two tables."""
        earlier = self._kept(before, self._combined(self._of(past))) if len(past) > 1 else self._of(past)
        yield finish([*earlier, *self._of(spans[len(past) :])])

    def _combined(self, tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
        """One table for all, or none for none."""
        parts = list(tables)
        if len(parts) > 1:
            yield (self.reduction.merge or pa.concat_tables)(parts)
        else:
            yield from parts

    def _kept(self, span: _Span, made: Iterator[pa.Table]) -> Iterator[pa.Table]:
        """The span's table. Only if it has no file is `made` asked for it, and anything computed."""
        path = self.cache.folder / span.file
        if (table := load(path)) is not None:
            yield table
        else:
            for table in made:
                save(path, table)
                yield table

    def _remove(self, outdated: Callable[[str, str], bool], used: set[str]) -> None:
        """The files not in use for whose last day and level `outdated` holds."""
        start, files = f"{self.reduction.name}-", []
        with suppress(OSError):
            files = [entry.name for entry in os.scandir(self.cache.folder) if entry.name.startswith(start)]
        for file in set(files) - used:
            rest = file.removeprefix(start)
            if outdated(rest[:10], rest[11:].partition("-")[0]):
                with suppress(OSError):  # Windows refuses while another process has it mapped
                    (self.cache.folder / file).unlink()


def _newest(days: Iterable[str]) -> str:
    """The day that is being written. Days stamped in the future by a wrong clock are not it."""
    today = f"{pd.Timestamp.now('UTC'):%Y-%m-%d}"
    return max(filter(today.__ge__, days), default="")


def _own(table: pd.DataFrame) -> pd.DataFrame:
    """With axes of its own: pandas builds an index's hash table on first use, unsafely for threads."""
    return table.set_axis(table.index.copy(deep=True)).set_axis(table.columns.copy(deep=True), axis=1)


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
