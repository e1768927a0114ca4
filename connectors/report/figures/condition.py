"""Slip, tilt and wall thickness against their limits, and the days that have data."""

import math

import numpy as np
import pandas as pd

from mudline.config.movement import Grout, Tilt
from mudline.connectors.report.figures import frame
from mudline.connectors.report.figures.frame import Figure, Spec, colour, numbers, times
from mudline.connectors.report.tables import Row, Span
from mudline.pipeline.indicators import YEAR

_LEAP_YEAR = 2000  # every day of any year has a place in it


def slip(
    rows: pd.DataFrame, steps: pd.DataFrame, present: Row | None, limits: Grout, span: Span | None, most: int
) -> Figure:
    nearest_mm = min(limits.alarm_mm, limits.stopper_gap_mm or math.inf)
    data = _course(rows, "slip_mm", "slip", most) + _projection(rows, None if span else present, nearest_mm)
    layout = _limited("Slip (mm)", rows["slip_mm"], limits.warn_mm, limits.alarm_mm, " mm", steps, span)
    if limits.stopper_gap_mm:
        layout["shapes"].append(frame.limit(f"stoppers {limits.stopper_gap_mm:g} mm", limits.stopper_gap_mm))
    caption = "Settlement of the transition piece, with thrust and temperature taken out."
    return Figure("Grout slip", caption, data, layout, zoom="time")


def tilt(
    rows: pd.DataFrame, steps: pd.DataFrame, present: Row | None, limits: Tilt, span: Span | None, most: int
) -> Figure:
    data = _course(rows, "tilt_deg", "tilt", most)
    data += _projection(rows, None if span else present, limits.alarm_deg)
    layout = _limited("Tilt (°)", rows["tilt_deg"], limits.warn_deg, limits.alarm_deg, "°", steps, span)
    caption = "Tilt of the foundation, with the wind's lean taken out where the wind is known."
    return Figure("Tilt", caption, data, layout, zoom="time")


def _course(rows: pd.DataFrame, column: str, name: str, most: int) -> list[Spec]:
    shown = frame.extremes(rows, column, most)
    return [frame.dots(name, times(shown["window"]), numbers(shown[column]), colour(0))]


def _projection(rows: pd.DataFrame, present: Row | None, limit: float) -> list[Spec]:
    """The trend, for at most half as long as the record. Near zero, which limit it heads for is not known."""
    if not present or not present["years_to_limit"] or abs(present["value"] or 0) < 0.05 * limit:
        return []
    start, value = rows["window"].max(), present["value"]
    years = present["years_to_limit"] + (present["as_of"] - start) / YEAR
    shown = min(years, 0.5 * (start - rows["window"].min()) / YEAR)
    end = value + (math.copysign(limit, value) - value) * shown / years
    when = (
        f"{present['as_of'] + present['years_to_limit'] * YEAR:%Y-%m-%d}" if years < 100 else "over 100 years"
    )
    x = times([start, start + shown * YEAR])
    return [frame.line(f"trend (limit: {when})", x, numbers([value, end]), frame.INK, 1.5, "dot")]


def _limited(
    title: str,
    values: pd.Series,
    warn: float,
    alarm: float,
    unit: str,
    steps: pd.DataFrame,
    span: Span | None,
) -> Spec:
    reach = [min(values.min(), 0) * 1.1 - 0.04 * alarm, 1.14 * max(values.max(), alarm)]
    layout = frame.over_time(title, span, {"range": numbers(reach)})
    shapes = [frame.limit(f"alarm {alarm:g}{unit}", alarm)]
    if warn < alarm:
        shapes.append(frame.limit(f"warning {warn:g}{unit}", warn, "warning"))
    if len(steps):
        shapes += [frame.upright("step", time) for time in times(steps["window"].tail(12))]
    return layout | {"shapes": shapes}


def wall(zone: str, course: pd.DataFrame, readings: pd.DataFrame, as_of: pd.Timestamp) -> Figure:
    course = frame.spaced(course, 40)
    x, required = times(course["date"].dt.floor("D")), float(course["required_mm"].iloc[0])
    data = frame.band("90%", x, numbers(course["low_mm"]), numbers(course["high_mm"]))
    data.append(frame.line("expected", x, numbers(course["thickness_mm"]), colour(0)))
    if len(readings):
        y = numbers(readings["thickness_mm"])
        data.append(frame.dots("readings", times(readings["date"]), y, frame.INK, 7, "diamond"))
    layout = frame.axes(
        "Year", "Wall thickness (mm)", {"type": "date"}, {"autorangeoptions": {"include": required - 0.5}}
    )
    layout["shapes"] = [frame.limit(f"allowance used up at {required:g} mm", required), frame.now(as_of)]
    basis = "updated by the thickness readings" if len(readings) else "from design values alone"
    return Figure(f"Corrosion, {zone}", f"Over the life, {basis}.", data, layout)


def coverage(days: pd.DataFrame, span: Span) -> Figure:
    """A row for each year and a cell for each day."""
    dates = pd.date_range(span.start.floor("D"), span.last_day)
    share = days.set_index("date")["coverage"].reindex(dates, fill_value=0).to_numpy()
    cells = np.full((dates[-1].year - dates[0].year + 1, 366), np.nan)
    columns = dates.day_of_year - 1 + (~dates.is_leap_year & (dates.month > 2))
    cells[dates.year - dates[0].year, columns] = np.where(share > 0, np.clip(np.rint(100 * share), 1, 100), 0)
    trace = {
        "type": "heatmap",
        "x0": f"{_LEAP_YEAR}-01-01 12:00",
        "dx": 86_400_000,
        "y": [str(year) for year in range(dates[0].year, dates[-1].year + 1)],
        "z": [[None if math.isnan(cell) else int(cell) for cell in row] for row in cells.tolist()],
        "zmin": 0,
        "zmax": 100,
        "ygap": 3,
        "colorscale": [[0, "#eceef0"], [0.009, "#eceef0"], [0.01, "#9cc3e6"], *frame.BLUES[1:]],
        "colorbar": {
            "title": {"text": "%", "side": "right"},
            "thickness": 10,
            "outlinewidth": 0,
            "nticks": 3,
        },
        "hoverongaps": False,
        "hovertemplate": "%{x|%d %b} %{y}: %{z}%<extra></extra>",
    }
    months = {"type": "date", "tickformat": "%b", "dtick": "M1", "ticklabelmode": "period", "showgrid": False}
    years = {"type": "category", "autorange": "reversed", "showgrid": False}
    layout = frame.axes("Day (UTC)", "Year", months | {"fixedrange": True}, years | {"fixedrange": True})
    layout |= {"height": 100 + 18 * len(cells), "margin": {"t": 8}}
    caption = "Valid samples of all channels, as a share of each day. Grey has none; white is no day in view."
    return Figure("Data coverage", caption, [trace], layout, wide=True, zoom="calendar")
