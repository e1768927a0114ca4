"""LVDTs and inclinometers against the sensors that real movement would also reach."""

from itertools import combinations, pairwise

import numpy as np

from mudline.config.units import STANDARD_GRAVITY_M_S2
from mudline.pipeline.blocks import mixed, picked, sliding
from mudline.pipeline.medians import median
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
            others = [other for other in lvdts if other is not lvdt]
            witnesses = np.sum([other.usable for other in others], axis=0, dtype=np.int16)
            if (at := np.flatnonzero(lvdt.usable & (witnesses >= 2))).size:
                check(record, lvdt, others, at, least_mm)


def _alone(own: Array, others: Array, least_mm: float) -> Mask:
    quiet = np.abs(others) < np.clip(_QUIET * np.abs(own), _ROCKING_MM, 2 * _ROCKING_MM)
    apart = ~(np.abs(own - others) <= least_mm)
    outvoted = (quiet.sum(axis=0) >= 2) & ((quiet & apart) | np.isnan(others)).all(axis=0)
    return np.asarray(outvoted & (np.abs(own) > least_mm))


def _step_sizes(values: Array, steps: Rows) -> Array:
    """From some windows on each side, since the wind may rock the joint differently in any two."""
    parts = np.split(values, steps + 1)
    return np.array(
        [np.median(b[:_LEAST_WINDOWS]) - np.median(a[-_LEAST_WINDOWS:]) for a, b in pairwise(parts)]
    )


def _lvdt_steps(record: Record, lvdt: Track, others: list[Track], at: Rows, least_mm: float) -> None:
    if (stepped := lvdt.has(Flag.STEP) & lvdt.usable).any():
        own, *rest = (track.column("tail") - track.column("head") for track in (lvdt, *others))
        message = "The reading jumped in this window, and the other LVDTs did not."
        record.set_aside(lvdt, stepped & _alone(own, np.array(rest), least_mm), "step", message)
        at = at[lvdt.usable[at]]
    own = np.diff(picked(lvdt.mean, at))
    if not (np.abs(own) > least_mm).any():
        return
    rest_mm = np.array([picked(other.mean, at) for other in others])
    found = _alone(own, np.diff(rest_mm), least_mm) & shifts.stands_out(own, least_mm)
    if not found.any():
        return
    sizes = _step_sizes(lvdt.mean[at] - np.nanmean(rest_mm, axis=0), np.flatnonzero(found))
    message = f"It stepped while the other LVDTs stayed put, so the step is taken out. {shifts.REMEDY}"
    shifts.take_out_steps(record, lvdt, at[:-1][found], at[1:][found], sizes, message)


def _lvdt_drift(record: Record, lvdt: Track, others: list[Track], at: Rows, least_mm: float) -> None:
    others = [other for other in others if 2 * np.count_nonzero(picked(other.usable, at)) > at.size]
    if len(others) < 2:
        return
    at = picked(at, np.flatnonzero(np.all([picked(other.usable, at) for other in others], axis=0)))
    if at.size < 6 or np.ptp(picked(lvdt.mean, at)) < least_mm:
        return
    times_ns = picked(record.windows_ns, at)
    own, *rest = (shifts.SlowChange(picked(t.mean, at), times_ns).by_window() for t in (lvdt, *others))
    apart = shifts.lasting(own - np.mean(rest, axis=0), least_mm)
    if not apart.any():
        return
    # Judged where it parted from the others, so that a later real slip does not clear it.
    stretch = np.cumsum(~apart)
    alone = apart & (np.bincount(stretch, _alone(own, np.array(rest), least_mm))[stretch] >= 3)
    alone = _from_onset(alone, np.abs(own - np.mean(rest, axis=0)) > least_mm)
    message = (
        "It creeps while the other LVDTs stay put. Either it drifts, or the transition piece tips about "
        "the others: check it on the next visit."
    )
    record.set_aside(
        lvdt, (shifts.spread_over(lvdt.size, at, alone.astype(float)) > 0) & lvdt.usable, "drift", message
    )


def _from_onset(stretches: Mask, past_limit: Mask) -> Mask:
    """Stretches that start at a third of the limit, taken back to where a steady creep would have begun."""
    result = stretches.copy()
    for start in np.flatnonzero(stretches[1:] & ~stretches[:-1]) + 1:
        result[max(start - int(past_limit[start:].argmax()), 1) : start] = True
    return result


def review_inclinometers(record: Record, least_deg: float) -> None:
    """Accelerometers that pass gravity see a real tilt too. Without them, tilt is taken as it reads."""
    for track in record.of_kind("inclination"):
        heading = track.sensor.heading_deg
        aligned = [other for other in record.of_kind("acceleration") if other.sensor.heading_deg == heading]
        at = np.flatnonzero(np.all([other.usable for other in (track, *aligned)], axis=0))
        if heading is None or len(aligned) < 3 or at.size < _LEAST_WINDOWS:
            continue
        if (misfits := _tilt_misfits(track, aligned, at)) is not None:
            scatters = _scatters(misfits)
            if np.median(scatters) < 0.3 * shifts.scatter(np.diff(picked(track.mean, at))):
                _inclinometer_steps(record, track, misfits, misfits[np.argmin(scatters)], at, least_deg)
                if track.offset.any():
                    scatters = _scatters(misfits := misfits - track.offset[at])
                _inclinometer_drift(record, track, misfits, misfits[np.argmin(scatters)], at, least_deg)


def _scatters(misfits: Array) -> list[float]:
    return [shifts.scatter(np.diff(row)) for row in misfits]


def _inclinometer_steps(
    record: Record, track: Track, misfits: Array, steadiest: Array, at: Rows, least_deg: float
) -> None:
    # Rows that agree differ by under half of their middle, so each shows over half of a step.
    rows = np.flatnonzero(np.abs(np.diff(steadiest)) > least_deg / 2)
    changes, agreed = _agreed(misfits[:, rows + 1] - misfits[:, rows])
    own = track.mean[at[rows + 1]] - track.mean[at[rows]]
    rows = rows[agreed & (np.abs(changes) > np.maximum(np.abs(own) / 2, least_deg))]
    if rows.size:
        middle = sliding(lambda part: np.median(np.diff(part), axis=0), misfits, 2)
        rows = rows[shifts.stands_out(middle, least_deg)[rows]]
        message = (
            f"It stepped, and the accelerometers felt no tilt, so the step is taken out. {shifts.REMEDY}"
        )
        shifts.take_out_steps(record, track, at[rows], at[rows + 1], _step_sizes(steadiest, rows), message)


def _inclinometer_drift(
    record: Record, track: Track, misfits: Array, steadiest: Array, at: Rows, least_deg: float
) -> None:
    times_ns = picked(record.windows_ns, at)
    if (
        np.ptp(steadiest) < least_deg
        or (change := shifts.SlowChange(steadiest, times_ns)).largest <= least_deg
    ):
        return
    drift, own = change.by_window(), shifts.SlowChange(track.mean[at], times_ns).by_window()
    _, agreed = _agreed(np.array([shifts.SlowChange(row, times_ns).by_window() for row in misfits]))
    # An accelerometer with the wrong gain would show a small part of a real tilt as a misfit.
    drifting = shifts.mostly(shifts.lasting(drift, least_deg), agreed & (np.abs(drift) > np.abs(own) / 2))
    track.correct(shifts.spread_over(track.size, at, np.where(drifting, drift, 0)))
    where = shifts.spread_over(track.size, at, drifting.astype(float)) > 0
    message = "It drifts, and the accelerometers feel no tilt, so the drift is taken out."
    record.report(track, where & track.usable, "drift", "corrected", message)


def _agreed(misfits: Array) -> tuple[Array, Mask]:
    """The middle row, and where all rows show it. One accelerometer's own fault leaves some row unmoved."""
    middle = np.median(misfits, axis=0)
    return middle, np.ptp(misfits, axis=0) < np.abs(middle) / 2


def _tilt_misfits(track: Track, accelerometers: list[Track], at: Rows) -> Array | None:
    """A row per pair of levels, unmoved by bending or rigid tilt; None if the levels do not follow."""
    readings = [picked(own.mean, at) for own in (track, *accelerometers)]
    own, *leans = changes = np.empty((len(readings), at.size - 1))
    for values, row in zip(readings, changes, strict=True):
        np.subtract(values[1:], values[:-1], out=row)
    scales = np.ones(len(readings))  # to degrees, in the inclinometer's sense
    for level, lean in enumerate(leans, start=1):
        together = lean * own
        along = (np.count_nonzero(together > 0) - np.count_nonzero(together < 0)) / own.size
        if abs(along) < 0.6:
            return None
        scales[level] = np.sign(along) * np.degrees(1 / STANDARD_GRAVITY_M_S2)
        lean *= scales[level]
    weights, unit = [], np.diag(scales)
    for low, high in combinations(range(1, len(readings)), 2):
        if (share := _bending_share(own - changes[low], changes[high] - changes[low])) is None:
            return None
        weights.append(unit[0] - unit[low] - share * (unit[high] - unit[low]))
    return mixed(np.array(weights), readings)


def _bending_share(rest: Array, bending: Array) -> float | None:
    """How much of the bending between two levels shows in the rest of the inclinometer's changes."""
    clear = np.flatnonzero(np.abs(bending) > shifts.scatter(bending) / 2)
    return median(rest[clear] / bending[clear]) if clear.size else None
