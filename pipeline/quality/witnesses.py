"""LVDTs and inclinometers against the sensors that real movement would also reach."""

from itertools import combinations

import numpy as np

from mudline.config.units import STANDARD_GRAVITY_M_S2
from mudline.pipeline.quality import shifts
from mudline.pipeline.quality.flags import Flag
from mudline.pipeline.quality.record import Record, Track
from mudline.pipeline.quality.symptoms import Array, Mask, Rows

_QUIET = 0.15  # of a change, which another sensor may show and still count as not having seen it
_ROCKING_MM = 0.25  # what wind and temperature move an LVDT by
_LEAST_WINDOWS = 12


def review_lvdts(record: Record, least_mm: float) -> None:
    """A rigid transition piece moves all LVDTs. It takes two that stay put to outvote the third."""
    lvdts = record.of_kind("displacement")
    if len(lvdts) < 3:
        return
    for check in (_lvdt_steps, _lvdt_drift):
        for lvdt in lvdts:
            others = np.array([other.mean for other in lvdts if other is not lvdt])
            at = np.flatnonzero(lvdt.usable & (np.isfinite(others).sum(axis=0) >= 2))
            if at.size:
                check(record, lvdt, [other for other in lvdts if other is not lvdt], at, least_mm)


def _alone(own: Array, others: Array, least_mm: float) -> Mask:
    quiet = np.abs(others) < np.minimum(_ROCKING_MM + 0.02 * np.abs(own), 2 * _QUIET * np.abs(own))
    return np.asarray(
        (np.abs(own) > least_mm) & (quiet.sum(axis=0) >= 2) & (quiet | np.isnan(others)).all(axis=0)
    )


def _lvdt_steps(record: Record, lvdt: Track, others: list[Track], at: Rows, least_mm: float) -> None:
    if (stepped := lvdt.has(Flag.STEP) & lvdt.usable).any():
        own, *rest = (track.column("tail") - track.column("head") for track in (lvdt, *others))
        message = "The reading jumped in this window, and the other LVDTs did not."
        record.set_aside(lvdt, stepped & _alone(own, np.array(rest), least_mm), "step", message)
        at = at[lvdt.usable[at]]
    own, rest_mm = np.diff(lvdt.mean[at]), np.diff([other.mean[at] for other in others])
    found = _alone(own, rest_mm, least_mm) & shifts.stands_out(own, least_mm)
    sizes = own[found] - np.nanmean(rest_mm[:, found], axis=0)
    message = f"It stepped while the other LVDTs stayed put, so the step is taken out. {shifts.REMEDY}"
    shifts.take_out_steps(record, lvdt, at[:-1][found], at[1:][found], sizes, message)


def _lvdt_drift(record: Record, lvdt: Track, others: list[Track], at: Rows, least_mm: float) -> None:
    others = [other for other in others if other.usable[at].mean() > 0.5]
    at = at[np.all([other.usable[at] for other in others], axis=0)] if len(others) >= 2 else at[:0]
    if at.size < 6 or np.ptp(lvdt.mean[at]) < 2 * least_mm:
        return
    own, *rest = (shifts.slow_change(track.mean[at], record.windows_ns[at]) for track in (lvdt, *others))
    apart = shifts.lasting(own - np.mean(rest, axis=0), 2 * least_mm)
    # Judged where it parted from the others, so that a later real slip does not clear it.
    stretch = np.cumsum(~apart)
    alone = apart & (np.bincount(stretch, _alone(own, np.array(rest), 2 * least_mm))[stretch] >= 3)
    message = (
        "It creeps while the other LVDTs stay put. Either it drifts, or the transition piece tips about "
        "the others: check it on the next visit."
    )
    record.set_aside(
        lvdt, (shifts.spread_over(lvdt.size, at, alone.astype(float)) > 0) & lvdt.usable, "drift", message
    )


def review_inclinometers(record: Record, least_deg: float) -> None:
    """Accelerometers that pass gravity see a real tilt too. Without them, tilt is taken as it reads."""
    for track in record.of_kind("inclination"):
        heading = track.sensor.heading_deg
        aligned = [
            t
            for t in record.of_kind("acceleration")
            if heading is not None and t.sensor.heading_deg == heading
        ]
        at = np.flatnonzero(np.all([t.usable for t in (track, *aligned)], axis=0))
        if (
            len(aligned) < 3
            or at.size < _LEAST_WINDOWS
            or (misfit := _tilt_misfit(track, aligned, at)) is None
        ):
            continue
        changes, own = _agreed(np.diff(misfit)), np.diff(track.mean[at])
        found = shifts.stands_out(changes, least_deg) & (np.abs(changes) > np.abs(own) / 2)
        message = (
            f"It stepped, and the accelerometers felt no tilt, so the step is taken out. {shifts.REMEDY}"
        )
        shifts.take_out_steps(record, track, at[:-1][found], at[1:][found], changes[found], message)
        misfit -= track.offset[at]
        times_ns = record.windows_ns[at]
        drift = _agreed(np.array([shifts.slow_change(row, times_ns) for row in misfit]))
        drifting = shifts.lasting(
            drift, np.maximum(least_deg, np.abs(shifts.slow_change(track.mean[at], times_ns)) / 2)
        )
        track.correct(shifts.spread_over(track.size, at, np.where(drifting, drift, 0)))
        message = "It drifts, and the accelerometers feel no tilt, so the drift is taken out."
        record.report(
            track,
            shifts.spread_over(track.size, at, drifting.astype(float)) > 0,
            "drift",
            "corrected",
            message,
        )


def _agreed(misfits: Array) -> Array:
    """What all rows show alike. One accelerometer's own fault leaves some row unmoved."""
    middle = np.median(misfits, axis=0)
    return np.asarray(np.where(np.ptp(misfits, axis=0) < 2 * _QUIET * np.abs(middle), middle, 0))


def _tilt_misfit(track: Track, accelerometers: list[Track], at: Rows) -> Array | None:
    """A row per pair of levels, unmoved by bending or rigid tilt; None if the levels do not follow."""
    own = track.mean[at]
    leans = []
    for accelerometer in accelerometers:
        lean = np.degrees(accelerometer.mean[at] / STANDARD_GRAVITY_M_S2)
        along = float(np.sign(np.diff(lean) * np.diff(own)).mean())
        if abs(along) < 0.6:
            return None
        leans.append(lean * np.sign(along))
    rows = []
    for low, high in combinations(leans, 2):
        bending, rest = np.diff(high - low), np.diff(own - low)
        clear = np.abs(bending) > shifts.scatter(bending) / 2
        if not clear.any():
            return None
        rows.append(own - low - np.median(rest[clear] / bending[clear]) * (high - low))
    follows = all(shifts.scatter(np.diff(row)) < 0.3 * shifts.scatter(np.diff(own)) for row in rows)
    return np.array(rows) if follows else None
