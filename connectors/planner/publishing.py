"""Write the plan for planners into `out/`, and push it when it has changed."""

import datetime as dt
import hashlib
import json
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

from mudline.config.farm import Farm
from mudline.config.webhook import Webhook
from mudline.connectors.atomic import write_text
from mudline.connectors.exports import csv_text
from mudline.connectors.plain import plain
from mudline.connectors.planner.calendar import calendar_events, calendar_text
from mudline.connectors.planner.document import plan_document, plan_schema
from mudline.connectors.planner.state import State, read_state, state_after_loss, write_state
from mudline.connectors.webhook import DeliveryError, post_signed
from mudline.connectors.workbook import write_workbook
from mudline.pipeline.inspection.changes import COLUMNS as CHANGE_COLUMNS
from mudline.pipeline.inspection.changes import plan_changes
from mudline.pipeline.recording import Note

Rows = list[dict[str, Any]]

_STATE_FILE = "state/planner.json"
_SHEETS = (
    "plan",
    "campaigns",
    "plan_comparison",
    "compliance",
    "risk_register",
    "welds",
    "selection",
    "visits",
)


def publish(
    farm_dir: Path | str,
    farm: Farm,
    tables: Mapping[str, pd.DataFrame],
    as_of: pd.Timestamp,
    current: bool = True,
) -> list[Note]:
    """Write `out/plan.{xlsx,csv,json,schema.json,ics}` from the tables of `plan_farm`.

    A plan that is not `current` is written, but is neither pushed nor remembered as told to planners.
    A failed push, or a file that another program holds open, comes back as a note.
    """
    path = Path(farm_dir) / _STATE_FILE
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_suffix(".lock")):
        notes, state = [], read_state(path)
        if state is None:
            notes.append(Note("planner_state", f"{path} cannot be read, so the whole plan counts as new."))
            state = state_after_loss(dt.datetime.now(dt.UTC))
        rows = plain(tables["plan"])
        if current and (changes := _changes(state.plan, rows)):
            state.changes = [{"as_of": as_of.date().isoformat(), **change} for change in changes]
            state.message_id = ""
        changes = state.changes if current else plain(tables["plan_changes"])
        document = plan_document(farm, tables, changes, as_of.date())
        events = calendar_events(document, state, current)
        if current:
            state.plan, state.events = rows, events
            state.message_id = state.message_id or f"msg_{uuid.uuid4().hex}"
            write_state(path, state)
        calendar = calendar_text(document, events, as_of.floor("s").to_pydatetime())
        notes += _write_files(Path(farm_dir) / "out", tables, document, changes, calendar)
        if current and farm.inspection.push is not None:
            notes += _push(farm.inspection.push, document, state)
            write_state(path, state)
    return notes


def last_plan(farm_dir: Path | str) -> pd.DataFrame | None:
    """The current plan as last published, to give to `plan_farm` as `previous`."""
    state = read_state(Path(farm_dir) / _STATE_FILE)
    return pd.DataFrame(state.plan) if state and state.plan else None


def _changes(before: Rows, rows: Rows) -> Rows:
    return list(plain(plan_changes(pd.DataFrame(before), pd.DataFrame(rows))))


def _write_files(
    out: Path, tables: Mapping[str, pd.DataFrame], document: dict[str, Any], changes: Rows, calendar: str
) -> list[Note]:
    sheets = {name.removeprefix("plan_"): tables[name] for name in _SHEETS}
    sheets = {"plan": sheets["plan"], "changes": _change_sheet(changes)} | sheets
    writers: dict[str, Callable[[Path], None]] = {
        "plan.json": lambda path: write_text(path, json.dumps(document, indent=2) + "\n"),
        "plan.schema.json": lambda path: write_text(path, json.dumps(plan_schema(), indent=2) + "\n"),
        "plan.ics": lambda path: write_text(path, calendar),
        "plan.csv": lambda path: write_text(path, csv_text(tables["plan"], "\r\n")),
        "plan.xlsx": lambda path: write_workbook(path, sheets),
    }
    notes = []
    for name, write in writers.items():
        try:
            write(out / name)
        except PermissionError:  # Excel locks what it shows
            message = f"{out / name} is open in another program or read-only, and still holds an older plan."
            notes.append(Note("plan_not_written", f"{message} Close it and assess again."))
    return notes


def _change_sheet(changes: Rows) -> pd.DataFrame:
    sheet = pd.DataFrame(changes, columns=["as_of", *CHANGE_COLUMNS[1:]])
    return sheet.assign(**{name: pd.to_datetime(sheet[name]) for name in ("as_of", "previous_due", "due")})


def _push(webhook: Webhook, document: dict[str, Any], state: State) -> list[Note]:
    """Send the plan if it differs from the one this address last accepted, with all changes since then."""
    address = hashlib.sha256(webhook.url.encode()).hexdigest()
    changes = _changes(state.pushed if state.pushed_to == address else [], state.plan)
    if not changes:
        return []
    try:
        post_signed(webhook, state.message_id, document | {"changes": changes})
    except DeliveryError as error:
        return [Note("push_failed", f"The plan was not pushed: {error}. The next assessment tries again.")]
    state.pushed, state.pushed_to, state.message_id = state.plan, address, ""
    return []
