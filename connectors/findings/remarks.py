"""Findings that are valid, but do not do to the plan what their author probably expects."""

import datetime as dt
import difflib
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from mudline.config.farm import Design, Farm
from mudline.connectors.findings.rows import is_length, plain_name

Row = dict[str, Any]


def remarks(farm: Farm, rows: Sequence[Row], today: dt.date) -> list[str]:
    """One sentence for each kind and place, however many rows it fits."""
    turbines = {turbine.id: turbine for turbine in farm.turbines}
    last_visits = {
        (row["turbine"], row["activity"]): day
        for row in sorted(rows, key=_day)
        if (day := _day(row)) <= today
    }
    counts: Counter[str] = Counter()
    first: dict[str, Row] = {}
    for row in rows:
        turbine = turbines[row["turbine"]]
        design, is_last = farm.design_of(turbine), last_visits.get((turbine.id, row["activity"])) == _day(row)
        for text in (
            *_on_date(row, turbine.commissioned or farm.commissioned, today),
            *_on_value(row, design, is_last),
            *_on_weld(row, design),
        ):
            counts[text] += 1
            first.setdefault(text, row)
    return [
        f"{row['turbine']} {row['activity']} on {_day(row)}"
        f"{f' and {counts[text] - 1} more' * (counts[text] > 1)}: {text}."
        for text, row in first.items()
    ]


def _day(row: Row) -> dt.date:
    day = row["date"]
    return day.date() if isinstance(day, dt.datetime) else dt.date.fromisoformat(str(day))


def _on_date(row: Row, commissioned: dt.date, today: dt.date) -> Iterator[str]:
    if _day(row) > today:
        yield "the date is in the future, so the plan ignores this finding until then"
    elif _day(row) < commissioned:
        yield "the date is before commissioning, so the interval still counts from commissioning"


def _on_value(row: Row, design: Design, is_last: bool) -> Iterator[str]:
    place, result = row["location"], row["result"]
    in_zone = place in design.corrosion
    if row["value"] is None or (in_zone and result == "measured"):
        return
    close_visual = row["activity"].startswith("cvi") and result in ("ok", "measured")
    if (in_zone and result != "repaired" and is_length(row["unit"] or "mm")) or (
        close_visual and is_length(row["unit"])
    ):
        yield (
            f"the value at '{place}' is not used as a wall thickness, which needs a row with the result "
            "`measured` and a corrosion zone as its location"
        )
    elif result == "measured" and is_last:
        yield (
            "the value is compared with no limit, so the visit restarts the interval as if all was well. "
            "If it needs following up, add a `defect`"
        )


def _on_weld(row: Row, design: Design) -> Iterator[str]:
    place, activity, sections = row["location"], row["activity"], design.sections
    if not activity.startswith("dvi"):
        return
    own = [name for name, s in sections.items() if (s.elevation_m < 0) == activity.endswith("below")]
    unplaced = not place or difflib.get_close_matches(plain_name(place), own, cutoff=0.7)
    if place in sections and place not in own:
        yield f"'{place}' lies on the other side of the water, so this restarts the wrong activity's interval"
    elif own and row["result"] == "defect" and place not in sections and unplaced:
        yield (
            "the defect is followed up, but updates no weld. If it is a crack, give its section as "
            f"the location: {', '.join(own)}"
        )
