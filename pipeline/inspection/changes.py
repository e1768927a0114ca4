"""What changed between two plans, and why."""

import datetime as dt
from typing import Any

import pandas as pd

COLUMNS = ["id", "turbine", "activity", "change", "previous_due", "due", "why"]


def day_of(value: Any) -> dt.date | None:
    """A date of a plan, however the plan was stored."""
    return None if pd.isna(value) else pd.Timestamp(value).date()


def plan_changes(previous: pd.DataFrame, plan: pd.DataFrame) -> pd.DataFrame:
    """Rows whose date, priority or driver changed. Overdue work that only moved with the day has not."""
    before = {row["id"]: row for row in previous.to_dict("records")}
    rows = []
    for row in plan.to_dict("records"):
        old = before.pop(row["id"], None)
        if change := "added" if old is None else _change(old, row):
            previous_due = old and day_of(old["due"])
            rows.append((*_names(row), change, previous_due, day_of(row["due"]), _why(old, row)))
    for old in before.values():
        rows.append(
            (*_names(old), "removed", day_of(old["due"]), None, "The turbine is no longer in the farm.")
        )
    return pd.DataFrame(rows, columns=COLUMNS)


def _names(row: dict[str, Any]) -> tuple[str, str, str]:
    return row["id"], row["turbine"], row["activity"]


def _change(old: dict[str, Any], new: dict[str, Any]) -> str:
    shift = pd.Timestamp(new["due"]) - pd.Timestamp(old["due"])
    rolled = shift.days > 0 and day_of(new["due"]) == day_of(new["as_of"])
    if shift and not rolled:
        return "later" if shift.days > 0 else "earlier"
    if old["priority"] != new["priority"]:
        return "priority"
    if bool(new["overdue"]) and not old["overdue"]:
        return "overdue"
    return "reason" if any(old[key] != new[key] for key in ("cause", "driver", "location")) else ""


def _why(old: dict[str, Any] | None, new: dict[str, Any]) -> str:
    if old is None:
        return str(new["reason"])
    parts = []
    if (visit := day_of(new["last_visit"])) != day_of(old["last_visit"]):
        parts.append(f"A visit on {visit} was recorded." if visit else "The recorded visit was withdrawn.")
    if old["priority"] != new["priority"]:
        parts.append(f"Priority went from {old['priority']} to {new['priority']}.")
    if (old["cause"], old["driver"]) != (new["cause"], new["driver"]):
        parts.append(f"Until now the date was set by {old['driver']} ({old['cause']}).")
    return " ".join([*parts, new["reason"]])
