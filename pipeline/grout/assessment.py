"""The `grout_slip_mm` and `grout_rotation_deg` indicators, from the plane through the LVDTs."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mudline.pipeline.blocks import held, mean_of_known, mixed, picked
from mudline.pipeline.grout.stoppers import Stopper, stoppers
from mudline.pipeline.history import WINDOW, History
from mudline.pipeline.indicators import SEVERITY, Indicator, Outcome, Status
from mudline.pipeline.movement import plane
from mudline.pipeline.movement.course import Z_90
from mudline.pipeline.movement.loads import Sensitivity
from mudline.pipeline.movement.plane import Movement, Readings
from mudline.pipeline.movement.reversible import Lasting
from mudline.pipeline.movement.series import Array

LVDT_MM = Sensitivity(resolution=0.05, at_rated_thrust=0.2, per_kelvin=0.01)
_LARGEST_SLIP_MM = 100.0  # more within one window is a logger's error code
_LANDED = 0.95  # of the stopper gap, which is not built to better than this


def assess(history: History) -> Outcome:
    """Settlement and rotation, with the tables `grout`, `grout_steps` and `grout_stoppers`."""
    parts = plane.lasting_parts(history, "displacement", LVDT_MM)
    gauges = stoppers(history)
    tables = {"grout_stoppers": _stopper_table(gauges)} if gauges else {}
    if not parts:
        return Outcome(_without_lvdts(history, gauges), tables)
    readings, notes = _screened(parts)
    design = np.column_stack([np.ones(len(parts)), plane.directions(parts)])
    placed = np.array([part.sensor.heading_deg is not None for part in parts])
    north, east = plane.solve(readings.values if placed.all() else readings.values[placed], design[placed])[
        1:
    ]
    settlement, shares = (
        _settlement(readings.values, design, north, east),
        np.full((1, len(parts)), 1 / len(parts)),
    )
    slip = plane.movement_of({"slip_mm": settlement}, parts, readings, shares, LVDT_MM.resolution)
    rotation, tipping = None, {"north": north, "east": east}
    if not np.isnan(north).all():
        rotation = plane.movement_of(tipping, parts, readings, np.linalg.pinv(design)[1:], LVDT_MM.resolution)
    if rotation is None or slip.last_data - rotation.last_data > pd.Timedelta(days=1):
        notes.append("Too few LVDTs with data and a heading for a plane, so rotation may show as slip.")
    at = np.flatnonzero(~np.isnan(settlement))
    if settlement[at[0]] >= history.design.grout.warn_mm:
        notes += _missing_zero_notes(parts)
    columns = {name: picked(values, at) for name, values in {"slip_mm": settlement, **tipping}.items()}
    tables["grout"] = _table(history, pd.DataFrame(columns, slip.values.index, copy=False))
    tables["grout_steps"] = slip.steps()
    rows = [_slip_row(history, slip, gauges, notes), _rotation_row(history, rotation)]
    return Outcome([replace(row, note=row.note + _outvoted_note(history)) for row in rows], tables)


def _settlement(values: Array, design: Array, north: Array, east: Array) -> Array:
    """Where an LVDT is missing, the others are read against the last known rotation."""
    tipped = mixed(design[:, 1:], [held(north), held(east)])
    return mean_of_known(list(np.subtract(values, tipped, out=tipped)))


def _missing_zero_notes(parts: list[Lasting]) -> list[str]:
    """An LVDT is mounted in mid-stroke, so without its zero the stand-off reads as slip from the start."""
    names = ", ".join(part.sensor.channel for part in parts if "zero" not in part.sensor.model_fields_set)
    if not names:
        return []
    return [f"The record starts over the limit, and no zero is set for {names}: give the reading as built."]


def _outvoted_note(history: History) -> str:
    """One LVDT that moves alone is taken as faulty, but a joint that tips about the others looks the same."""
    lvdts = history.sensors("displacement")
    rows = pd.concat(
        [history.faults(lvdts, "step", "corrected"), history.faults(lvdts, "drift", "set aside")]
    )
    if history.turbine.baseline_from is not None:
        rows = rows[rows["start"] >= history.turbine.baseline_from]
    if rows.empty:
        return ""
    return (
        f" {', '.join(rows['channel'].unique())} moved alone, first on {rows['start'].min():%Y-%m-%d}. "
        "That is taken as a sensor fault: check that the transition piece has not tipped about the others."
    )


def _screened(parts: list[Lasting]) -> tuple[Readings, list[str]]:
    """Readings less bad windows. A jump in the last one is a slip if most LVDTs, two at least, moved down."""
    readings = plane.side_by_side(parts)
    jumps = pd.Series(readings.last_odd, [part.sensor.channel for part in parts]).dropna()
    if not (jumps.abs() > 2 * LVDT_MM.resolution).any():
        return readings, []
    down = int((jumps > 0).sum())
    if down >= 2 and down > len(jumps) / 2 and jumps.abs().max() < _LARGEST_SLIP_MM:
        readings.values[:, -1] = readings.last
        return readings, [f"The newest movement rests on one window, in which {down} LVDTs agree."]
    names = ", ".join(jumps.index[jumps != 0])
    return readings, [
        f"The last window of {names} differs from those before, and counts once the next one agrees."
    ]


def _slip_row(history: History, slip: Movement, gauges: list[Stopper], notes: list[str]) -> Indicator:
    limits = history.design.grout
    value, reach = float(slip.position[0]), Z_90 * float(slip.sd[0])
    contact, contact_notes = _contact(history, slip, gauges)
    status = max(
        plane.status_of(slip.size, limits.warn_mm, limits.alarm_mm), contact, key=SEVERITY.__getitem__
    )
    if value <= -limits.warn_mm:
        notes = ["The transition piece reads as having risen: check each LVDT's zero and sign.", *notes]
    return history.indicator(
        "grout_slip_mm",
        "grout",
        unit="mm",
        status=status,
        value=value,
        low=value - reach,
        high=value + reach,
        coverage=plane.coverage(history, slip),
        last_data=slip.last_data,
        years_to_limit=slip.years_to(min(limits.alarm_mm, limits.stopper_gap_mm or np.inf), history.as_of),
        note=" ".join([*contact_notes, *_course_notes(slip), *notes]),
    )


def _course_notes(slip: Movement) -> list[str]:
    steps, rate = slip.steps(), float(slip.rate_per_year[0])
    notes = []
    if len(steps):
        last = steps.iloc[-1]
        which = (
            "A step"
            if len(steps) == 1
            else f"{len(steps)} steps, {steps.slip_mm.sum():.2f} mm in all; the last"
        )
        notes.append(f"{which} of {last.slip_mm:.2f} mm on {last.window:%Y-%m-%d}.")
    if rate:
        notes.append(f"Creep of {rate:.3g} mm a year.")
    return notes or ["No step or creep stands out in the record."]


def _contact(history: History, slip: Movement, gauges: list[Stopper]) -> tuple[Status, list[str]]:
    limits, value = history.design.grout, float(slip.position[0])
    loaded = _loaded(gauges)
    # A gauge that drifts or is re-zeroed on a joint that has not moved is no contact.
    if loaded and value > 2 * LVDT_MM.resolution + Z_90 * slip.sd[0]:
        return "alarm", [
            f"{loaded}: the transition piece rests on its stoppers, so slip no longer shows its state."
        ]
    if loaded:
        return "ok", [f"{loaded}, but the LVDTs show no slip: check the gauge."]
    if limits.stopper_gap_mm is not None and value >= _LANDED * limits.stopper_gap_mm:
        return "alarm", [f"The stopper gap of {limits.stopper_gap_mm:g} mm is used up."]
    if (
        value >= limits.warn_mm
        and not slip.rate_per_year.any()
        and not gauges
        and limits.stopper_gap_mm is None
    ):
        return "ok", [
            "Slip that stops may rest on the stoppers; give stopper_gap_mm or gauges at_stopper to tell."
        ]
    return "ok", []


def _loaded(gauges: list[Stopper]) -> str:
    since = {gauge.channel: gauge.loaded_since for gauge in gauges if gauge.loaded_since is not None}
    return f"Stopper strain at {', '.join(since)} since {min(since.values()):%Y-%m-%d}" if since else ""


def _without_lvdts(history: History, gauges: list[Stopper]) -> list[Indicator]:
    why = "No usable LVDT data." if history.sensors("displacement") else "No LVDTs."
    slip = history.indicator("grout_slip_mm", "grout", unit="mm", status="unknown", note=why)
    if loaded := _loaded(gauges):
        last = max(gauge.change_microstrain.index[-1] for gauge in gauges) + WINDOW
        note = f"{loaded}: the transition piece may rest on its stoppers. {why}"
        slip = history.indicator(
            "grout_slip_mm", "grout", unit="mm", status="warning", last_data=last, note=note
        )
    return [slip, _no_rotation(history, why)]


def _no_rotation(history: History, why: str) -> Indicator:
    return history.indicator("grout_rotation_deg", "grout", unit="deg", status="unknown", note=why)


def _rotation_row(history: History, rotation: Movement | None) -> Indicator:
    limits = history.design.grout
    if rotation is None:
        return _no_rotation(history, "Rotation needs three LVDTs with data, each with a heading_deg.")
    note = f"The ring's edge is {rotation.size:.2f} mm off level"
    if limits.radius_m is None:
        return _no_rotation(history, f"{note}; give grout.radius_m to turn that into an angle.")
    low, value, high = np.degrees(
        np.insert(rotation.size_interval(), 1, rotation.size) / (1000 * limits.radius_m)
    )
    side = f", lowest at {round(float(plane.bearing_deg(*rotation.position))) % 360}°" if low > 0 else ""
    return history.indicator(
        "grout_rotation_deg",
        "grout",
        unit="deg",
        status=plane.status_of(rotation.size, limits.warn_mm, limits.alarm_mm),
        value=float(value),
        low=float(low),
        high=float(high),
        coverage=plane.coverage(history, rotation),
        last_data=rotation.last_data,
        years_to_limit=rotation.years_to(limits.alarm_mm, history.as_of),
        note=f"{note}{side}.",
    )


def _table(history: History, components: pd.DataFrame) -> pd.DataFrame:
    table = plane.thinned(components)
    north, east = table.pop("north"), table.pop("east")
    radius_mm = 1000 * (history.design.grout.radius_m or np.nan)
    return table.assign(
        rotation_deg=np.degrees(np.hypot(north, east) / radius_mm),
        direction_deg=plane.bearing_deg(north, east),
    )


def _stopper_table(gauges: list[Stopper]) -> pd.DataFrame:
    tables = [
        plane.thinned(gauge.change_microstrain.to_frame("change_microstrain")).assign(channel=gauge.channel)
        for gauge in gauges
    ]
    return pd.concat(tables, ignore_index=True)
