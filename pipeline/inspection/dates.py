"""Calendar arithmetic of the plan, which works in whole UTC days."""

import calendar
import datetime as dt
import math

YEAR_DAYS = 365.25


def add_months(day: dt.date, months: int) -> dt.date:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return dt.date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def add_years(day: dt.date, years: float) -> dt.date:
    """Whole months keep the day of the month, so that five years end on the anniversary."""
    months = math.floor(years * 12 + 1e-9)
    start, end = add_months(day, months), add_months(day, months + 1)
    return start + dt.timedelta(days=math.floor(max(years * 12 - months, 0) * (end - start).days))


def years_between(start: dt.date, end: dt.date) -> float:
    return (end - start).days / YEAR_DAYS


def spoken(years: float) -> str:
    """An interval for a sentence."""
    count, unit = (years, "year") if years >= 1 else (years * 12, "month")
    return f"{count:.3g} {unit}{'' if round(count, 2) == 1 else 's'}"
