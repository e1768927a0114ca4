"""The pages that write: a plan line and the findings with their form, the alerts, and a new assessment."""

import datetime as dt
import re
from collections.abc import Mapping
from typing import Annotated, Any
from urllib.parse import parse_qsl, urlencode

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.responses import RedirectResponse

from mudline.config.costs import ACTIVITIES
from mudline.config.errors import InputError, MudlineError
from mudline.connectors.alerts import acknowledge, alerts_table
from mudline.connectors.findings.rows import RESULTS
from mudline.connectors.report.standing import subject_of, worst_first
from mudline.connectors.report.tables import records
from mudline.connectors.report.turbine import TurbineView
from mudline.connectors.web.page import page
from mudline.connectors.web.state import FarmState, State

router = APIRouter(include_in_schema=False)

_PAGE_ROWS = 100
_ASSESSMENT_WAIT_S = 0.5
_TEXTS = ("turbine", "date", "activity", "result", "location", "unit", "note", "method")
# The subjects whose indicators can call for each activity.
_DRIVERS = {
    "dvi_above": ("fatigue",), "dvi_below": ("fatigue",), "cvi_above": ("corrosion",),
    "cvi_below": ("corrosion",), "grout": ("grout",), "scour": ("scour", "modes", "tilt"),
    "gvi_below": ("tilt",),
}  # fmt: skip
Offset = Annotated[int, Query(ge=0)]


async def _fields(request: Request) -> dict[str, str]:
    return dict(parse_qsl((await request.body()).decode(errors="replace")))


Fields = Annotated[dict[str, str], Depends(_fields)]


def _author(request: Request, fields: Mapping[str, str]) -> str:
    name = request.state.visitor.name or fields.get("by", "").strip()
    if not 0 < len(name) <= 100:
        raise InputError("give your name, in at most 100 characters, so that the record says who made it")
    return str(name)


def _form(state: FarmState, given: Mapping[str, str], error: str | None = None) -> dict[str, Any]:
    farm = state.farm()
    places = [name for design in farm.designs.values() for name in (*design.corrosion, *design.sections)]
    return {
        "given": {"date": f"{dt.datetime.now(dt.UTC):%Y-%m-%d}", **given},
        "error": error,
        "activities": ACTIVITIES,
        "results": RESULTS,
        "places": list(dict.fromkeys([*places, *farm.inspection.risk.components])),
        "methods": list(farm.inspection.welds.curves),
    }


def _findings(state: FarmState, offset: int = 0, **equal: str) -> dict[str, Any]:
    """The newest first. A file that cannot be read must not hide the page that explains it."""
    try:
        table = state.findings()
    except MudlineError as error:
        return {"rows": [], "error": str(error)}
    for name, value in equal.items():
        table = table[table[name] == value]
    rows = records(table.iloc[::-1].iloc[offset : offset + _PAGE_ROWS])
    return {"rows": rows, "error": None, "older": _older(offset, len(table))}


def _older(offset: int, count: int) -> int | None:
    return offset + _PAGE_ROWS if offset + _PAGE_ROWS < count else None


@router.get("/plan/{turbine}/{activity}")
def plan_line(turbine: str, activity: str, request: Request, state: State) -> Response:
    assessed = state.assessed()
    standing = assessed.standing(turbine)
    line = next((row for row in standing.plan if row["activity"] == activity), None)
    if line is None:
        raise HTTPException(404, f"The plan has no line '{activity}' for {turbine}. Its page lists them.")
    drivers = [row for row in standing.find(line["driver"]) if row["location"] == line["location"]]
    related = [
        row
        for row in standing.indicators
        if subject_of(row["indicator"]) in _DRIVERS.get(activity, ())
        and row["indicator"] not in ("fatigue_damage_measured", "fatigue_life_years", "damping_ratio")
        and row not in drivers
    ]
    cracks = activity.startswith("dvi")
    given = {
        "turbine": turbine,
        "activity": activity,
        "location": line["location"] * (line["cause"] == "defect"),
    }
    return page(
        request,
        "line.html",
        assessed=assessed,
        line=line,
        drivers=drivers,
        related=related,
        figures=TurbineView(standing, assessed.tables).weld_figures() if cracks else [],
        change=next(
            (row for row in assessed.tables.rows("plan_changes", turbine) if row["activity"] == activity),
            None,
        ),
        findings=_findings(state, turbine=turbine, activity=activity),
        form=_form(state, given),
    )


@router.get("/findings")
def findings(request: Request, state: State, offset: Offset = 0, turbine: str = "") -> Response:
    listed = _findings(state, offset, **({"turbine": turbine} if turbine else {}))
    return page(request, "findings.html", findings=listed, form=_form(state, {"turbine": turbine}))


@router.post("/findings")
def record_finding(request: Request, state: State, fields: Fields) -> Response:
    try:
        finding = {name: fields.get(name, "") for name in _TEXTS} | {"value": _value(fields.get("value", ""))}
        row = state.record(finding, _author(request, fields))
    except MudlineError as error:
        form = _form(state, fields, str(error))
        return page(request, "findings.html", 422, findings=_findings(state), form=form)
    state.reassessment.wait(_ASSESSMENT_WAIT_S)
    recorded = {"turbine": row["turbine"], "activity": row["activity"], "due": "all", "recorded": row["date"]}
    return RedirectResponse(f"/plan?{urlencode(recorded)}", 303)


def _value(text: str) -> float | None:
    try:
        return float(text) if text.strip() else None
    except ValueError:
        raise InputError(
            f"the value '{text}' is not a number; write it as 57.2, with its unit apart"
        ) from None


@router.get("/alerts")
def alerts(request: Request, state: State, offset: Offset = 0) -> Response:
    table = alerts_table(state.folder).iloc[::-1]
    return page(
        request,
        "alerts.html",
        standing=worst_first(records(table[table["active"]])),
        log=records(table.iloc[offset : offset + _PAGE_ROWS]),
        older=_older(offset, len(table)),
    )


@router.post("/alerts")
def acknowledge_alert(request: Request, state: State, fields: Fields) -> Response:
    if not re.fullmatch(r"[0-9]{1,18}", fields.get("id", "")):
        raise InputError("no alert was named; use the button beside one")
    acknowledge(state.folder, int(fields["id"]), _author(request, fields))
    return RedirectResponse("/alerts", 303)


@router.post("/assess")
def assess(state: State) -> Response:
    state.reassessment.ask()
    state.reassessment.wait(_ASSESSMENT_WAIT_S)
    return RedirectResponse("/", 303)
