"""Report what screening flagged, and settle the flat lines that one window could not."""

import numpy as np

from mudline.pipeline.blocks import picked
from mudline.pipeline.quality.flags import MOST_WARMING_K, STILL_AIR_M_S, Flag
from mudline.pipeline.quality.record import Record, Track
from mudline.pipeline.quality.symptoms import Mask, lone_readings
from mudline.pipeline.quality.tabulation import Mark
from mudline.pipeline.recording import WINDOW_NS

_REMOVED = {
    Flag.FLAT: ("flat", "The reading stood still while the structure moved. Check the sensor and its cable."),
    Flag.CLIPPED: ("clipping", "The reading was cut off at the end of its range. Widen the range."),
    Flag.NOISY: ("noise", "The gauge carries noise that no load explains. Check its cable and shield."),
    Flag.RING: ("ring", "The gauge does not follow the rest of its ring. Check its bond, scale and heading."),
    Flag.STEP: ("step", "The reading jumped between two samples, in a way that no load explains."),
}
_KEPT = {
    Flag.FLAT: ("flat", "The reading stood still. Nothing shows whether the sensor or the load did."),
    Flag.CLIPPED: ("clipping", "The reading rests on a limit again and again, so its peaks may be too low."),
}


def report_flags(record: Record) -> None:
    for track in record.tracks:
        message = "The logger's error codes were removed; the other samples are used."
        record.report(track, track.shows(Mark.SENTINELS), "sentinel", "set aside", message)
        message = "Readings that no such sensor can give were removed. Check the unit and the scale."
        record.report(track, track.has(Flag.OUT_OF_RANGE), "out of range", "set aside", message)
        message = "Spikes or short bursts were removed; the other samples are used."
        record.report(track, track.has(Flag.SPIKES), "spikes", "set aside", message)
        untold = track.has(Flag.REMOVED)
        for flag, (fault, message) in _REMOVED.items():
            if untold.any():
                record.report(track, untold & track.has(flag), fault, "set aside", message)
                untold &= ~track.has(flag)
        message = "The reading stood exactly still, which this sensor's noise otherwise never lets it."
        record.set_aside(track, _stuck(record, track), "flat", message)
        if track.sensor.kind == "temperature":
            message = "The temperature leapt away for one window, as steel cannot."
            record.set_aside(track, _leaps(record, track), "spikes", message)
        kept = track.usable & ~track.has(Flag.REMOVED)
        for flag, (fault, message) in _KEPT.items():
            record.report(track, kept & track.has(flag), fault, "kept", message)


def _leaps(record: Record, track: Track) -> Mask:
    """Spikes of a thermometer that is read too seldom for one window to show them."""
    at, found = np.flatnonzero(track.usable), np.zeros(track.size, dtype=bool)
    if at.size >= 3 and np.abs(np.diff(picked(track.mean, at))).max() > MOST_WARMING_K:
        close = np.diff(record.windows_ns[at]) == WINDOW_NS
        found[at] = lone_readings(track.mean[at], MOST_WARMING_K) & np.r_[True, close] & np.r_[close, True]
    return found


def _stuck(record: Record, track: Track) -> Mask:
    """Windows without any change, where the nearest window with one has noise."""
    still = track.usable & track.shows(Mark.STILL)
    if not still.any():
        return np.asarray(still)
    at, moving = np.flatnonzero(still), np.flatnonzero(track.usable & ~still)
    stuck, live = np.zeros(track.size, dtype=bool), track.has(Flag.LIVE)
    if moving.size and live.any():
        last = np.maximum(np.searchsorted(moving, at) - 1, 0)
        # The window in which it stuck may hold too few samples to show noise.
        stuck[at] = live[moving[last]] | live[moving[np.maximum(last - 1, 0)]]
    kind = track.sensor.kind
    if kind == "displacement" and len(others := [t for t in record.of_kind(kind) if t is not track]) >= 2:
        stuck |= np.all([other.has(Flag.LIVE) for other in others], axis=0)
    if kind == "strain":
        stuck &= track.has(Flag.FLAT)  # cleared where its ring explains it
    if kind == "wind_speed":
        stuck &= track.mean > STILL_AIR_M_S
    return np.asarray(still & stuck & track.shows(Mark.ENOUGH_SAMPLES))
