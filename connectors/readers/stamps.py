"""Dates and times in text, parsed a column at a time.

One row's spelling is matched by a pattern; every row with digits in the same places is then read as an array.
"""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mudline.pipeline.recording import NS_PER_S

Ints = NDArray[np.int64]
NO_TIME = np.iinfo(np.int64).min
HOUR_NS = 3600 * NS_PER_S
MAX_STAMP_BYTES = 64

_MONTH_NAMES = (
    "jan jän ene gen|feb fév fev|mar mär mrz mrt maa|apr avr abr|may mai mei maj mag|jun juin giu|"
    "jul juil lug|aug aoû aou ago|sep set|oct okt ott out|nov|dec dez déc dic des"
)
_MONTHS = {name: index + 1 for index, names in enumerate(_MONTH_NAMES.split("|")) for name in names.split()}
_ZONES_H = {"Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3}
_WORD = rb"(?P<month>[a-z\x80-\xff]{3,12})\.?"
_DATES = (
    rb"(?P<y>\d{4})(?:[-/._]|\. )(?P<m>\d\d?)(?:[-/._]|\. )(?P<d>\d\d?)\.?",
    rb"(?P<a>\d\d?)(?:[-/.]|\. )(?P<b>\d\d?)(?:[-/.]|\. )(?P<c>\d{4}|\d\d)\.?",
    rb"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?" + _WORD + rb"[-/, ]*(?P<y>\d{4}|\d\d)",
    _WORD + rb"[-/ ]+(?P<d>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<y>\d{4})",
    rb"(?P<y>\d{4})[-/ ]" + _WORD + rb"[-/ ](?P<d>\d\d?)",
)
_COMPACT = rb"(?P<y>(?:19|20)\d\d)(?P<m>[01]\d)(?P<d>[0-3]\d)"
_WEEKDAY = rb"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_TAIL = (
    rb"(?:[.,:](?P<f>\d{1,12}))?)?(?:[ \xc2\xa0\xe2\x80\xaf]*(?P<half>[ap])\.?m\.?)?"
    rb" *(?P<zone>"
    + "|".join(_ZONES_H).encode()
    + rb")? ?(?:(?P<sign>[-+])(?P<zh>\d\d?)(?::?(?P<zm>\d\d))?)?"
)
_CLOCK = rb"(?P<H>\d\d?):(?P<M>\d\d)(?::(?P<S>\d\d)" + _TAIL
_LOOSE_CLOCK = rb"(?P<H>\d\d?)[:._-](?P<M>\d\d)(?:[:._-](?P<S>\d\d)" + _TAIL
_PATTERNS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        *(_WEEKDAY + date + rb"(?:(?:[T_:-]|,? +)" + _LOOSE_CLOCK + rb")?" for date in _DATES),
        _COMPACT + rb"[T_ -]" + _CLOCK,
        _COMPACT + rb"[T_ -]?(?P<H>[0-2]\d)(?P<M>[0-5]\d)(?:(?P<S>[0-6]\d)" + _TAIL,
        _CLOCK,
    )
]


@dataclass(frozen=True, eq=False)
class Fields:
    """A column's dates as (year, month, day), or as written where `unordered`; and its times of day."""

    date: Ints
    unordered: NDArray[np.bool_]
    time_ns: Ints  # NO_TIME where the text is no time
    offset_ns: Ints  # NO_TIME where the text gives none
    has_half_day: NDArray[np.bool_]

    def days(self, order: str) -> Ints:
        """Days since 1970, reading the unordered dates in `order`; NO_TIME where there is no such date."""
        year, month, day = (
            np.where(self.unordered, self.date[order.index(part)], self.date[place])
            for place, part in enumerate("ymd")
        )
        year = np.where(year < 70, year + 2000, np.where(year < 100, year + 1900, year))
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        first, following = (m.astype("datetime64[D]").astype(np.int64) for m in (months, months + 1))
        real = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
        return np.where(real & (year > 1700) & (year < 2250), first + day - 1, NO_TIME)


def _match(cell: bytes) -> re.Match[bytes] | None:
    if len(cell) > MAX_STAMP_BYTES:
        return None
    found = next(filter(None, (pattern.fullmatch(cell) for pattern in _PATTERNS)), None)
    return None if found is None or (found.groupdict().get("month") and not _month(found["month"])) else found


def _month(word: bytes) -> int:
    name = word.decode(errors="replace").casefold()
    return _MONTHS.get(name[:4]) or _MONTHS.get(name[:3], 0)


def stamp_kind(cell: str) -> Literal["stamp", "date", "clock"] | None:
    """Whether the text is a date with a time, a date, or a time of day."""
    found = _match(cell.encode()) if any(map(str.isdigit, cell)) else None
    if found is None:
        return None
    if found.re is _PATTERNS[-1]:
        return "clock"
    return "stamp" if found["H"] else "date"


def parse_iso(text: pa.Array) -> tuple[Ints, bool] | None:
    """The quick way for a column that is all ISO 8601: the times, and whether they are UTC."""
    if text.null_count == len(text):
        return None
    first = text[0].as_py() or ""
    aware = re.search(r"(Z|[-+]\d\d:?\d\d)$", first) is not None
    try:
        stamps = pc.cast(text, pa.timestamp("ns", "UTC" if aware else None))
    except pa.ArrowInvalid:
        return None
    return as_ints(stamps), aware


def as_ints(array: pa.Array) -> Ints:
    ints = array.view(pa.int64())
    return np.asarray((pc.fill_null(ints, NO_TIME) if ints.null_count else ints).to_numpy())


def parse_fields(text: pa.Array) -> Fields:
    """Any column of dates and times."""
    text = pc.fill_null(pc.ascii_trim(text, ' \t\r"'), "").cast(pa.large_binary())
    size = len(text)
    offsets = np.frombuffer(text.buffers()[1], np.int64)[text.offset : text.offset + size + 1]
    data = np.frombuffer(text.buffers()[2] or b"", np.uint8)
    widths = np.diff(offsets)
    none, no = np.full(size, NO_TIME), np.zeros(size, bool)
    fields = Fields(np.zeros((3, size), np.int64), no, none, none.copy(), no.copy())
    for width in np.unique(widths[(widths > 0) & (widths <= MAX_STAMP_BYTES)]).tolist():
        rows = np.flatnonzero(widths == width)
        letters = np.lib.stride_tricks.sliding_window_view(data, width)[offsets[rows]]
        for members in _by_shape(letters):
            # A compact stamp's pattern depends on its digits too, so one bad row must not speak for all.
            found = next(filter(None, (_match(row.tobytes()) for row in letters[members[:5]])), None)
            if found is not None:
                _fill(fields, rows[members], letters[members], found)
    return fields


def _by_shape(letters: NDArray[np.uint8]) -> list[NDArray[np.intp]]:
    shapes = np.where(letters - np.uint8(48) < 10, np.uint8(48), letters)
    if (shapes == shapes[0]).all():
        return [np.arange(len(shapes))]
    kinds = np.unique(shapes.view(f"S{shapes.shape[1]}").ravel(), return_inverse=True)[1]
    order = np.argsort(kinds, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1)


def _fill(fields: Fields, rows: NDArray[np.intp], letters: NDArray[np.uint8], found: re.Match[bytes]) -> None:
    parts = {name: value for name, value in found.groupdict().items() if value}

    def number(name: str) -> Ints:
        total = np.zeros(rows.size, np.int64)
        for place in range(*found.span(name))[:9] if name in parts else ():
            total = total * 10 + (letters[:, place] - 48)
        return total

    if "a" in parts:
        fields.date[:, rows] = [number("a"), number("b"), number("c")]
        fields.unordered[rows] = True
    else:
        month = number("m") + (_month(parts["month"]) if "month" in parts else 0)
        fields.date[:, rows] = [number("y"), month, number("d")]
    hour, minute, second = number("H"), number("M"), number("S")
    real = (minute < 60) & (second <= 60) & (hour * 60 + minute <= (779 if "half" in parts else 1440))
    if "half" in parts:
        hour = hour % 12 + (12 if parts["half"] in b"pP" else 0)
        fields.has_half_day[rows] = True
    fraction_ns = number("f") * 10 ** max(9 - len(parts.get("f", b"")), 0)
    time_ns = (hour * 3600 + minute * 60 + second) * NS_PER_S + fraction_ns
    fields.time_ns[rows] = np.where(real, time_ns, NO_TIME)
    if "sign" in parts:
        sign = -1 if parts["sign"] == b"-" else 1
        fields.offset_ns[rows] = sign * (number("zh") * 60 + number("zm")) * 60 * NS_PER_S
    elif "zone" in parts:
        fields.offset_ns[rows] = _ZONES_H[parts["zone"].decode().upper()] * HOUR_NS
