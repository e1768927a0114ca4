"""The `tilt_deg` indicator, from inclinometers."""

import numpy as np
import pandas as pd

from mudline.pipeline.history import History
from mudline.pipeline.indicators import Outcome
from mudline.pipeline.movement import plane
from mudline.pipeline.movement.loads import Sensitivity
from mudline.pipeline.movement.plane import Movement
from mudline.pipeline.movement.reversible import Lasting

INCLINOMETER_DEG = Sensitivity(resolution=0.01, at_rated_thrust=0.25, per_kelvin=0.001)
# Without wind speed and yaw some of the lean remains, so only larger changes count.
_COARSE_RESOLUTION_DEG = 0.03


def assess(history: History) -> Outcome:
    """Permanent tilt, with the tables `tilt` and `tilt_steps`."""
    parts = plane.lasting_parts(history, "inclination", INCLINOMETER_DEG)
    if not parts:
        why = "No usable inclinometer data." if history.sensors("inclination") else "No inclinometer."
        return Outcome([history.indicator("tilt_deg", "foundation", unit="deg", status="unknown", note=why)])
    movement, notes = _tilt(parts)
    limits = history.design.tilt
    low, high = movement.size_interval()
    both_axes = "east_deg" in movement.values
    row = history.indicator(
        "tilt_deg",
        "foundation",
        unit="deg",
        status=plane.status_of(movement.size, limits.warn_deg, limits.alarm_deg),
        value=movement.size,
        low=low,
        high=high if both_axes else None,
        coverage=plane.coverage(history, movement),
        last_data=movement.last_data,
        years_to_limit=movement.years_to(limits.alarm_deg, history.as_of),
        note=" ".join([*_course_notes(movement), *notes, *_wind_notes(parts)]),
    )
    tables = {"tilt": _polar(plane.thinned(movement.values)), "tilt_steps": _polar(movement.steps())}
    return Outcome([row], tables)


def _tilt(parts: list[Lasting]) -> tuple[Movement, list[str]]:
    odd = plane.side_by_side(parts, "odd")
    readings = plane.side_by_side(parts, "value").where(odd == 0)
    resolution = INCLINOMETER_DEG.resolution if parts[0].has_yaw else _COARSE_RESOLUTION_DEG
    notes = []
    if (odd.iloc[-1].abs() > 2 * resolution).any():
        notes.append("The last window differs from those before it, and counts once the next one agrees.")
    design = plane.directions(parts)
    tilt = pd.DataFrame(plane.solve(readings, design), readings.index, ["north_deg", "east_deg"])
    if tilt.isna().all(axis=None):
        worst = int(np.argmax([abs(readings[name].dropna().tail(3).median()) for name in readings]))
        notes.append(f"Along {readings.columns[worst]} only, so the tilt is at least this.")
        notes.append("Its full size needs two axes, each with a heading_deg.")
        along = readings.iloc[:, [worst]].set_axis(["along_deg"], axis=1)
        return plane.movement_of(along, [parts[worst]], np.ones((1, 1)), resolution), notes
    # While an axis is silent it keeps its last value, and the other still counts.
    after = (readings.index > tilt.last_valid_index()) & readings.notna().any(axis=1)
    if after.sum() > 1:
        notes.append(
            f"One axis has had no data since {tilt.last_valid_index():%Y-%m-%d}; its last value is used."
        )
        held = readings.fillna(readings.apply(lambda axis: axis.dropna().tail(6).median()))
        tilt.loc[after] = plane.solve(held[after], design)
    return plane.movement_of(tilt, parts, np.linalg.pinv(design).astype(float), resolution), notes


def _course_notes(movement: Movement) -> list[str]:
    notes = []
    if movement.sd.size == 2 and movement.size_interval()[0] > 0:
        notes.append(f"Leans towards {round(float(plane.bearing_deg(*movement.position))) % 360}°.")
    steps = _polar(movement.steps())
    if len(steps):
        last = steps.iloc[-1]
        notes.append(f"Last step: {last.tilt_deg:.2f}° on {last.window:%Y-%m-%d}.")
    if movement.rate_per_year.any():
        notes.append(f"Moving {np.linalg.norm(movement.rate_per_year):.2g}° a year.")
    return notes


def _wind_notes(parts: list[Lasting]) -> list[str]:
    worst = max(parts, key=lambda part: part.sd)
    if not worst.has_wind:
        return ["No wind data: this is the mean tilt, and includes the lean that the wind causes."]
    notes = []
    if worst.recent_wind_share < 0.5:
        notes.append("Most recent windows have no wind data; the average lean is taken out of those.")
    if not worst.has_yaw:
        notes.append("No yaw data: the wind's lean is taken out by wind speed alone.")
    if worst.sd > 2 * INCLINOMETER_DEG.resolution:
        notes.append("The wind has varied too little to tell all of its lean from permanent tilt.")
    return notes


def _polar(table: pd.DataFrame) -> pd.DataFrame:
    """With size and direction, in the same columns for one axis or two."""
    full = table.reindex(columns=["window", "north_deg", "east_deg"])
    size = table["along_deg"].abs() if "along_deg" in table else np.hypot(full.north_deg, full.east_deg)
    return full.assign(tilt_deg=size, direction_deg=plane.bearing_deg(full.north_deg, full.east_deg))
