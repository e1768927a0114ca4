"""Give each row of a table its time in UTC, setting aside the rows that can have none."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np
import pyarrow as pa

from mudline.config.reading import ReadOptions
from mudline.connectors.readers import rates
from mudline.connectors.readers.local_time import Zone, show, stated_start_ns
from mudline.connectors.readers.sheet import Rows, Sheet
from mudline.connectors.readers.source import Source, setting
from mudline.connectors.readers.stamps import NO_TIME, Ints
from mudline.connectors.readers.time_column import FIRST_S, LAST_S, TimeColumn, Times
from mudline.pipeline.recording import DAY_NS, NS_PER_S


@dataclass(frozen=True, eq=False)
class TimedRows:
    """Without `dated`, the stamps count from an unknown start."""

    stamps_ns: Ints
    rows: Rows
    dated: bool = True
    sample_rate_hz: float | None = None

    def take(self, chosen: slice | Ints) -> "TimedRows":
        rows = {
            place: array[chosen] if isinstance(chosen, slice) else array.take(chosen)
            for place, array in self.rows.items()
        }
        return TimedRows(self.stamps_ns[chosen], rows, self.dated, self.sample_rate_hz)


def is_possible(time_ns: Ints) -> Ints:
    return np.asarray((time_ns >= FIRST_S * NS_PER_S) & (time_ns < LAST_S * NS_PER_S))


def timed_rows(
    source: Source, sheet: Sheet, options: ReadOptions, time_places: list[int], places: Sequence[int]
) -> Iterator[TimedRows]:
    """Chunks of the columns at `places`, each at one nominal rate."""
    chunks = _spread(source, sheet, options, _stamped(source, sheet, options, time_places, places))
    last_ns: int | None = None
    rate_hz = None
    for chunk in chunks:
        _note_disorder(source, chunk, last_ns)
        last_ns = int(chunk.stamps_ns[-1])
        edges = [0, *rates.rate_changes(chunk.stamps_ns), chunk.stamps_ns.size]
        for start, stop in pairwise(edges):
            part = chunk if len(edges) == 2 else chunk.take(slice(start, stop))
            found_hz = part.sample_rate_hz or rates.nominal_rate_hz(part.stamps_ns)
            if rate_hz is None or (
                stop - start > 100 and found_hz and not rates.same_rate(found_hz, rate_hz)
            ):
                if rate_hz is not None:
                    source.note("rate_change", f"the rate changes from {rate_hz:g} to {found_hz:g} Hz.")
                rate_hz = found_hz
            yield TimedRows(part.stamps_ns, part.rows, part.dated, rate_hz)


def _stamped(
    source: Source, sheet: Sheet, options: ReadOptions, time_places: list[int], places: Sequence[int]
) -> Iterator[TimedRows]:
    column = TimeColumn(source, sheet, options, time_places)
    zone = Zone(source, options, lambda: (times.ns for times in column.again()))
    relative: bool | None = None
    shift_ns: int | None = None
    for rows in sheet.rows(places, time_places):
        times = column.read(rows)
        known = times.ns != NO_TIME
        if not known.all():
            _note_unreadable(source, rows, time_places, places, known)
        if not known.any():
            continue
        if relative is None:
            relative = times.elapsed or _clock_never_set(source, column, times)
            if relative and (start_ns := stated_start_ns(source, options)) is not None:
                shift_ns = start_ns - int(times.ns[known][0])
        chunk = TimedRows(times.ns, {p: rows[p] for p in places}, not relative or shift_ns is not None)
        if known.sum() > 2 and times.ns[0] > times.ns[-1] > NO_TIME and (np.diff(times.ns[known]) <= 0).all():
            source.note("newest_first", "its rows run from the newest to the oldest, and were turned round.")
            chunk = chunk.take(np.arange(known.size)[::-1])
            times = Times(
                chunk.stamps_ns, times.local if isinstance(times.local, bool) else times.local[::-1]
            )
            known = known[::-1]
        stamps_ns = (
            np.where(known, times.ns + (shift_ns or 0), NO_TIME) if relative else _utc(source, zone, times)
        )
        chunk = TimedRows(stamps_ns, chunk.rows, chunk.dated)
        kept = stamps_ns != NO_TIME
        if kept.any():
            yield chunk if kept.all() else chunk.take(np.flatnonzero(kept))


def _clock_never_set(source: Source, column: TimeColumn, times: Times) -> bool:
    if is_possible(times.ns).any() or any(is_possible(later.ns).any() for later in column.again()):
        return False
    first = show(times.ns[times.ns != NO_TIME][0])
    source.note(
        "impossible_time", f"its dates, from {first} on, are impossible; they give only the sample rate."
    )
    return True


def _utc(source: Source, zone: Zone, times: Times) -> Ints:
    ns = times.ns
    low, high = int(ns.min()), int(ns.max())
    if high - low > DAY_NS or not is_possible(np.array([low, high])).all():
        wrong = ~is_possible(ns) & (ns != NO_TIME)
        # One row that leaps away by over a day, while its neighbours agree, has a garbled date.
        steps = np.diff(ns.astype(np.float64))
        leaps = (np.abs(steps[:-1]) > DAY_NS) & (np.abs(steps[:-1] + steps[1:]) < DAY_NS / 24)
        wrong[1:-1] |= leaps & (ns[1:-1] != NO_TIME) & is_possible(ns[:-2])
        if wrong.any():
            message = f"the time {show(ns[wrong][0])} is impossible, so its row was set aside."
            source.note("impossible_time", message, data_lost=True, count=int(wrong.sum()))
            ns = np.where(wrong, NO_TIME, ns)
    if isinstance(times.local, bool):
        return zone.to_utc(ns) if times.local else ns
    return (
        np.where(times.local, zone.to_utc(np.where(times.local, ns, NO_TIME)), ns)
        if times.local.any()
        else ns
    )


def _note_unreadable(
    source: Source, rows: Rows, time_places: list[int], places: Sequence[int], known: Ints
) -> None:
    filled = np.zeros(known.size, bool)
    for place in places:
        filled |= rows[place].is_valid().to_numpy(zero_copy_only=False)
    if (lost := np.flatnonzero(filled & ~known)).size:
        text = " ".join(
            str(rows[place][int(lost[0])].cast(pa.string()).as_py() or "") for place in time_places
        )
        message = f"'{text[:60]}' is no time, so its row was set aside."
        source.note("unreadable_time", message, data_lost=True, count=lost.size)


def _note_disorder(source: Source, chunk: TimedRows, last_ns: int | None) -> None:
    stamps_ns = chunk.stamps_ns
    steps = np.diff(stamps_ns, prepend=stamps_ns[0] - 1 if last_ns is None else last_ns)
    if steps.min() > 0:
        return
    for code, what, found in (
        ("repeated_time", "repeats", steps == 0),
        ("backward_time", "goes back", steps < 0),
    ):
        if found.any():
            time_ns = stamps_ns[found][0]
            place = show(time_ns) if chunk.dated else f"{time_ns / NS_PER_S:g} s"
            source.note(code, f"the time {what} at {place}.", count=int(found.sum()))


def _spread(
    source: Source, sheet: Sheet, options: ReadOptions, chunks: Iterator[TimedRows]
) -> Iterator[TimedRows]:
    """Spread rows that share a coarse stamp. A chunk's last tick waits for the next, which may add to it."""
    first = next(chunks, None)
    if first is None:
        return
    tick_ns = rates.coarse_tick_ns(first.stamps_ns)
    rate_hz = _coarse_rate_hz(source, options, first, tick_ns) if tick_ns and not _are_copies(first) else None
    if tick_ns is None or rate_hz is None:
        yield first
        del first
        yield from chunks
        return
    if first.stamps_ns[0] == first.stamps_ns[-1]:  # one stamp shows no step, but the rows must fit in it
        tick_ns = max(tick_ns, round(first.stamps_ns.size * NS_PER_S / rate_hz))
    _refuse_long_form(source, sheet)
    source.note(
        "coarse_stamps",
        f"its stamps step by {tick_ns / NS_PER_S:g} s, so the rows were spread at {rate_hz:g} Hz.",
    )
    held, previous_ns = first, None
    for chunk in chunks:
        times_ns = rates.spread(held.stamps_ns, tick_ns, rate_hz, previous_ns)
        ready = int(np.argmax(held.stamps_ns == held.stamps_ns[-1]))
        if ready:
            yield TimedRows(times_ns, held.rows, held.dated, rate_hz).take(slice(ready))
            previous_ns = int(held.stamps_ns[ready - 1])
        rows = {
            place: pa.concat_arrays([array[ready:], chunk.rows[place]]) for place, array in held.rows.items()
        }
        held = TimedRows(np.append(held.stamps_ns[ready:], chunk.stamps_ns), rows, held.dated)
    yield TimedRows(
        rates.spread(held.stamps_ns, tick_ns, rate_hz, previous_ns), held.rows, held.dated, rate_hz
    )


def _refuse_long_form(source: Source, sheet: Sheet) -> None:
    """Rows that share a stamp may each be another sensor's; spread as one channel they would be nonsense."""
    places = [
        place
        for place, column in enumerate(sheet.columns)
        if column.kind == "text" and column.named and not re.search("(?i)status|error|flag", column.name)
    ]
    for rows in islice(sheet.rows((), places), 1) if places else ():
        for place, array in rows.items():
            cells = array[:2000].to_pylist()
            changes = sum(one != other for one, other in pairwise(cells))
            if changes > 0.9 * (len(cells) - 1) and len(set(map(str, cells))) <= len(cells) / 2:
                raise source.error(
                    f"its rows share their times and take turns by '{sheet.columns[place].label}'. Save it "
                    "with a column for each channel."
                )


def _coarse_rate_hz(source: Source, options: ReadOptions, chunk: TimedRows, tick_ns: int) -> float | None:
    found_hz, stated_hz = rates.coarse_rate_hz(chunk.stamps_ns, tick_ns), options.sample_rate_hz
    if stated_hz and (found_hz is None or abs(found_hz - stated_hz) * tick_ns / NS_PER_S <= 1):
        return stated_hz
    if found_hz is None:
        raise source.error(
            "its rows share their stamps, and it is too short to show the sample rate. Give "
            f"{setting('sample_rate_hz', '25')}."
        )
    return found_hz if found_hz * tick_ns > 1.05 * NS_PER_S else None


def _are_copies(chunk: TimedRows) -> bool:
    """Whether the rows that share a stamp are one row written again, and not further samples."""
    shared = np.diff(chunk.stamps_ns) == 0
    if shared.mean() > 0.7:  # a quiet channel, stamped coarsely
        return False
    for array in chunk.rows.values():
        values = array.to_numpy(zero_copy_only=False)
        if not np.array_equal(values[1:][shared], values[:-1][shared], equal_nan=True):
            return False
    return True
