"""What planners were last told, kept in `state/planner.json`."""

import datetime as dt
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field

from mudline.connectors.atomic import write_text

_EPOCH = dt.datetime(2020, 1, 1, tzinfo=dt.UTC)


class Event(BaseModel):
    """A calendar entry as last issued."""

    summary: str
    day: dt.date
    priority: str
    cancelled: bool = False
    sequence: int = 0


class State(BaseModel):
    format_version: Literal[1] = 1
    plan: list[dict[str, Any]] = Field(default_factory=list)
    changes: list[dict[str, Any]] = Field(default_factory=list)  # the last that were not empty
    events: dict[str, Event] = Field(default_factory=dict)
    first_sequence: int = 0
    # The plan that the push last delivered, the digest of its address, and the id of an undelivered message.
    pushed: list[dict[str, Any]] = Field(default_factory=list)
    pushed_to: str = ""
    message_id: str = ""


def read_state(path: Path) -> State | None:
    """The state, blank if there is none, and None if it cannot be read."""
    try:
        return State.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return State()
    except ValueError:
        return None


def state_after_loss(now: dt.datetime) -> State:
    """Calendars ignore a sequence number that falls, so start above any that can have been issued."""
    return State(first_sequence=max(int((now - _EPOCH) / dt.timedelta(minutes=1)), 0))


def write_state(path: Path, state: State) -> None:
    write_text(path, state.model_dump_json())
