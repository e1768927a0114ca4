"""Periods that are excluded, missing, or stamped by a faulty clock."""

import datetime as dt
from functools import reduce

import numpy as np
import pandas as pd

from mudline.config.farm import Farm, Turbine
from mudline.pipeline.history import ALL_CHANNELS
from mudline.pipeline.quality.flags import Flag
from mudline.pipeline.quality.record import Record, Track
from mudline.pipeline.quality.symptoms import Mask
from mudline.pipeline.quality.tabulation import Mark
from mudline.pipeline.recording import WINDOW_NS

_FIRST_OFFSHORE_FARM = pd.Timestamp("1991-01-01", tz="UTC")
_CONSTRUCTION = pd.Timedelta(days=3 * 365)
_CLOCK_JUMP = (
    "The signals run on unbroken across a gap in the stamps, so the logger's clock probably jumped forward. "
    "Counts are right; wind and tide may be joined to the wrong time."
)


def _ns(time: dt.datetime | pd.Timestamp) -> int:
    return int(np.clip(round(time.timestamp()), -9e9, 9e9)) * 10**9


def _ignore(record: Record, track: Track, where: Mask, fault: str, message: str) -> None:
    if where.any():
        record.set_aside(track, where, fault, message)
        track.ignored |= where


def apply_settings(record: Record, farm: Farm, turbine: Turbine) -> None:
    """Set aside impossible dates, and every window that an exclusion touches."""
    windows_ns = record.windows_ns
    impossible = windows_ns < _FIRST_OFFSHORE_FARM.value
    commissioned = pd.Timestamp(turbine.commissioned or farm.commissioned, tz="UTC")
    early = ~impossible & (windows_ns < _ns(commissioned - _CONSTRUCTION))
    built = (windows_ns >= _ns(commissioned)).any()
    for track in record.tracks:
        message = "The stamps are from before the turbine was built: the logger's clock was not set."
        # Where all the data is early, the commissioning date is the likelier mistake.
        if built:
            _ignore(record, track, impossible | early, "impossible date", message)
        else:
            _ignore(record, track, impossible, "impossible date", message)
            message = (
                "The stamps are years before commissioning. Check `commissioned` and the logger's clock."
            )
            record.report(track, early, "impossible date", "kept", message)
        for period in turbine.exclude:
            if not period.channels or track.name in period.channels:
                inside = windows_ns + WINDOW_NS > _ns(period.start)
                if period.end is not None:
                    inside &= windows_ns < _ns(period.end)
                _ignore(record, track, inside, "excluded", period.reason)
        for change in track.sensor.changes:
            where = (windows_ns <= _ns(change.start)) & (windows_ns + WINDOW_NS > _ns(change.start))
            record.report(
                track, where, "recalibration", "corrected", "A new calibration from the settings applies."
            )


def report_clock(record: Record) -> None:
    if not record.tracks:
        return
    heeded = ~reduce(np.logical_and, (track.ignored for track in record.tracks))
    counted = np.flatnonzero(heeded)
    jumped = reduce(np.logical_or, (track.has(Flag.CLOCK_JUMP) for track in record.tracks), _runs_on(record))
    for track in record.tracks:
        message = "The stamps are uneven. The samples are taken as evenly spaced at their mean rate."
        record.report(track, track.shows(Mark.UNEVEN), "clock jitter", "kept", message)
        record.report(track, jumped, "clock jump", "kept", _CLOCK_JUMP)
        missing = _short(record, track)
        missing[counted[:1]] = missing[counted[-1:]] = False  # a record may start and end anywhere
        message = "Samples are missing. Nothing is filled in; coverage shows the loss."
        record.report(track, missing & ~jumped, "gap", "kept", message)
    places = np.flatnonzero((np.diff(record.windows_ns) > WINDOW_NS) & heeded[:-1] & heeded[1:])
    starts_ns, ends_ns = record.windows_ns[places] + WINDOW_NS, record.windows_ns[places + 1]
    record.report_spans(ALL_CHANNELS, places, starts_ns, ends_ns, "gap", "kept", "Nothing was recorded.")


def _short(record: Record, track: Track) -> Mask:
    """Windows with samples missing that no other finding accounts for."""
    slower_than_windows = not track.shows(Mark.SEVERAL_SAMPLES).any()
    if slower_than_windows and np.count_nonzero(recorded := track.shows(Mark.RECORDED)) > 1:
        seen_ns = record.windows_ns[recorded]
        last_ns = seen_ns[np.maximum(np.searchsorted(seen_ns, record.windows_ns, side="right") - 1, 0)]
        return np.asarray(np.abs(record.windows_ns - last_ns) >= 1.5 * np.median(np.diff(seen_ns)))
    return np.asarray(~track.shows(Mark.COMPLETE) & ~track.has(Flag.REMOVED | Flag.OUT_OF_RANGE))


def _runs_on(record: Record) -> Mask:
    """Windows that begin, after a gap, with just the readings that the one before ended on."""
    fast = record.of_kind("strain") + record.of_kind("acceleration")
    jumped = np.zeros(record.windows_ns.size, dtype=bool)
    at = np.flatnonzero(np.diff(record.windows_ns) > WINDOW_NS)
    # One ring moves in two ways only, and would often meet itself by chance.
    if not at.size or len(fast) < 8 or not record.of_kind("acceleration"):
        return jumped
    before_ns, after_ns = record.windows_ns[at], record.windows_ns[at + 1]
    with np.errstate(divide="ignore", invalid="ignore"):
        misses = np.array(
            [(t.at_edges("first", after_ns) - t.at_edges("last", before_ns)) / t.std[at] for t in fast]
        )
    live = np.all([track.has(Flag.LIVE)[at] for track in fast], axis=0)
    jumped[at + 1] = live & (np.sqrt((misses**2).mean(axis=0)) < 0.25)
    return jumped
