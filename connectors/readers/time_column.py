"""Find a table's time column, and read it: dates, epochs, spreadsheet days or seconds from the start."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mudline.config.base import nearest
from mudline.config.errors import InputError
from mudline.config.reading import ReadOptions
from mudline.connectors.readers import names
from mudline.connectors.readers.ambiguity import HalfDays, find_date_order
from mudline.connectors.readers.cells import to_numbers
from mudline.connectors.readers.local_time import days_in_name
from mudline.connectors.readers.sheet import TIME_KINDS, Rows, Sheet
from mudline.connectors.readers.source import Source, setting
from mudline.connectors.readers.stamps import NO_TIME, Fields, Ints, as_ints, parse_fields, parse_iso
from mudline.pipeline.recording import DAY_NS, NS_PER_S

# Seconds since 1970 from 1990 to 2070: the span in which a number can be taken for a date.
FIRST_S, LAST_S = 631_152_000, 3_155_760_000
_DAY_ZERO = {"spreadsheet": 25_569, "matlab": 719_529}  # 1 January 1970 in each count
_LABVIEW_ZERO_S = 2_082_844_800


@dataclass(frozen=True, eq=False)
class Times:
    """Nanoseconds, NO_TIME where a row has none. `local` marks wall-clock times, which need a zone."""

    ns: Ints
    local: bool | NDArray[np.bool_] = False
    elapsed: bool = False


def find_time_columns(source: Source, sheet: Sheet, options: ReadOptions) -> list[int]:
    """The place of the time column, or of the date and the time of day; empty if there is none."""
    columns = sheet.columns
    places = {kind: [p for p, c in enumerate(columns) if c.kind == kind] for kind in TIME_KINDS}
    named = [place for place, column in enumerate(columns) if names.is_time_name(column.name)]
    if options.time_column is not None:
        if options.time_column.casefold() == "none":
            return []
        labels = [column.label for column in columns]
        if not (found := names.matches(options.time_column, labels)):
            raise source.error(
                f"no time column '{options.time_column}'; {nearest(options.time_column, labels)}"
            )
        return found[:1] + (places["clock"][:1] if columns[found[0]].kind == "date" else [])
    dates = places["date"] or [
        p for p in named if columns[p].kind in ("number", "stamp") and _is_date(sheet, p)
    ]
    if dates and places["clock"] and set(places["stamp"]) <= set(dates):
        return [dates[0], places["clock"][0]]
    if places["stamp"]:
        ranked = [p for p in places["stamp"] if p == sheet.index] + [p for p in places["stamp"] if p in named]
        return (ranked or places["stamp"])[:1]
    numbers = [place for place in named if columns[place].kind == "number"]
    patterned = [place for place in named if "%" in (options.time_format or "")]
    if found := (patterned or places["clock"] or numbers or places["date"])[:1]:
        return found
    for place in named[:1]:
        raise source.error(
            f"the times in column '{columns[place].label}' are in no known form. Describe them with "
            f"{setting('time_format', repr('%d.%m.%Y %H:%M:%S'))}, or give --time-column none."
        )
    return []


def _is_date(sheet: Sheet, place: int) -> bool:
    return names.fold(sheet.columns[place].name) in ("date", "datum")


class TimeColumn:
    """Reads the time of each row, chunk after chunk. What the first chunk settles holds for the rest."""

    def __init__(self, source: Source, sheet: Sheet, options: ReadOptions, places: list[int]) -> None:
        self.source, self.sheet, self.options, self.places = source, sheet, options, places
        self.column = sheet.columns[places[0]]
        self.date_order: str | None = options.date_order
        self.count: str | None = None if "%" in (options.time_format or "%") else options.time_format
        self.half_days = HalfDays(source, options)
        self.last_clock_ns: int | None = None

    def again(self) -> Iterator[Times]:
        """All the times from the top, apart from this reading of them."""
        fresh = TimeColumn(self._quiet(), self.sheet, self.options, self.places)
        fresh.date_order, fresh.count = self.date_order, self.count
        return map(fresh.read, self.sheet.rows((), self.places))

    def _quiet(self) -> Source:
        return Source(self.source.name, self.source.open)

    def read(self, rows: Rows) -> Times:
        array = self._joined(rows)
        if pa.types.is_timestamp(array.type):
            times = Times(_nanoseconds(array), array.type.tz is None)
        elif pa.types.is_duration(array.type):
            return Times(as_ints(array.cast(pa.duration("ns"))), elapsed=True)
        elif "%" in (self.options.time_format or ""):
            times = self._by_pattern(array.cast(pa.string()))
        elif self.column.kind == "number" and len(self.places) == 1:
            return self._from_numbers(array)
        else:
            return self._from_text(array.cast(pa.string()))
        return self._on_24_hours(times)

    def _on_24_hours(self, times: Times) -> Times:
        return Times(self.half_days.resolve(times.ns), True) if times.local is True else times

    def _joined(self, rows: Rows) -> pa.Array:
        first = rows[self.places[0]]
        if pa.types.is_dictionary(first.type):
            first = first.dictionary_decode()
        if len(self.places) == 1:
            return first
        day = pc.replace_substring_regex(
            pc.ascii_trim_whitespace(first.cast(pa.string())), r"[ T]00:00[:0.]*$", ""
        )
        clock = pc.ascii_trim_whitespace(rows[self.places[1]].cast(pa.string()))
        return pc.binary_join_element_wise(day, clock, " ")

    def _by_pattern(self, text: pa.Array) -> Times:
        import pandas as pd

        pattern = self.options.time_format or ""
        parsed = pd.to_datetime(
            pc.utf8_trim_whitespace(text).to_pandas(), format=pattern, errors="coerce", utc=True
        )
        return Times(_nanoseconds(pa.array(parsed)), "%z" not in pattern.lower())

    def _from_text(self, text: pa.Array) -> Times:
        if self.column.kind != "clock" and (quick := parse_iso(text)):
            return self._on_24_hours(Times(quick[0], not quick[1]))
        fields = parse_fields(text)
        if self.column.kind == "clock":
            return self._from_clock(fields)
        if fields.unordered.any() and self.date_order is None:
            everything = (
                parse_fields(self._joined(r).cast(pa.string())) for r in self.sheet.rows((), self.places)
            )
            example = text[int(np.argmax(fields.unordered))].as_py()
            self.date_order = find_date_order(self.source, fields, everything, example)
        order = self.date_order or "ymd"
        days = fields.days("dmy" if order == "ymd" and fields.date[2].max() > 99 else order)
        known, local = (days != NO_TIME) & (fields.time_ns != NO_TIME), fields.offset_ns == NO_TIME
        ns = np.where(known, days * DAY_NS + fields.time_ns - np.where(local, 0, fields.offset_ns), NO_TIME)
        if fields.has_half_day.any() or not local[known].all():
            return Times(ns, local & known)
        return self._on_24_hours(Times(ns, True))

    def _from_clock(self, fields: Fields) -> Times:
        """Times of day with no date run on past midnight. The date, if any, is in the file's name."""
        ns, known = fields.time_ns.copy(), fields.time_ns != NO_TIME
        if known.any():
            last = int(ns[known][0]) if self.last_clock_ns is None else self.last_clock_ns
            midnights = np.cumsum(np.diff(ns[known], prepend=last % DAY_NS) < -DAY_NS / 2)
            ns[known] += (last // DAY_NS + midnights) * DAY_NS
            self.last_clock_ns = int(ns[known][-1])
        days = days_in_name(self.source)
        stopwatch = (
            self.options.start or self.options.name_format or re.search(r"\d{8}.?\d{4}", self.source.name)
        )
        if len(days) != 1 or stopwatch:
            return Times(ns, elapsed=True)
        self.source.note("start_from_name", "its times have no date, so the date is taken from its name.")
        return self._on_24_hours(Times(np.where(known, ns + days.pop() * DAY_NS, NO_TIME), True))

    def _from_numbers(self, array: pa.Array) -> Times:
        numbers = self._numbers(array)
        values = numbers.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        known = np.isfinite(values)
        if not known.any():
            return Times(np.full(values.size, NO_TIME))
        self.count = self.count or self._find_count(values[known])
        if self.count == "digits":
            return self._from_text(array.cast(pa.string()))
        values = np.where(known, values, 0.0)
        if self.count in _DAY_ZERO:  # a float64 count of days is good to about 10 µs; spreadsheets keep 1 ms
            milliseconds = np.rint((values - _DAY_ZERO[self.count]) * 86_400_000)
            return self._on_24_hours(Times(_scaled(milliseconds, 1e-3, known), True))
        if self.count == "labview":
            return Times(_scaled(np.rint((values - _LABVIEW_ZERO_S) * 1e6), 1e-6, known))
        unit_s = _epoch_unit_s(float(np.median(values[known]))) if self.count == "unix" else None
        if self.count != "unix":
            return Times(_scaled(values, names.TIME_UNITS_S[self.count], known), elapsed=True)
        if unit_s == 1e-9 and pa.types.is_integer(numbers.type):
            return Times(as_ints(numbers.cast(pa.int64())))
        return Times(_scaled(np.rint(values * ((unit_s or 1.0) * 1e6)), 1e-6, known))

    def _numbers(self, array: pa.Array) -> pa.Array:
        if array.type == pa.float32():  # as written: 0.04, and not 0.039999999
            return array.cast(pa.string()).cast(pa.float64())
        if not pa.types.is_string(array.type):
            return array
        for kind in (pa.int64(), pa.float64()):
            try:
                return array.slice(0, 1).cast(kind) and array.cast(kind)
            except pa.ArrowInvalid:
                continue
        return to_numbers(self.source, array, self.sheet.decimal, self.options.decimal is not None)[0]

    def _find_count(self, values: NDArray[np.float64]) -> str:
        """What a column of numbers counts, from its header and its size."""
        middle, label = float(np.median(values)), self.column.label
        unit_s = names.time_unit_s(self.column.name, self.column.unit)
        if 1.99e13 < middle < 2.07e13 or 1.99e11 < middle < 2.07e11:
            return "digits" if unit_s is None else self._unit_name(unit_s)
        if (epoch_s := _epoch_unit_s(middle)) and unit_s in (None, epoch_s):
            return "unix"
        steps = np.diff(values)
        step = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
        for count, zero in _DAY_ZERO.items():
            if FIRST_S < (middle - zero) * 86_400 < LAST_S and unit_s in (None, 86_400):
                # Seconds would step by a round figure; a fraction of a day rarely is one.
                if (
                    unit_s
                    or step < 5e-5
                    or abs(float(f"{step:.1e}") / step - 1) > 1e-3
                    or "date" in label.lower()
                ):
                    return count
                raise self._ask(f"{middle:g} in column '{label}' may be seconds or a count of days", count)
        if unit_s is not None and middle * unit_s < FIRST_S:
            return self._unit_name(unit_s)
        if middle > FIRST_S:
            raise self._ask(f"{middle:.0f} in column '{label}' is no Unix time of these years", "labview")
        if values.size > 1 and (values == np.rint(values)).all():
            raise UnitlessTimeError(self._ask(f"column '{label}' counts in whole numbers of no unit", "ms"))
        self.source.note(
            "seconds_assumed",
            f"column '{label}' has no unit and is taken as seconds. If not, give "
            f"{setting('time_format', 'ms')}.",
        )
        return "s"

    def _unit_name(self, unit_s: float) -> str:
        return next(name for name, size in names.TIME_UNITS_S.items() if size == unit_s)

    def _ask(self, doubt: str, example: str) -> Exception:
        return self.source.error(f"{doubt}. Give {setting('time_format', example)}, or `s` for seconds.")


class UnitlessTimeError(InputError):
    """The time column may count seconds, milliseconds or rows."""


def _epoch_unit_s(value: float) -> float | None:
    return next((unit_s for unit_s in (1.0, 1e-3, 1e-6, 1e-9) if FIRST_S < value * unit_s < LAST_S), None)


def _scaled(values: NDArray[np.float64], unit_s: float, known: NDArray[np.bool_]) -> Ints:
    known = known & (np.abs(values) * unit_s < 9e9)
    whole = np.floor(np.where(known, values, 0.0))
    unit_ns = round(unit_s * NS_PER_S)
    fraction_ns = np.rint((np.where(known, values, 0.0) - whole) * unit_ns).astype(np.int64)
    return np.where(known, whole.astype(np.int64) * unit_ns + fraction_ns, NO_TIME)


def _nanoseconds(array: pa.Array) -> Ints:
    ticks = as_ints(array)
    tick_ns = {"s": NS_PER_S, "ms": 10**6, "us": 10**3, "ns": 1}[array.type.unit]
    if tick_ns == 1:
        return ticks
    bound = 9 * 10**18 // tick_ns
    return np.where((ticks > -bound) & (ticks < bound), ticks * tick_ns, NO_TIME)
