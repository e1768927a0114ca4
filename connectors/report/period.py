"""What happened in a reporting period."""

import datetime as dt
from dataclasses import dataclass

import pandas as pd

from mudline.config.errors import SettingsError
from mudline.config.farm import Farm
from mudline.connectors.report.tables import DAY, Row, Span, records
from mudline.connectors.report.turbine import TurbineView


@dataclass(frozen=True, eq=False)
class Period:
    """`findings` and `alerts` are the farm's whole tables."""

    span: Span
    findings: pd.DataFrame
    alerts: pd.DataFrame

    def findings_made(self) -> list[Row]:
        return records(self.span.cut(self.findings, "date").sort_values(["date", "turbine"]))

    def alerts_raised(self) -> list[Row]:
        return records(self.span.cut(self.alerts, "time"))

    def summary(self, view: TurbineView) -> Row:
        """A turbine's record of the period. Time after the assessment does not count as missing."""
        days = (min(self.span.end, view.tables.as_of) - self.span.start) / DAY
        recorded = view.days["coverage"].sum() if len(view.days) else 0.0
        daily = view.tables.days("fatigue_daily", view.id, self.span)
        damage = daily.groupby("section")["damage"].sum() if len(daily) else None
        return {
            "windows": int(view.days["windows"].sum()) if len(view.days) else 0,
            "availability": min(recorded / days, 1.0) if days > 0 else None,
            "damage": None if damage is None else damage.max(),
            "section": None if damage is None else damage.idxmax(),
            "slip_mm": self._ends(view, "grout", "slip_mm"),
            "tilt_deg": self._ends(view, "tilt", "tilt_deg"),
        }

    def _ends(self, view: TurbineView, table: str, column: str) -> tuple[float, float] | None:
        """The medians of the first and the last day with data."""
        rows = view.tables.windows(table, view.id, self.span)
        if rows.empty:
            return None
        medians = rows.groupby(rows["window"].dt.floor("D"))[column].median().dropna()
        return (medians.iloc[0], medians.iloc[-1]) if len(medians) else None


def checked_span(farm: Farm, start: dt.date | str | None, end: dt.date | str | None, today: dt.date) -> Span:
    """With no end it is today, and with no start the period is a year, or the farm's life if that is less."""
    last = _day(end) if end else today
    if last < farm.commissioned:
        raise SettingsError(
            f"the period ends on {last}, before commissioning on {farm.commissioned}; end it later"
        )
    if start and _day(start) > today:
        raise SettingsError(f"the period starts on {start}, which is yet to come; start it today or earlier")
    last = min(last, today)
    year_ago = (pd.Timestamp(last) + DAY - pd.DateOffset(years=1)).date()
    return Span.of_days(_day(start) if start else max(year_ago, farm.commissioned), last)


def _day(day: dt.date | str) -> dt.date:
    try:
        return dt.date.fromisoformat(day) if isinstance(day, str) else dt.date(day.year, day.month, day.day)
    except ValueError:
        raise SettingsError(f"'{day}' is not a date; write it year first, as 2026-03-31") from None
