"""The plan as an iCalendar file (RFC 5545): an all-day event on each due date."""

import datetime as dt
import re
from typing import Any

import icalendar

from mudline.connectors.planner.state import Event, State

_PRIORITIES = {"urgent": 1, "high": 3, "medium": 5, "low": 9}


def calendar_events(document: dict[str, Any], state: State, current: bool) -> dict[str, Event]:
    """The events by id. A current plan raises the sequence of those that changed, and cancels those gone."""
    events = {key: old.model_copy(update={"cancelled": True}) for key, old in state.events.items() if current}
    label = " (simulated)" if document["simulated"] else ""
    for row in document["plan"]:
        summary = f"{row['turbine']} {row['activity']} due{label}"
        events[row["id"]] = Event(summary=summary, day=row["due"], priority=row["priority"])
    for key, event in events.items():
        old = state.events.get(key)
        event.sequence = state.first_sequence if old is None else old.sequence
        if current and old is not None and event != old:
            event.sequence += 1
    return events


def calendar_text(document: dict[str, Any], events: dict[str, Event], stamp: dt.datetime) -> str:
    calendar = icalendar.Calendar()
    calendar.add("prodid", "-//Mudline//Inspection plan//EN")
    calendar.add("version", "2.0")
    calendar.add("x-wr-calname", icalendar.vText(_text(f"{document['farm']} inspections")))
    rows = {row["id"]: row for row in document["plan"]}
    for key, event in events.items():
        entry = icalendar.Event()
        properties = {
            "uid": key,
            "dtstamp": stamp,
            "sequence": event.sequence,
            "dtstart": event.day,
            "dtend": event.day + dt.timedelta(days=1),
            "summary": _text(event.summary),
            "description": _text(_description(rows.get(key), document["currency"])),
            "location": _text(document["farm"]),
            "priority": _PRIORITIES[event.priority],
            "status": "CANCELLED" if event.cancelled else "CONFIRMED",
            "transp": "TRANSPARENT",
        }
        for name, value in properties.items():
            entry.add(name, value)
        calendar.add_component(entry)
    return str(calendar.to_ical().decode())


def _description(row: dict[str, Any] | None, currency: str) -> str:
    if row is None:
        return "No longer in the plan."
    return (
        f"{row['reason']}\nPriority {row['priority']}. Planned for {row['planned']} in campaign "
        f"{row['campaign']}, at {row['cost']:,} {currency}."
    )


def _text(text: str) -> str:
    """The format allows no control characters but a line break."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f]", " ", text)
