"""Names and numbers as a reader wants them."""

import datetime as dt
import math
import re

from mudline.connectors.report.tables import Row

NOTHING = "–"
STATUSES = {"alarm": "Alarm", "warning": "Warning", "unknown": "Unknown", "ok": "OK"}
INDICATORS = {
    "fatigue_damage_measured": "Measured fatigue damage",
    "fatigue_damage_total": "Total fatigue damage",
    "fatigue_life_years": "Fatigue life",
    "frequency_hz": "Frequency",
    "damping_ratio": "Damping",
    "scour_depth_m": "Scour depth",
    "grout_slip_mm": "Grout slip",
    "grout_rotation_deg": "Grout rotation",
    "tilt_deg": "Tilt",
    "corrosion_life_years": "Corrosion life",
    "corrosion_pof": "Probability of a used-up allowance",
}
ACTIVITIES = {
    "gvi_above": "General visual, above water",
    "cvi_above": "Close visual, above water",
    "dvi_above": "Detailed, above water",
    "gvi_below": "General visual, below water",
    "cvi_below": "Close visual, below water",
    "dvi_below": "Detailed, below water",
    "grout": "Grouted connection",
    "marine_growth": "Marine growth",
    "cathodic_protection": "Cathodic protection",
    "scour": "Scour survey",
}
_ONLY_PLACE = {"grout": "grout", "tilt": "foundation", "scour": "seabed"}
_CODE = re.compile(rf"\b({'|'.join(INDICATORS)})\b( at (?:{'|'.join(_ONLY_PLACE.values())})\b)?")
_DECIMALS = {"mm": 2, "deg": 3, "m": 1}
_LONG_LIFE_YEARS = 100
_SMALLEST = 1e-12


def number(value: float | None, digits: int = 3) -> str:
    """Significant digits, with an exponent only where plain figures would be hard to read."""
    if value is None or not math.isfinite(value):
        return NOTHING
    if value == 0:
        return "0"
    if abs(value) < _SMALLEST:
        return f"< {_SMALLEST:g}" if value > 0 else "0"
    if not 1e-3 <= abs(value) < 1e7:
        return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.{max(digits - 2, 1)}e}")
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def amount(value: float | None, unit: str) -> str:
    """An indicator's figure, without its unit."""
    if value is None or not math.isfinite(value):
        return NOTHING
    if unit == "years":
        return f"> {_LONG_LIFE_YEARS}" if value > _LONG_LIFE_YEARS else f"{value:.{1 if value < 10 else 0}f}"
    if unit in _DECIMALS:
        return f"{value:z.{_DECIMALS[unit]}f}"
    return number(value, 4 if unit == "Hz" else 3)


def quantity(row: Row) -> str:
    """An indicator's value with its unit."""
    suffix = {"deg": "°", "": "", "-": "", "probability": ""}.get(row["unit"], f"\xa0{row['unit']}")
    text = amount(row["value"], row["unit"])
    return text if text == NOTHING else text + suffix


def interval(row: Row) -> str:
    low, high = amount(row["low"], row["unit"]), amount(row["high"], row["unit"])
    return low if low == high else f"{low} or more" if high == NOTHING else f"{low} to {high}"


def title(row: Row) -> str:
    """An indicator's name, and its place unless it can have only one."""
    name = INDICATORS.get(row["indicator"], row["indicator"])
    only = _ONLY_PLACE.get(row["indicator"].partition("_")[0])
    return str(name if row["location"] in (only, "", None) else f"{name}, {row['location']}")


def readable(sentence: str) -> str:
    """A reason or a message, with words in place of the indicators' codes."""
    return _CODE.sub(lambda m: INDICATORS[m[1]].lower() if m.start() else INDICATORS[m[1]], sentence)


def words(code: str) -> str:
    return code.replace("_", " ")


def activity(code: str) -> str:
    return ACTIVITIES.get(code, code)


def day(time: dt.date | None) -> str:
    return NOTHING if time is None else f"{time:%Y-%m-%d}"


def minute(time: dt.datetime | None) -> str:
    return NOTHING if time is None else f"{time:%Y-%m-%d %H:%M}"


def age(seconds: float | None) -> str:
    if seconds is None:
        return "never"
    for limit, size, unit in ((7200, 60, "min"), (2 * 86_400, 3600, "h"), (math.inf, 86_400, "days")):
        if seconds < limit:
            return f"{max(seconds, 0) // size:,.0f}\xa0{unit}"
    return NOTHING


def whole(value: float | None) -> str:
    return NOTHING if value is None else f"{value:,.0f}"


def percent(share: float | None) -> str:
    """Only all is 100%, and only none is 0%."""
    if share is None:
        return NOTHING
    if 0 < share < 0.001 or 0.999 < share < 1 - 1e-9:
        return "< 0.1%" if share < 0.5 else "> 99.9%"
    return f"{share:.1%}".replace(".0%", "%")


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
