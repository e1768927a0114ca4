"""What a date or an hour leaves open: day or month first, morning or afternoon."""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from mudline.config.reading import ReadOptions
from mudline.connectors.readers.local_time import days_in_name, show
from mudline.connectors.readers.source import Source, setting
from mudline.connectors.readers.stamps import HOUR_NS, NO_TIME, Fields, Ints
from mudline.pipeline.recording import DAY_NS

_HALF_DAY_NS = DAY_NS // 2


def find_date_order(source: Source, first: Fields, everything: Iterable[Fields], example: str) -> str | None:
    """The order of dates such as 01/02/2024, if the file or its name proves it. None if all orders agree."""
    two_digit_year = first.date[2][first.unordered].max() < 100
    orders = ["dmy", "mdy"] + (["ymd"] if two_digit_year and example.strip('" ')[:2].isdigit() else [])
    for fields in chain([first], everything):
        if not fields.unordered.any():
            continue
        days = {order: fields.days(order)[fields.unordered] for order in orders}
        orders = _possible(days)
        orders = _continuous({order: days[order] for order in orders}, fields.time_ns[fields.unordered])
        named = days_in_name(source)
        orders = [order for order in orders if named & set(days[order][[0, -1]].tolist())] or orders
        if len(orders) == 1:
            return orders[0]
    if all(np.array_equal(first.days(order), first.days(orders[0])) for order in orders):
        return None
    others = " or ".join(f"`{order}`" for order in orders[1:])
    raise source.error(
        f"'{example}' does not show whether the day or the month comes first. Give "
        f"{setting('date_order', orders[0])}, or {others}."
    )


def _possible(days: dict[str, Ints]) -> list[str]:
    """The orders that make real dates of the most rows. One garbled row in many proves nothing."""
    wrong = {order: np.count_nonzero(values == NO_TIME) for order, values in days.items()}
    allowed = min(wrong.values()) + (len(next(iter(days.values()))) > 200)
    return [order for order in days if wrong[order] <= allowed]


def _continuous(days: dict[str, Ints], time_ns: Ints) -> list[str]:
    """A record that runs through midnight goes on to the next day, and not to the next month."""
    late, early = time_ns[:-1] >= 21 * HOUR_NS, (time_ns[1:] >= 0) & (time_ns[1:] <= 3 * HOUR_NS)
    fits = {order: np.count_nonzero(np.diff(values)[late & early] == 1) for order, values in days.items()}
    return [order for order in days if fits[order] == max(fits.values())]


class HalfDays:
    """Notices a 12-hour clock with no AM or PM, and unwinds it when the options say how it starts."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        self.source, self.clock = source, options.clock
        self.last_ns: int | None = None

    def resolve(self, local_ns: Ints) -> Ints:
        known = local_ns != NO_TIME
        if self.clock == "24h" or not known.any():
            return local_ns
        times_ns = local_ns if known.all() else local_ns[known]
        if self.clock is None:
            self._check(times_ns)
            return local_ns
        resolved = local_ns.copy()
        resolved[known] = self._unwind(times_ns)
        return resolved

    def _check(self, times_ns: Ints) -> None:
        joined = times_ns if self.last_ns is None else np.append(self.last_ns, times_ns)
        self.last_ns = int(times_ns[-1])
        low, high = int(joined.min()), int(joined.max())
        if high - low < 10 * HOUR_NS:
            self.clock = "24h" if not HOUR_NS <= low % DAY_NS < 13 * HOUR_NS else None
            return
        days, hours = joined // DAY_NS, joined % DAY_NS // HOUR_NS
        if hours.min() < 1 or hours.max() > 12:
            self.clock = "24h"
            return
        wraps = (hours[:-1] == 12) & (hours[1:] == 1) & (days[:-1] == days[1:])
        sorted_twice = days.max() > days.min() and np.unique(hours).size == 12 and _mostly_twice(joined)
        if wraps.any() or sorted_twice:
            raise self.source.error(
                "its clock runs from 1 to 12 with no AM or PM, so times such as "
                f"{show(joined[np.argmax(wraps)])} come twice. Export it with a 24-hour clock; or, if the "
                f"rows are in time order, give {setting('clock', '12h_from_am')}, or `12h_from_pm` if the "
                "first row is after noon."
            )

    def _unwind(self, times_ns: Ints) -> Ints:
        days, within_ns = times_ns // DAY_NS, times_ns % _HALF_DAY_NS
        if (times_ns % DAY_NS >= 13 * HOUR_NS).any():
            return times_ns  # this file has a 24-hour clock after all
        last_ns = self.last_ns
        if last_ns is None:
            last_ns = int(days[0] * DAY_NS + within_ns[0]) + (
                _HALF_DAY_NS if self.clock == "12h_from_pm" else 0
            )
        new_day = np.diff(days, prepend=last_ns // DAY_NS) != 0
        noons = np.cumsum((np.diff(within_ns, prepend=last_ns % _HALF_DAY_NS) < -HOUR_NS) & ~new_day)
        noons += last_ns % DAY_NS // _HALF_DAY_NS
        halves = noons - np.maximum.accumulate(np.where(new_day, noons, 0))
        if halves.max() > 1:
            raise self.source.error(
                f"its rows are not in time order at {show(times_ns[np.argmax(halves > 1)])}, so morning "
                "cannot be told from afternoon. Export it with a 24-hour clock."
            )
        unwound: Ints = days * DAY_NS + within_ns + halves * _HALF_DAY_NS
        self.last_ns = int(unwound[-1])
        return unwound


def _mostly_twice(times_ns: Ints) -> bool:
    return bool(np.unique(times_ns).size < 0.75 * times_ns.size)
