"""Get stored windows' samples back: from those kept, and by reading their sources again."""

import pickle
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from mudline.config.errors import InputError
from mudline.connectors.store.day import kept_pieces, read_origins
from mudline.connectors.store.layout import day_of
from mudline.connectors.store.records import Origin
from mudline.connectors.store.sources import Ledger, Site
from mudline.pipeline.window import Signal, Window
from mudline.pipeline.windows.cutting import Piece, cut
from mudline.pipeline.windows.features import WindowWork

HELD_BYTES = 64_000_000


@dataclass(frozen=True, eq=False)
class Gathered:
    """`lost` are the sources whose samples are gone; `rewritten` those whose file has other content now."""

    origin: Origin
    pieces: list[Piece]
    lost: set[str]
    rewritten: set[str]


def gather(site: Site, origins: Sequence[Origin]) -> Iterator[tuple[int, list[Gathered]]]:
    """Each window's samples, in time order. Each source is read just once, when it is first needed."""
    if not origins:
        return
    with tempfile.TemporaryDirectory(prefix="mudline-") as folder:
        scratch = _Scratch(Path(folder))
        with site.store().opened() as store:
            ledger = Ledger(store.ledger())
        wanted: dict[str, set[int]] = defaultdict(set)
        for origin in origins:
            for source in set(origin.sources) - set(origin.kept_sources):
                wanted[source].add(origin.window)
        channels = {s.channel for name in {o.group for o in origins} for s in site.groups[name].inputs}
        unread = sorted(wanted, key=lambda source: min(wanted[source]), reverse=True)
        rewritten = ledger.rewritten({source for origin in origins for source in origin.sources})
        for window_ns, run in groupby(sorted(origins, key=lambda o: o.key), lambda origin: origin.window):
            while unread and min(wanted[unread[-1]]) <= window_ns:
                for source, path in ledger.find(site, [unread.pop()]).items():
                    scratch.fill(site, source, path, wanted[source], channels)
            group, read = list(run), scratch.take(window_ns)
            kept = _read_kept(site, group)
            if kept is not None:
                yield window_ns, [_share(site, origin, kept, read, rewritten) for origin in group]


def read_windows(site: Site, start_ns: int, end_ns: int, kinds: Iterable[str]) -> Iterator[Window]:
    """Calibrated, screened samples of these kinds of sensor, in each window where they can be had."""
    kinds = set(kinds)
    names = {name for name, group in site.groups.items() if any(s.kind in kinds for s in group.sensors)}
    with site.store().opened() as store:
        days = [day for day in store.manifest.days if day_of(start_ns) <= day <= day_of(end_ns - 1)]
        origins = [
            origin
            for day in days
            for origin in read_origins(store, day).values()
            if origin.group in names and start_ns <= origin.window < end_ns
        ]
    for window_ns, shares in gather(site, origins):
        work = WindowWork(site.farm, site.turbine, window_ns)
        signals: dict[str, Signal] = {}
        for share in shares:
            signals |= work.assemble(
                site.groups[share.origin.group], share.pieces, share.rewritten
            ).window.signals
        if signals:
            yield Window(window_ns, signals)


def _read_kept(site: Site, origins: Sequence[Origin]) -> list[Piece] | None:
    """None when another run has changed the window meanwhile."""
    names = {origin.kept_file for origin in origins if origin.kept_file}
    if not names:
        return []
    with site.store().opened() as store:
        day = store.manifest.days.get(day_of(origins[0].window))
        if day is None or not names <= set(day.kept):
            return None
        return [piece for name in names for piece in store.read_kept(name)]


def _share(site: Site, origin: Origin, kept: list[Piece], read: list[Piece], rewritten: set[str]) -> Gathered:
    channels = {sensor.channel for sensor in site.groups[origin.group].inputs}
    unkept = set(origin.sources) - set(origin.kept_sources)
    pieces = [*kept_pieces(origin, kept), *(piece for piece in read if piece.source in unkept)]
    lost = unkept - {piece.source for piece in read}
    return Gathered(origin, [piece for piece in pieces if piece.channel in channels], lost, rewritten)


class _Scratch:
    """Pieces that await their window: in memory, and beyond HELD_BYTES in a private folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.parts: dict[int, list[bytes | Path]] = defaultdict(list)
        self.held_bytes = 0

    def fill(self, site: Site, source: str, path: str, windows: set[int], channels: set[str]) -> None:
        chunks = site.read(path, channels)
        while True:
            try:
                recording = next(chunks)
            except (StopIteration, InputError, OSError):  # the first pass has told of a damaged file
                return
            by_window = defaultdict(list)
            for window_ns, piece in cut(source, recording.traces):
                if window_ns in windows:
                    by_window[window_ns].append(piece)
            for window_ns, pieces in by_window.items():
                # A copy, which frees the chunk, and in which channels still share their times.
                self._put(window_ns, pickle.dumps(pieces, protocol=5))

    def _put(self, window_ns: int, data: bytes) -> None:
        parts = self.parts[window_ns]
        if self.held_bytes + len(data) <= HELD_BYTES:
            self.held_bytes += len(data)
            parts.append(data)
        else:
            file = self.folder / f"{window_ns}-{len(parts)}"
            file.write_bytes(data)
            parts.append(file)

    def take(self, window_ns: int) -> list[Piece]:
        pieces = []
        for part in self.parts.pop(window_ns, []):
            if isinstance(part, Path):
                pieces += pickle.loads(part.read_bytes())
                part.unlink()
            else:
                pieces += pickle.loads(part)
                self.held_bytes -= len(part)
        return pieces
