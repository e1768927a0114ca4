"""Read any file, or each file in an archive, as a stream of recordings."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from mudline.config.errors import InputError
from mudline.config.reading import ReadOptions
from mudline.connectors.readers import names, rates
from mudline.connectors.readers.formats import recognise
from mudline.connectors.readers.local_time import show, stated_start_ns
from mudline.connectors.readers.packing import TooLargeError, unpack
from mudline.connectors.readers.source import NoSeriesError, Source, explained, locate
from mudline.connectors.readers.timeline import is_possible
from mudline.pipeline.recording import NS_PER_S, Note, Recording, Trace


def read(
    path: Path | str, options: ReadOptions | None = None, channels: Collection[str] | None = None
) -> Iterator[Recording]:
    """The samples at a path or an fsspec URL, in chunks of about 16 MB. Raises InputError.

    `channels` limits what is decoded. A name matches in any case, and without its group or unit; the trace
    comes back under the name asked for, and an absent channel is left out. Notes come with the last chunk.
    """
    options = options or ReadOptions()
    outer = locate(path)
    notes: list[Note] = []
    failures: list[InputError] = []
    held: Recording | None = None
    sound = False
    for source in unpack(outer):
        try:
            for recording in _read_source(source, options, channels):
                if held is not None:
                    yield held
                held = recording
            sound = True
        except InputError as error:
            if source.name == outer.name or isinstance(error, TooLargeError):
                raise
            failures.append(error)
            lost = not isinstance(error, NoSeriesError)
            notes.append(Note("member_set_aside" if lost else "member_without_samples", str(error), lost))
        notes += source.notes()
    if not sound and held is None:
        failures.sort(key=lambda error: isinstance(error, NoSeriesError))
        raise failures[0] if failures else NoSeriesError(f"{outer.name}: the archive holds no files.")
    if held is not None or notes:
        last = held or Recording(())
        yield Recording(last.traces, (*last.notes, *_without_repeats(notes)))


def _without_repeats(notes: list[Note]) -> list[Note]:
    """What holds for every member of an archive is said once."""
    seen: set[str] = set()
    kept = []
    for note in notes:
        if note.data_lost or note.code not in seen:
            kept.append(note)
        seen.add(note.code)
    return kept


def _read_source(source: Source, options: ReadOptions, wanted: Collection[str] | None) -> Iterator[Recording]:
    completion = _Completion(source, options)
    found = False
    with explained(source):
        for recording in recognise(source)[1](source, options, wanted):
            if recording.traces or recording.notes:
                found = True
                yield Recording(tuple(map(completion.complete, recording.traces)), recording.notes)
    if not found and wanted is None:
        raise source.nothing_read()


class _Completion:
    """Fills in from the options what the file left open."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        self.source, self.options = source, options
        self.samples: Counter[str] = Counter()

    @cached_property
    def start_ns(self) -> int | None:
        return stated_start_ns(self.source, self.options)

    def complete(self, trace: Trace) -> Trace:
        unit = next((u for name, u in self.options.units.items() if self._names(name, trace)), trace.unit)
        rate_hz, start_ns = self._rate_hz(trace), trace.start_ns
        if trace.stamps_ns is None:
            if start_ns is not None and not is_possible(np.array(float(start_ns))):
                shown = show(start_ns) if abs(start_ns) < 2**63 else "far from the present"
                self.source.note("impossible_time", f"its start, {shown}, is impossible and was not used.")
                start_ns = None
            before = self.samples[trace.name]
            if start_ns is None and (rate_hz or not before) and self.start_ns is not None:
                start_ns = self.start_ns + (round(before * NS_PER_S / rate_hz) if rate_hz else 0)
            self.samples[trace.name] += trace.values.size
        if (unit, rate_hz, start_ns) == (trace.unit, trace.sample_rate_hz, trace.start_ns):
            return trace
        return replace(trace, unit=unit, sample_rate_hz=rate_hz, start_ns=start_ns)

    def _names(self, name: str, trace: Trace) -> bool:
        return bool(names.matches(name, [trace.name]) or names.matches(trace.name, [name]))

    def _rate_hz(self, trace: Trace) -> float | None:
        own_hz, stated_hz = trace.sample_rate_hz, self.options.sample_rate_hz
        if own_hz is None or stated_hz is None:
            return own_hz or stated_hz
        if not rates.same_rate(own_hz, stated_hz):
            self.source.note(
                "rate_differs",
                f"it gives {trace.name} {own_hz:g} Hz, which is used in place of {stated_hz:g} Hz.",
            )
            return own_hz
        return own_hz if trace.stamps_ns is None else stated_hz
