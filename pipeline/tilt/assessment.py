"""The `tilt_deg` indicator, from inclinometers."""

import numpy as np
import pandas as pd

from mudline.pipeline.history import History
from mudline.pipeline.indicators import Outcome
from mudline.pipeline.medians import median
from mudline.pipeline.movement import plane
from mudline.pipeline.movement.loads import Sensitivity
from mudline.pipeline.movement.plane import Movement
from mudline.pipeline.movement.reversible import Lasting
from mudline.pipeline.movement.series import Array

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
    readings = plane.side_by_side(parts)
    resolution = INCLINOMETER_DEG.resolution if parts[0].has_yaw else _COARSE_RESOLUTION_DEG
    notes = []
    if (np.abs(readings.last_odd) > 2 * resolution).any():
        notes.append("The last window differs from those before it, and counts once the next one agrees.")
    design = plane.directions(parts)
    tilt = plane.solve(readings.values, design)
    solved = np.flatnonzero(~np.isnan(tilt[0]))
    if not solved.size:
        worst = int(np.argmax(np.abs(_latest(readings.values, 3))))
        notes.append(f"Along {parts[worst].sensor.channel} only, so the tilt is at least this.")
        notes.append("Its full size needs two axes, each with a heading_deg.")
        alone = plane.side_by_side([parts[worst]])
        along = {"along_deg": alone.values[0]}
        return plane.movement_of(along, [parts[worst]], alone, np.ones((1, 1)), resolution), notes
    # While an axis is silent it keeps its last value, and the other still counts.
    after = solved[-1] + 1 + np.flatnonzero(~np.isnan(readings.values[:, solved[-1] + 1 :]).all(axis=0))
    if after.size > 1:
        notes.append(
            f"One axis has had no data since {readings.windows[solved[-1]]:%Y-%m-%d}; its last value is used."
        )
        late = readings.values[:, after]
        tilt[:, after] = plane.solve(
            np.where(np.isnan(late), _latest(readings.values, 6)[:, None], late), design
        )
    components, shares = {"north_deg": tilt[0], "east_deg": tilt[1]}, np.linalg.pinv(design).astype(float)
    return plane.movement_of(components, parts, readings, shares, resolution), notes


def _latest(values: Array, count: int) -> Array:
    """The median of each axis's last readings."""
    return np.array([median(axis[~np.isnan(axis)][-count:]) for axis in values])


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
