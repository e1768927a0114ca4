"""From a table with a row per time to recordings."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mudline.config.reading import ReadOptions
from mudline.connectors.readers import limits, names, rates
from mudline.connectors.readers.sheet import Column, Sheet
from mudline.connectors.readers.source import NoSeriesError, Source
from mudline.connectors.readers.stamps import Ints
from mudline.connectors.readers.time_column import UnitlessTimeError, find_time_columns
from mudline.connectors.readers.timeline import TimedRows, timed_rows
from mudline.pipeline.recording import NS_PER_S, Recording, Trace

Values = NDArray[np.floating[Any]]


def recordings(
    source: Source, sheet: Sheet, options: ReadOptions, wanted: Collection[str] | None
) -> Iterator[Recording]:
    time_places = find_time_columns(source, sheet, options)
    picked = _pick(source, sheet, time_places, wanted)
    if not picked:
        return
    places = sorted({place for place, _ in picked})
    if time_places:
        try:
            yield from _timed(source, sheet, options, time_places, picked, keep_empty=wanted is None)
            return
        except UnitlessTimeError as doubt:
            if options.sample_rate_hz is None:
                source.note("no_sample_rate", str(doubt).removeprefix(f"{source.name}: "))
    for rows in sheet.rows(places, ()):
        yield Recording(tuple(_untimed(name, sheet.columns[place], rows[place]) for place, name in picked))


def _pick(
    source: Source, sheet: Sheet, time_places: list[int], wanted: Collection[str] | None
) -> list[tuple[int, str]]:
    usable = [
        place
        for place, column in enumerate(sheet.columns)
        if place not in time_places
        and (column.kind == "number" or (wanted is not None and column.kind == "text"))
        and (wanted is not None or not time_places or not names.is_time_name(column.name))
    ]
    if not usable and wanted is None:
        raise NoSeriesError(f"{source.name}: no column of numbers was found. Is it a data file?")
    if wanted is None and (text := [c.label for c in sheet.columns if c.kind == "text" and c.named]):
        source.note(
            "text_columns", f"column '{text[0]}' holds no numbers, and is no channel.", count=len(text)
        )
    labels, bare = ([getattr(sheet.columns[place], key) for place in usable] for key in ("label", "name"))
    return [(usable[index], name) for index, name in names.pick(source, labels, bare, wanted)]


def floats(array: pa.Array) -> Values:
    """float32 stays as it is; every other number becomes float64. Null becomes NaN."""
    if array.type not in (pa.float32(), pa.float64()):
        array = array.cast(pa.float64(), safe=False)
    return np.asarray(array.to_numpy(zero_copy_only=False))


def _untimed(name: str, column: Column, array: pa.Array) -> Trace:
    return Trace(name, floats(array), column.unit, column.sample_rate_hz)


def _timed(
    source: Source,
    sheet: Sheet,
    options: ReadOptions,
    time_places: list[int],
    picked: list[tuple[int, str]],
    keep_empty: bool,
) -> Iterator[Recording]:
    """An empty column may be a slower channel with no sample here, so it is kept only for a listing."""
    slower: dict[int, float | None] = {}
    ends_ns: dict[str, int] = {}
    for chunk in timed_rows(source, sheet, options, time_places, sorted({place for place, _ in picked})):
        clocks = _Clocks(chunk, slower)
        traces = [
            clocks.trace(name, place, sheet.columns[place])
            for place, name in picked
            if keep_empty or chunk.rows[place].null_count < chunk.stamps_ns.size
        ]
        found = [trace for trace in traces if trace.values.size]
        yield Recording(
            tuple(found if chunk.dated else (_undated(source, trace, ends_ns) for trace in found))
        )


class _Clocks:
    """Tells a slower channel, whose empty cells are no samples, from a channel with gaps."""

    def __init__(self, chunk: TimedRows, slower: dict[int, float | None]) -> None:
        self.chunk, self.slower = chunk, slower
        self.known: dict[bytes, tuple[Ints, float | None, bool]] = {}

    def trace(self, name: str, place: int, column: Column) -> Trace:
        array, stamps_ns = self.chunk.rows[place], self.chunk.stamps_ns
        values, rate_hz = (
            floats(array),
            column.sample_rate_hz or self.slower.get(place) or self.chunk.sample_rate_hz,
        )
        if array.null_count:
            filled = array.is_valid().to_numpy(zero_copy_only=False)
            own_ns, own_hz, gaps = self._clock(filled)
            if column.sample_rate_hz or place in self.slower:
                own_hz = column.sample_rate_hz or (
                    own_hz if own_ns.size > 100 else self.slower[place] or own_hz
                )
                gaps = gaps and rates.same_rate(own_hz, self.chunk.sample_rate_hz)
            if not gaps:
                values, stamps_ns, rate_hz = values[filled], own_ns, own_hz
                self.slower[place] = rate_hz
        elif len(array) > 100 and self.slower.pop(place, None):
            rate_hz = column.sample_rate_hz or self.chunk.sample_rate_hz
        return Trace(
            name, values, column.unit, rate_hz, int(stamps_ns[0]) if values.size else None, stamps_ns
        )

    def _clock(self, filled: NDArray[np.bool_]) -> tuple[Ints, float | None, bool]:
        """The stamps of the filled cells, their rate, and whether the empty cells are gaps in that rate."""
        key = np.packbits(filled).tobytes()
        if key not in self.known:
            stamps_ns, row_hz = self.chunk.stamps_ns, self.chunk.sample_rate_hz
            own_ns = stamps_ns[filled]
            own_hz = rates.nominal_rate_hz(own_ns)
            gaps = not own_ns.size or rates.same_rate(own_hz, row_hz)
            if gaps and own_hz:  # rows between this channel's samples belong to another clock
                steps = np.diff(stamps_ns)
                gaps = not (
                    (steps > 0) & (steps < 0.6 * NS_PER_S / own_hz) & ~(filled[1:] & filled[:-1])
                ).any()
            self.known[key] = (own_ns, own_hz, gaps)
        return self.known[key]


def _undated(source: Source, trace: Trace, ends_ns: dict[str, int]) -> Trace:
    """Times from an unknown start cannot be stamps, so their gaps become NaN."""
    stamps_ns, values, rate_hz = trace.times_ns(), trace.values, trace.sample_rate_hz
    if rate_hz is not None:
        steps = np.diff(stamps_ns, prepend=ends_ns.get(trace.name, stamps_ns[0])) * (rate_hz / NS_PER_S)
        skipped = np.where(steps > 1.75, np.rint(steps) - 1, 0).astype(np.int64)
        if np.mean(np.abs(steps[1:] - 1) > 0.5) > 0.2 if steps.size > 1 else False:
            source.note(
                "uneven_times", f"its times are not evenly spaced; {rate_hz:g} Hz is their usual rate."
            )
        elif skipped.any():
            source.note("gaps", "its times have a gap.", count=int(np.count_nonzero(skipped)))
            if skipped.sum() > limits.CHUNK_BYTES // 8:
                skipped = np.minimum(skipped, 1)
            values = np.full(values.size + int(skipped.sum()), np.nan, values.dtype)
            values[np.arange(skipped.size) + np.cumsum(skipped)] = trace.values
    ends_ns[trace.name] = int(stamps_ns[-1])
    return Trace(trace.name, values, trace.unit, rate_hz)
