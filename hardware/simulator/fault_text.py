"""Faults as the command line gives them: `slip:turbine=T02,day=3,size=6`."""

import datetime as dt
from collections.abc import Iterable, Sequence
from typing import get_args

from pydantic import ValidationError

from mudline.config.base import nearest
from mudline.config.errors import SettingsError
from mudline.hardware.simulator.faults import ChannelFault, Damage, Event, Fault, LoggerFault

KINDS = tuple(kind for group in (Damage, Event, ChannelFault, LoggerFault) for kind in get_args(group))
_KEYS = ("turbine", "day", "days", "size", "channel", "heading_deg")


def parse_faults(
    texts: Iterable[str], turbine_ids: Sequence[str], start: dt.datetime, days: float
) -> dict[str, list[Fault]]:
    """Each turbine's faults. By default a fault begins halfway through, on the first turbine."""
    planted: dict[str, list[Fault]] = {turbine_id: [] for turbine_id in turbine_ids}
    for text in texts:
        try:
            turbine_id, fault = _parse(text, turbine_ids, start, days)
        except (ValueError, OverflowError) as error:
            cause = error.errors()[0]["msg"] if isinstance(error, ValidationError) else str(error)
            raise SettingsError(
                f"fault '{text}': {cause.removeprefix('Value error, ').rstrip('.')}\n"
                "A fault is written like slip:turbine=T01,day=0.5,size=6"
            ) from None
        planted[turbine_id].append(fault)
    return planted


def _parse(text: str, turbine_ids: Sequence[str], start: dt.datetime, days: float) -> tuple[str, Fault]:
    kind, _, rest = text.partition(":")
    if (kind := kind.strip().lower()) not in KINDS:
        raise ValueError(f"unknown kind '{kind}'; {nearest(kind, KINDS)}")
    keys: dict[str, str] = {}
    for item in filter(str.strip, rest.split(",")):
        key, _, value = (part.strip() for part in item.partition("="))
        if key not in _KEYS or not value:
            raise ValueError(f"'{item}' is not key=value with a known key; {nearest(key, _KEYS)}")
        keys[key] = value
    if (turbine_id := keys.pop("turbine", turbine_ids[0])) not in turbine_ids:
        raise ValueError(f"unknown turbine '{turbine_id}'; {nearest(turbine_id, turbine_ids)}")
    if (day := float(keys.pop("day", days / 2))) >= days:
        raise ValueError(f"day {day:g} is past the end of the data; days count from 0")
    begins = start + dt.timedelta(days=day)
    ends = begins + dt.timedelta(days=float(keys.pop("days"))) if "days" in keys else None
    return turbine_id, Fault.model_validate({"kind": kind, "start": begins, "end": ends, **keys})
