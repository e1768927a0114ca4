"""Keep the fatigue summaries of past months, so that an assessment decodes only the cycles that are new."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import pandas as pd
import pyarrow as pa

from mudline.config.fatigue import Section
from mudline.config.sensors import Sensor
from mudline.connectors.atomic import replacing
from mudline.connectors.store.day import CODE_VERSION
from mudline.connectors.store.layout import DAY_NS, start_of
from mudline.pipeline.fatigue.summary import merge, summarise
from mudline.pipeline.windows.groups import METHOD_VERSION, digest

# Each call of `summarise` has a fixed cost per heading, so thin days are joined up to this size.
SPAN_BYTES = 48_000_000


@dataclass(frozen=True, eq=False)
class SummaryCache:
    """`tokens` gives, for a feature, what each day's rows were made from; `read` gives some days' rows."""

    folder: Path
    gauges: Sequence[Sensor]
    tokens: Callable[[str], Mapping[str, str]]
    read: Callable[[str, Sequence[str]], Iterable[pa.Table]]

    def __call__(
        self, feature: str, sections: Mapping[str, Section], conditions: pd.DataFrame
    ) -> Iterator[pa.Table]:
        tokens = self.tokens(feature)
        days = sorted(tokens)
        models = [*sections.values(), *self.gauges]
        settings = [
            CODE_VERSION,
            METHOD_VERSION,
            list(sections),
            [m.model_dump() for m in models],
            list(conditions),
        ]
        times_ns = conditions.index.as_unit("ns").asi8
        names = set()
        # The newest day stands alone: it changes with every window, and must not take its month with it.
        for span, run in groupby(days, lambda day: day if day == days[-1] else day[:7]):
            own = list(run)
            first, last = times_ns.searchsorted([start_of(own[0]), start_of(own[-1]) + DAY_NS])
            rows = conditions.iloc[first:last]
            seen = hashlib.sha256(times_ns[first:last].tobytes() + rows.to_numpy(float).tobytes()).hexdigest()
            path = (
                self.folder
                / f"{feature}-{span}-{digest([settings, seen, [tokens[day] for day in own]])}.arrow"
            )
            names.add(path.name)
            if (summary := _load(path)) is None:
                spans = _joined(self.read(feature, own))
                summary = merge((summarise(table, sections, self.gauges, rows) for table in spans), sections)
                _save(path, summary)
            yield summary
        for path in self.folder.glob(f"{feature}-*"):
            if days and path.name not in names and path.name <= f"{feature}-{days[-1]}~":
                path.unlink(missing_ok=True)


def _joined(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    waiting: list[pa.Table] = []
    for table in tables:
        waiting.append(table)
        if sum(each.nbytes for each in waiting) >= SPAN_BYTES:
            yield pa.concat_tables(waiting)
            waiting = []
    if waiting:
        yield pa.concat_tables(waiting)


def _save(path: Path, summary: pa.Table) -> None:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, summary.schema) as writer:
        writer.write_table(summary)
    content = sink.getvalue().to_pybytes()
    with replacing(path) as scratch:
        scratch.write_bytes(hashlib.sha256(content).digest() + content)


def _load(path: Path) -> pa.Table | None:
    """None when it is absent or damaged: it can always be made again."""
    try:
        content = memoryview(path.read_bytes())
    except OSError:
        return None
    if hashlib.sha256(content[32:]).digest() != content[:32]:
        return None
    return pa.ipc.open_stream(pa.py_buffer(content[32:])).read_all()
