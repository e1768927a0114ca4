"""A file in one piece, for the commands that look at one file."""

from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from mudline.config.base import nearest
from mudline.config.errors import InputError
from mudline.config.reading import ReadOptions
from mudline.config.units import conversion
from mudline.connectors.readers.names import matches
from mudline.connectors.readers.rates import same_rate
from mudline.connectors.readers.stream import read
from mudline.pipeline.recording import NS_PER_S, Note, Recording, Trace


def read_whole(
    path: Path | str, options: ReadOptions | None = None, channels: Collection[str] | None = None
) -> Recording:
    """One trace for each channel, in the order asked for. A channel that is absent is an InputError.

    A trace with gaps in its time has `stamps_ns`.
    """
    pieces: dict[str, list[Trace]] = {}
    notes: list[Note] = []
    for recording in read(path, options, channels):
        notes += recording.notes
        for trace in recording.traces:
            pieces.setdefault(trace.name, []).append(trace)
    for name in channels or ():
        if name not in pieces:
            if lost := [
                note.message
                for note in notes
                if note.data_lost and name.casefold() in note.message.casefold()
            ]:
                raise InputError(lost[0])
            known = {trace.name: None for recording in read(path, options) for trace in recording.traces}
            if matches(name, list(known)):
                raise InputError(f"{path}: channel '{name}' holds no samples.")
            raise InputError(f"{path}: no channel '{name}'; {nearest(name, known)}")
    traces = [_join(path, pieces.pop(name)) for name in list(dict.fromkeys(channels or pieces))]
    return Recording(tuple(traces), tuple(notes))


def in_unit(path: Path | str, trace: Trace, unit: str | None) -> Trace:
    """A later piece of a channel, in the unit of its first."""
    if trace.unit == unit:
        return trace
    try:
        factor, offset = conversion(trace.unit or "", unit or "")
    except InputError:
        raise InputError(
            f"{path}: channel '{trace.name}' is in {unit or 'no unit'} in one part and in "
            f"{trace.unit or 'no unit'} in another. Read the parts one at a time."
        ) from None
    return replace(trace, values=trace.values * factor + offset, unit=unit)


def _join(path: Path | str, pieces: list[Trace]) -> Trace:
    if len(pieces) == 1:
        return pieces[0]
    rate_hz = max(pieces, key=lambda piece: piece.values.size).sample_rate_hz
    for piece in pieces:
        if (
            piece.values.size > 100
            and piece.sample_rate_hz != rate_hz
            and not same_rate(piece.sample_rate_hz, rate_hz)
        ):
            raise InputError(
                f"{path}: channel '{piece.name}' changes its sample rate ({rate_hz} and "
                f"{piece.sample_rate_hz} Hz). Split the file there, or use `mudline backfill`."
            )
    timed = all(p.stamps_ns is not None or (p.start_ns is not None and p.sample_rate_hz) for p in pieces)
    if timed:  # the members of an archive come in any order
        pieces = sorted(pieces, key=lambda piece: piece.start_ns or 0)
    first = pieces[0]
    values = np.concatenate([in_unit(path, piece, first.unit).values for piece in pieces])
    if not timed:
        return Trace(first.name, values, first.unit, rate_hz, first.start_ns)
    even = all(piece.stamps_ns is None for piece in pieces) and all(map(_follows, pairwise(pieces)))
    stamps_ns = None if even else np.concatenate([piece.times_ns() for piece in pieces])
    return Trace(first.name, values, first.unit, rate_hz, first.start_ns, stamps_ns)


def _follows(pair: tuple[Trace, Trace]) -> bool:
    before, after = pair
    elapsed_s = ((after.start_ns or 0) - (before.start_ns or 0)) / NS_PER_S
    return abs(elapsed_s * (before.sample_rate_hz or 0) - before.values.size) < 0.01
