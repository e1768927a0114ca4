"""The pages of one turbine, from its whole life down to one window, and the way back from a result."""

from typing import Annotated

import pandas as pd
from fastapi import APIRouter, HTTPException, Query, Request, Response

from mudline.config.base import nearest
from mudline.config.errors import SettingsError
from mudline.connectors.report.standing import Standing
from mudline.connectors.report.tables import DAY, Span, records
from mudline.connectors.report.turbine import TurbineView
from mudline.connectors.store.sources import Site
from mudline.connectors.web import samples
from mudline.connectors.web.page import page
from mudline.connectors.web.selection import instant
from mudline.connectors.web.state import Assessed, State
from mudline.connectors.web.trace import Trace
from mudline.pipeline.daily import WINDOWS_A_DAY
from mudline.pipeline.history import WINDOW

router = APIRouter(prefix="/turbines/{turbine}", include_in_schema=False)

From = Annotated[str, Query(alias="from")]
To = Annotated[str, Query(alias="to")]
_POINTS = 700
_LONGEST_RECORD = 31 * DAY


def _span(start: str, end: str, whole: Span | None) -> Span | None:
    """An end that is left out is that of the record."""
    if not (start or end) or (whole is None and not (start and end)):
        return None
    first = instant(start) if start or whole is None else whole.start
    last = instant(end, end=True) if end or whole is None else whole.end
    if last <= first:
        raise SettingsError("the range must end after it starts; go back and swap its dates")
    return Span(first.floor(WINDOW), last.ceil(WINDOW))


def _view(assessed: Assessed, turbine: str, start: str, end: str, gauge: str = "") -> TurbineView:
    whole = TurbineView(assessed.standing(turbine), assessed.tables, None, _POINTS, gauge)
    span = _span(start, end, whole.shown)
    return TurbineView(whole.standing, assessed.tables, span, _POINTS, gauge) if span else whole


def _channel(standing: Standing, asked: str) -> str:
    channels = [sensor.channel for sensor in standing.farm.sensors_of(standing.turbine)]
    if not channels or (asked and asked not in channels):
        raise HTTPException(
            404, f"{standing.turbine.id} has no channel '{asked}'; {nearest(asked, channels)}"
        )
    return asked or channels[0]


@router.get("")
def turbine_page(
    turbine: str, request: Request, state: State, start: From = "", end: To = "", gauge: str = ""
) -> Response:
    assessed = state.assessed()
    view = _view(assessed, turbine, start, end, gauge)
    last = view.standing.last_data
    ranges = {"Year": 365, "30 days": 30, "Week": 7, "Day": 1}
    presets = {name: Span(last - days * DAY, last) for name, days in ranges.items()} if last else {}
    return page(request, "turbine.html", assessed=assessed, view=view, presets=presets)


@router.get("/windows")
def windows_page(
    turbine: str, request: Request, state: State, start: From = "", end: To = "", channel: str = ""
) -> Response:
    assessed = state.assessed()
    view = _view(assessed, turbine, start, end)
    site, channel = Site(state.folder, assessed.farm, view.standing.turbine), _channel(view.standing, channel)
    asked = view.span or Span(pd.Timestamp(0, tz="UTC"), assessed.tables.as_of)
    last = min(view.days["last_window"].max() + WINDOW, asked.end) if len(view.days) else asked.end
    span = asked if asked.end - asked.start <= _LONGEST_RECORD else Span(last - _LONGEST_RECORD, last)
    windows = assessed.tables.windows("windows", turbine, span)
    return page(
        request,
        "windows.html",
        assessed=assessed,
        view=view,
        span=span,
        shortened=span != asked,
        channel=channel,
        figures=samples.statistics_figures(site, channel, span),
        windows=records(windows.tail(WINDOWS_A_DAY).iloc[::-1]),
        count=len(windows),
    )


@router.get("/windows/{start}")
def window_page(turbine: str, start: str, request: Request, state: State, channel: str = "") -> Response:
    assessed, time = state.assessed(), instant(start).floor(WINDOW)
    standing, span = assessed.standing(turbine), Span(time, time + WINDOW)
    site, channel = Site(state.folder, assessed.farm, standing.turbine), _channel(standing, channel)
    channels = samples.statistics(site, span)
    if channels.empty:
        raise HTTPException(
            404, f"{turbine} has no data from {time:%Y-%m-%d %H:%M} UTC. Pick another window."
        )
    modes = records(assessed.tables.windows("modes", turbine, span))
    near = records(assessed.tables.windows("windows", turbine, Span(time - 7 * DAY, time + 7 * DAY)))
    return page(
        request,
        "window.html",
        assessed=assessed,
        standing=standing,
        span=span,
        channel=channel,
        channels=samples.described(site, channels),
        figures=samples.signal_figures(site, channel, time, modes),
        modes=modes,
        window=next((row for row in near if row["window"] == time), None),
        earlier=max((row["window"] for row in near if row["window"] < time), default=None),
        later=min((row["window"] for row in near if row["window"] > time), default=None),
    )


@router.get("/indicator")
def indicator_page(turbine: str, name: str, location: str, request: Request, state: State) -> Response:
    assessed = state.assessed()
    view = _view(assessed, turbine, "", "", location)
    row = next((row for row in view.standing.find(name) if row["location"] == location), None)
    if row is None:
        raise HTTPException(404, f"{turbine} has no indicator {name} at '{location}'. Its page lists them.")
    return page(request, "indicator.html", assessed=assessed, row=row, trace=Trace(assessed, view, row))
