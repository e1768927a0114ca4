"""`/api/v1/`: every table, findings and acknowledgements."""

import datetime as dt
import json
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from mudline.config.base import nearest
from mudline.config.errors import InputError, SettingsError
from mudline.connectors.alerts import acknowledge, alerts_table
from mudline.connectors.exports import csv_text
from mudline.connectors.plain import plain
from mudline.connectors.web.selection import Selection
from mudline.connectors.web.state import FarmState, State

router = APIRouter(prefix="/api/v1")

MOST_ROWS = 100_000
_RESERVED = ("from", "to", "columns", "offset", "limit", "format")
_LIVE = ("alerts", "findings")
_Name = Annotated[
    str, Field(max_length=100, description="Where `web.users` is set, the user's name is taken.")
]


class Problem(BaseModel):
    detail: str = Field(description="The cause and the remedy.")


def _problems(*codes: int) -> dict[int | str, dict[str, Any]]:
    return {code: {"model": Problem} for code in (400, 401, 422, *codes)}


class About(BaseModel):
    farm: str
    simulated: bool
    as_of: dt.datetime | None = Field(description="Of the last assessment; null if there is none.")
    assessment: str | None = Field(description="Changes with each assessment.")
    updating: bool = Field(description="An assessment that was asked for here has yet to end.")
    update_error: str | None
    tables: list[str]


class Finding(BaseModel):
    """A row of findings.csv."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    turbine: str
    date: str = Field(json_schema_extra={"format": "date"})
    activity: str
    result: str = Field(description="ok, defect, repaired or measured")
    location: str = ""
    value: float | None = Field(default=None, strict=True)
    unit: str = ""
    note: str = ""
    method: str = ""
    recorded_by: _Name = ""


class Acknowledgement(BaseModel):
    model_config = ConfigDict(extra="forbid")

    by: _Name = ""


def author(request: Request, claimed: str) -> str:
    """Who makes a write: the user who logged in, else whom the request names, else where it came from."""
    name: str | None = request.state.visitor.name
    return (
        name or claimed.strip() or f"API client at {request.client.host if request.client else 'this host'}"
    )


def table_names(state: FarmState) -> list[str]:
    assessed = state.assessed_if_any()
    return sorted({*_LIVE, *(assessed.tables.results.names if assessed else ())})


def update_error(state: FarmState) -> str | None:
    """Why the last assessment asked for here failed, unless another has been made since."""
    assessed, work = state.assessed_if_any(), state.reassessment
    return None if work.running or (assessed and assessed.written_s > work.ended_s) else work.error


@router.get("/", responses=_problems())
def about(state: State) -> About:
    """The farm, its last assessment, and the names of its tables."""
    updating = state.reassessment.running  # first, so that false means that what follows is up to date
    farm, assessed = state.farm(), state.assessed_if_any()
    return About(
        farm=farm.name,
        simulated=farm.simulated,
        as_of=assessed.tables.as_of if assessed else None,
        assessment=assessed.token if assessed else None,
        updating=updating,
        update_error=update_error(state),
        tables=table_names(state),
    )


@router.post("/findings", status_code=201, responses=_problems(403, 413))
def record_finding(finding: Finding, request: Request, state: State) -> dict[str, Any]:
    """Append a finding and return it as stored. The plan follows once `updating` is false again."""
    try:
        row = state.record(finding.model_dump(exclude={"recorded_by"}), author(request, finding.recorded_by))
    except InputError as error:
        raise HTTPException(422, str(error)) from None
    return dict(plain(row))


@router.post("/alerts/{id}/acknowledge", responses=_problems(403, 404, 413))
def acknowledge_alert(
    id: int, request: Request, state: State, body: Acknowledgement | None = None
) -> dict[str, Any]:
    """Note who has seen an alert, and return it. The first acknowledgement stands."""
    try:
        return dict(plain(acknowledge(state.folder, id, author(request, body.by if body else "")))[0])
    except SettingsError as error:
        raise HTTPException(404 if str(error).startswith("there is no") else 422, str(error)) from None


_ROWS: dict[int | str, dict[str, Any]] = {
    200: {
        "content": {"text/csv": {}},
        "headers": {
            "X-Total-Count": {"description": "Rows on all pages.", "schema": {"type": "integer"}},
            "Link": {"description": 'The next page, as rel="next".', "schema": {"type": "string"}},
            "X-Assessment": {"description": "The assessment that was read.", "schema": {"type": "string"}},
        },
    }
}


@router.get("/{table}", response_model=list[dict[str, Any]], responses=_ROWS | _problems(404, 503))
def rows(
    table: str,
    request: Request,
    state: State,
    turbine: Annotated[list[str] | None, Query(description="Like this, any column is a filter.")] = None,
    start: Annotated[str | None, Query(alias="from", description="ISO 8601; included.")] = None,
    end: Annotated[str | None, Query(alias="to", description="A date is included, a time is not.")] = None,
    columns: Annotated[str | None, Query(description="Names, separated by commas.")] = None,
    offset: Annotated[int, Query(ge=0)] = 0,
    limit: Annotated[int, Query(ge=1, le=MOST_ROWS)] = MOST_ROWS,
    file_format: Annotated[Literal["json", "csv"], Query(alias="format")] = "json",
) -> Response:
    """Rows as `mudline export` gives them. Repeat a filter to allow several values."""
    query, headers = request.query_params, {}
    equal = {name: query.getlist(name) for name in query if name not in _RESERVED}
    selection = Selection(equal, start, end, columns.split(",") if columns else None, offset, limit)
    if table in _LIVE:
        page, total = selection.of_frame(
            alerts_table(state.folder) if table == "alerts" else state.findings()
        )
    else:
        assessed = state.assessed()
        if table not in assessed.tables.results.names:
            raise HTTPException(404, f"no table '{table}'; {nearest(table, table_names(state))}")
        with assessed.tables.opened(table) as file:
            page, total = selection.of_file(file)
        headers["X-Assessment"] = assessed.token
    headers["X-Total-Count"] = str(total)
    if offset + limit < total:
        following = request.url.include_query_params(offset=offset + limit)
        headers["Link"] = f'<{following.path}?{following.query}>; rel="next"'
    if file_format == "csv":
        return Response(csv_text(page), headers=headers, media_type="text/csv")
    text = json.dumps(plain(page), allow_nan=False, separators=(",", ":"))
    return Response(text, headers=headers, media_type="application/json")
