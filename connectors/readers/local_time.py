"""Wall-clock times to UTC, through both clock changes, and the start that a file's name gives."""

import datetime as dt
import re
from collections.abc import Callable, Iterable

import numpy as np

from mudline.config.reading import ReadOptions, find_zone
from mudline.connectors.readers.source import Source, setting
from mudline.connectors.readers.stamps import HOUR_NS, NO_TIME, Ints
from mudline.pipeline.recording import DAY_NS, NS_PER_S, nanoseconds

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_NAME_DATE = r"(?<!\d)((?:19|20)\d\d)[-_.]?(0[1-9]|1[0-2])[-_.]?(0[1-9]|[12]\d|3[01])"
_NAME_TIME = (
    r"[-_T ]{0,2}([01]\d|2[0-3])[-_.:h]?([0-5]\d)(?:[-_.:m]?([0-5]\d)(?:\.(\d{3,6}))?)?(Z|_?UTC)?(?!\d)"
)
_CODES = {"Y": r"\d{4}", "j": r"\d{3}", "f": r"\d{1,6}", "b": "[A-Za-z]{3}"}
_SET_BACK_NS = 600 * NS_PER_S


def show(time_ns: int | np.integer) -> str:
    return (
        str(np.datetime64(int(time_ns), "ns").astype("datetime64[ms]")).replace("T", " ").removesuffix(".000")
    )


class Zone:
    """Converts successive chunks of one source's wall-clock times. NO_TIME passes through.

    `again` gives all those times from the top, for a file that starts in the hour that comes twice.
    """

    def __init__(self, source: Source, options: ReadOptions, again: Callable[[], Iterable[Ints]]) -> None:
        self.source, self.options, self.again = source, options, again
        self.zone = find_zone(options.timezone or "UTC")
        self.previous: tuple[int, bool] | None = None  # the last time, and whether it was in the second pass

    def to_utc(self, local_ns: Ints) -> Ints:
        if self.options.timezone is None:
            self.source.note(
                "timezone_assumed",
                "its times name no zone and are taken as UTC. If not, give "
                f"{setting('timezone', 'Europe/Berlin')}.",
            )
        known = local_ns != NO_TIME
        if self.zone is dt.UTC or not known.any():
            return local_ns
        times_ns = local_ns[known]
        early_ns, late_ns = self.both(times_ns)
        second = self._second_pass(times_ns, early_ns != late_ns)
        self.previous = (int(times_ns[-1]), bool(second[-1]))
        if (skipped := early_ns == NO_TIME).any():
            self.source.note(
                "impossible_time",
                f"{show(times_ns[skipped][0])} does not exist in {self.options.timezone}, where the clocks "
                "went forward, so such rows were set aside. If the logger keeps one offset all year, give "
                f"{setting('timezone', '+01:00')}.",
                data_lost=True,
                count=int(skipped.sum()),
            )
        utc_ns = local_ns.copy()
        utc_ns[known] = np.where(second, late_ns, early_ns)
        return utc_ns

    def both(self, local_ns: Ints) -> tuple[Ints, Ints]:
        """The earlier and the later instant that each time can mean."""
        low, high = int(local_ns.min()) - DAY_NS, int(local_ns.max()) + DAY_NS
        if high - low < 10 * DAY_NS and (offset_ns := self._offset_ns(low)) == self._offset_ns(high):
            return local_ns - offset_ns, local_ns - offset_ns
        import pandas as pd

        index = pd.DatetimeIndex(local_ns.view("datetime64[ns]"))
        one, other = (
            index.tz_localize(self.zone, ambiguous=np.full(len(index), summer), nonexistent="NaT").asi8
            for summer in (True, False)
        )
        return np.minimum(one, other), np.maximum(one, other)

    def _offset_ns(self, time_ns: int) -> int:
        offset = dt.datetime.fromtimestamp(time_ns // NS_PER_S, self.zone).utcoffset() or dt.timedelta()
        return int(offset.total_seconds()) * NS_PER_S

    def _second_pass(self, times_ns: Ints, twice: Ints) -> Ints:
        second = np.zeros(times_ns.size, bool)
        rows = np.flatnonzero(twice)
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if rows.size else ():
            before = (int(times_ns[run[0] - 1]), False) if run[0] else self.previous
            steps = np.diff(times_ns[run], prepend=before[0] if before else times_ns[run[0]])
            set_back = steps <= -_SET_BACK_NS
            if run.size == 2 and steps[1] == 0:  # hourly rows
                set_back[1] = True
            if set_back.any():
                second[run[np.argmax(set_back) :]] = True
            elif before is None or steps[0] > HOUR_NS:
                second[run] = self._opens_in_second_pass(
                    times_ns[run[0]], before is None, run[-1] + 1 < twice.size
                )
            elif before[1] or run[-1] + 1 == twice.size:
                second[run] = before[1]
            else:
                second[run] = self.options.repeated_hour == "second"
                self.source.note(
                    "repeated_hour",
                    f"the clocks went back after {show(times_ns[run[0]])}, but that hour comes only once. If "
                    f"the logger keeps one offset all year, give {setting('timezone', '+01:00')}.",
                )
        return second

    def _opens_in_second_pass(self, time_ns: int, at_top: bool, runs_out: bool) -> bool:
        """Rows that start within the repeated hour are in its first pass if the clock is then set back."""
        if runs_out:
            return True
        last_ns = time_ns
        for chunk in self.again() if at_top else ():
            if not (chunk := chunk[chunk != NO_TIME]).size:
                continue
            early_ns, late_ns = self.both(chunk)
            inside = chunk[: np.argmax(np.append(early_ns == late_ns, True))]
            if (np.diff(inside, prepend=last_ns) <= -_SET_BACK_NS).any():
                return False
            if inside.size < chunk.size:
                return True
            last_ns = chunk[-1]
        if self.options.repeated_hour is None:
            raise self.source.error(
                f"{show(time_ns)} comes twice in {self.options.timezone}, where the clocks went back, and "
                f"the file does not show which is meant. Give {setting('repeated_hour', 'first')}, or "
                "`second`."
            )
        return self.options.repeated_hour == "second"


def moment_ns(source: Source, options: ReadOptions, time: dt.datetime) -> int:
    """One time in UTC. Without a zone of its own it is in the zone of the options."""
    if time.tzinfo is not None:
        return nanoseconds(time)
    utc_ns = int(Zone(source, options, tuple).to_utc(np.array([nanoseconds(time)]))[0])
    if utc_ns == NO_TIME:
        raise source.error(
            f"its start, {time}, does not exist in {options.timezone}. If the logger keeps one offset all "
            f"year, give {setting('timezone', '+01:00')}."
        )
    return utc_ns


def _own_names(source: Source) -> list[str]:
    """The file's name, then the names of the folders or archives that hold it."""
    return re.split(r"[/\\]", source.name)[::-1]


def days_in_name(source: Source) -> set[int]:
    """The year-first dates in the file's name or its folder's, as days since 1970."""
    days = set()
    for parts in re.findall(_NAME_DATE, "/".join(_own_names(source)[:2])):
        try:
            days.add(dt.date(*map(int, parts)).toordinal() - _EPOCH.toordinal())
        except ValueError:
            continue
    return days


def stated_start_ns(source: Source, options: ReadOptions) -> int | None:
    """The start of a file that holds none: from the options, else from its name."""
    if options.start is not None:
        return moment_ns(source, options, options.start)
    if options.name_format is not None:
        return moment_ns(source, options, _formatted_start(source, options.name_format))
    found = re.findall(_NAME_DATE + _NAME_TIME, _own_names(source)[0])
    if len(found) != 1:
        return None
    *parts, fraction, utc = found[0]
    year, month, day, hour, minute, second = (int(part or 0) for part in parts)
    try:
        zone = dt.UTC if utc else None
        time = dt.datetime(year, month, day, hour, minute, second, int(fraction.ljust(6, "0")), zone)
    except ValueError:
        return None
    source.note("start_from_name", f"it holds no start time, so {time} is taken from its name.")
    return moment_ns(source, options, time)


def _formatted_start(source: Source, name_format: str) -> dt.datetime:
    pattern = re.sub("%(.)", lambda code: _CODES.get(code[1], r"\d\d"), re.escape(name_format))
    for text in re.findall(rf"(?<!\d){pattern}(?!\d)", source.name.replace("\\", "/"))[::-1]:
        try:
            return dt.datetime.strptime(text, name_format)  # noqa: DTZ007  the zone is applied next
        except ValueError:
            continue
    raise source.error(
        f"its name holds no time of the form '{name_format}'. Correct "
        f"{setting('name_format', '%Y%m%d_%H%M')}."
    )
