"""Check one finding against the farm, and give its names and units their standard spelling."""

import difflib
import re
from collections.abc import Iterable
from typing import Any

from mudline.config.base import nearest
from mudline.config.corrosion import CorrosionZone
from mudline.config.costs import ACTIVITIES
from mudline.config.errors import InputError
from mudline.config.farm import Design, Farm
from mudline.config.units import conversion, find_unit
from mudline.connectors.readers.names import fold

COLUMNS = ("turbine", "date", "activity", "location", "result", "value", "unit", "note")
OPTIONAL_COLUMNS = ("method", "recorded_by", "recorded_at")
REQUIRED_COLUMNS = ("turbine", "date", "activity", "result")
RESULTS = ("ok", "defect", "repaired", "measured")
_PLAUSIBLE_WALL = (0.25, 1.5)  # times the nominal wall


def plain_name(text: str) -> str:
    """`GVI above`, `gvi-above` and `gvi_above` are one name."""
    return re.sub(r"[\s_-]+", "_", fold(text))


def checked_row(farm: Farm, row: dict[str, Any]) -> dict[str, Any]:
    """`row` holds text, but for `value`, a number or None. Raises InputError, without the place."""
    turbines = {turbine.id: turbine for turbine in farm.turbines}
    turbine = _one_of("turbine", row["turbine"], turbines)
    design, methods = farm.design_of(turbines[turbine]), farm.inspection.welds.curves
    places = [*design.corrosion, *design.sections, *farm.inspection.risk.components]
    row = row | {
        "turbine": turbine,
        "activity": _one_of("activity", row["activity"], ACTIVITIES),
        "result": _one_of("result", row["result"], RESULTS),
        "location": _match(row["location"], places) or row["location"],
        "method": row["method"] and _one_of("method", row["method"], methods),
    }
    if row["result"] == "measured" and row["value"] is None:
        raise InputError("the result is `measured`, but there is no value; give one")
    if row["result"] == "measured" and row["location"] in design.corrosion:
        return row | _wall_mm(row, design.corrosion[row["location"]])
    if row["result"] != "measured" and row["location"] in design.sections and row["value"] is not None:
        return row | _crack_mm(row, design.sections[row["location"]].wall_mm)
    _refuse_misspelt_place(row, design, places)
    return row


def is_length(unit: str) -> bool:
    return (known := find_unit(unit)) is not None and known.dimension == "length"


def _match(text: str, names: Iterable[str]) -> str | None:
    fitting = [name for name in names if plain_name(name) == plain_name(text)]
    return text if text in fitting else next(iter(fitting), None)


def _one_of(what: str, text: str, names: Iterable[str]) -> str:
    if (name := _match(text, names)) is None:
        raise InputError(
            f"unknown {what} '{text}'; {nearest(text, names)}" if text else f"no {what}; give one"
        )
    return name


def _in_mm(row: dict[str, Any], what: str) -> float:
    if not row["unit"]:
        raise InputError(f"the {what} {row['value']:g} has no unit; give one, such as mm")
    return float(round(row["value"] * conversion(row["unit"], "mm")[0], 9))


def _wall_mm(row: dict[str, Any], zone: CorrosionZone) -> dict[str, Any]:
    value = _in_mm(row, "wall thickness")
    if not _PLAUSIBLE_WALL[0] <= value / zone.nominal_mm <= _PLAUSIBLE_WALL[1]:
        raise InputError(
            f"{value:g} mm cannot be the wall of '{row['location']}', built at {zone.nominal_mm:g} mm. "
            "Give the thickness that remains, not the loss; record a hole or a pit as a `defect`"
        )
    return {"value": value, "unit": "mm"}


def _crack_mm(row: dict[str, Any], wall_mm: float) -> dict[str, Any]:
    if row["result"] == "ok" or (row["unit"] and not is_length(row["unit"])):
        return {}
    value = _in_mm(row, "crack depth")
    if not 0 < value <= wall_mm:
        raise InputError(
            f"the value at a section is the crack's depth, and {value:g} mm does not fit a wall of "
            f"{wall_mm:g} mm. Put a length in the note"
        )
    return {"value": value, "unit": "mm"}


def _refuse_misspelt_place(row: dict[str, Any], design: Design, places: list[str]) -> None:
    """A thickness at a misspelt zone would be dropped without a word."""
    if row["result"] != "measured" or row["location"] in places or not design.corrosion:
        return
    close = difflib.get_close_matches(plain_name(row["location"]), design.corrosion, cutoff=0.7)
    if (close or (not row["location"] and row["activity"].startswith("cvi"))) and is_length(
        row["unit"] or "mm"
    ):
        hint = nearest(row["location"], design.corrosion)
        raise InputError(
            f"a wall thickness needs a corrosion zone as its location, not '{row['location']}'; {hint}"
        )
