"""The pages of the whole farm: overview, plan, reports and the API's index."""

import datetime as dt
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import HTMLResponse

from mudline.config.costs import ACTIVITIES
from mudline.connectors.alerts import alerts_table
from mudline.connectors.report.period import checked_span
from mudline.connectors.report.standing import worst_first
from mudline.connectors.report.tables import records
from mudline.connectors.web.api import table_names
from mudline.connectors.web.farm_map import farm_map
from mudline.connectors.web.page import page
from mudline.connectors.web.state import State

router = APIRouter(include_in_schema=False)

DOWNLOADS = {
    "plan.xlsx": ("Workbook", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
    "plan.csv": ("CSV", "text/csv"),
    "plan.json": ("JSON", "application/json"),
    "plan.schema.json": ("JSON schema", "application/json"),
    "plan.ics": ("Calendar", "text/calendar"),
}
_REPORT_WAIT_S = 0.5


@router.get("/")
def overview(request: Request, state: State) -> Response:
    assessed, alerts = state.assessed_if_any(), alerts_table(state.folder)
    return page(
        request,
        "farm.html",
        assessed=assessed,
        alerts=worst_first(records(alerts[alerts["active"] & alerts["acknowledged_at"].isna()].iloc[::-1])),
        daus=state.hooks.dau_status(state.farm()),
        chart=farm_map(assessed.standings) if assessed else None,
    )


@router.get("/plan")
def plan(
    request: Request, state: State, turbine: str = "", activity: str = "", due: str = "year"
) -> Response:
    assessed = state.assessed()
    lines = {"now": assessed.plan.due_now, "year": assessed.plan.soon}.get(due, assessed.plan.lines)
    lines = [row for row in lines if turbine in ("", row["turbine"]) and activity in ("", row["activity"])]
    return page(
        request,
        "plan.html",
        assessed=assessed,
        lines=lines,
        due=due,
        activities=ACTIVITIES,
        downloads=DOWNLOADS,
    )


def _output(state: State, name: str) -> bytes:
    """Read whole, since an assessment may replace the file while it is being sent."""
    try:
        return (state.folder / "out" / name).read_bytes()
    except FileNotFoundError:
        raise HTTPException(404, f"out/{name} has not been written yet. Run `mudline assess`.") from None


def _attachment(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"'}


@router.get("/downloads/{name}")
def download(name: str, state: State) -> Response:
    if name not in DOWNLOADS:
        raise HTTPException(404, f"There is no download '{name}'. The plan's page lists them.")
    return Response(_output(state, name), headers=_attachment(name), media_type=DOWNLOADS[name][1])


@router.get("/reports")
def reports(request: Request, state: State) -> Response:
    today = dt.datetime.now(dt.UTC).date()
    span = checked_span(state.farm(), None, None, today) if today >= state.farm().commissioned else None
    return page(request, "reports.html", span=span)


@router.get("/reports/latest")
def latest_report(state: State, download: bool = False) -> Response:
    return HTMLResponse(
        _output(state, "report.html"), headers=_attachment("report.html") if download else None
    )


@router.get("/reports/periodic")
def periodic_report(
    request: Request,
    state: State,
    start: Annotated[str, Query(alias="from")] = "",
    end: Annotated[str, Query(alias="to")] = "",
    download: bool = False,
) -> Response:
    span = checked_span(state.farm(), start, end, dt.datetime.now(dt.UTC).date())
    first, last = span.start.date(), span.last_day.date()
    report = state.reports.get(first, last, _REPORT_WAIT_S)
    if report is None:
        response = page(request, "preparing.html", 202, span=span)
        response.headers["Refresh"] = "2"
        return response
    if report.error:
        raise HTTPException(500, f"The report could not be made. {report.error}")
    headers = _attachment(f"report-{first}-to-{last}.html") if download else None
    return HTMLResponse(report.html, headers=headers)


@router.get("/data")
def data(request: Request, state: State) -> Response:
    return page(request, "data.html", names=table_names(state))
