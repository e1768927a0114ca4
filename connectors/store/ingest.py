"""First pass: stream new files into features, and note the windows that other files share.

A window that the store already holds from other files is not merged here. It is marked pending, for
`rebuild`. So batches need not know of each other, and any number can run at once.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from mudline.config.errors import InputError
from mudline.connectors.archive import ArchiveFile, content_hash
from mudline.connectors.store.day import Computed, DayEdit, computed, read_origins
from mudline.connectors.store.layout import day_of
from mudline.connectors.store.placement import place, retract_misread
from mudline.connectors.store.records import Key, Origin, Source
from mudline.connectors.store.sources import Ledger, Site
from mudline.connectors.store.tally import Tally
from mudline.pipeline.recording import WINDOW_NS, Note
from mudline.pipeline.windows.cutting import Cutter, Piece
from mudline.pipeline.windows.features import WindowWork

# A commit rewrites the days that it touches, so wait for about two days' work, or this many kept bytes.
COMMIT_WINDOWS = 288
COMMIT_BYTES = 64_000_000


def ingest(site: Site, files: Sequence[ArchiveFile]) -> Tally:
    """Read a batch of one turbine's files into the store. Doing it again changes nothing."""
    return _Batch(site).run(files)


class _Batch:
    def __init__(self, site: Site) -> None:
        self.site, self.tally, self.cutter = site, Tally(), Cutter()
        self.sources: dict[str, Source] = {}
        self.copies: list[Source] = []
        self.logged: set[str] = set()
        self.ready: list[tuple[Computed, set[str]]] = []
        self.ready_windows = self.ready_bytes = 0
        self.seen: dict[int, frozenset[tuple[str, str]]] = defaultdict(frozenset)
        self.last_seen: frozenset[tuple[str, str]] = frozenset()
        self.stored: tuple[str, dict[Key, Origin]] = ("", {})
        with site.store().opened() as store:
            self.ledger = Ledger(store.ledger())

    def run(self, files: Sequence[ArchiveFile]) -> Tally:
        sightings = [source for file in files if (source := self._identify(file))]
        known = {
            source.id: source
            for source in self.ledger.with_ids([source.id for source in sightings])
            if source.finished and source.asked == self.site.asked
        }
        for source in sightings:
            if twin := known.get(source.id) or self.sources.get(source.id):
                self.tally.duplicates += 1
                self.copies.append(
                    replace(twin, path=source.path, modified_ns=source.modified_ns, notes=[], data_lost=False)
                )
            else:
                self._read(source)
        self._compute(self.cutter.close())
        sources = [*self.sources.values(), *self.copies]
        if sources:
            self._commit([replace(source, finished=True) for source in sources])
        return self.tally

    def _identify(self, file: ArchiveFile) -> Source | None:
        try:
            source_id = f"{content_hash(file.path)}-{self.site.reading}"
        except OSError as error:
            self._refuse(file.path, f"{file.path}: {error.strerror or error}. Check its permissions.")
            return None
        return Source(source_id, file.path, file.size, file.modified_ns, self.site.asked)

    def _refuse(self, path: str, reason: str) -> None:
        self.tally.refused[self.site.turbine.id, path] = reason

    def _read(self, source: Source) -> None:
        notes: list[Note] = []
        chunks = self.site.read(source.path)
        while True:
            try:
                recording = next(chunks, None)
            except (InputError, OSError) as error:
                reason = str(error) if isinstance(error, InputError) else f"{source.path}: {error}"
                if source.id not in self.sources:
                    return self._refuse(source.path, reason)
                notes.append(Note("damaged", f"{reason} The samples before that were kept.", data_lost=True))
                break
            if recording is None:
                break
            notes += recording.notes
            if any(trace.values.size for trace in recording.traces):
                self.sources[source.id] = source
                closed = self.cutter.add(source.id, recording.traces)
                source.first_window, source.last_window = self.cutter.spans[source.id]
                self._compute(closed)
        if source.id not in self.sources:
            wanted = ", ".join(sensor.channel for sensor in self.site.farm.sensors_of(self.site.turbine)[:4])
            return self._refuse(
                source.path,
                f"{source.path}: holds no samples of turbine {self.site.turbine.id}'s channels "
                f"({wanted}, ...). Compare `mudline inspect` on it with the sensor layout, or narrow the "
                "turbine's `files`.",
            )
        notes += self._moved(source)
        named = [
            n if source.path in n.message else replace(n, message=f"{source.path}: {n.message}")
            for n in notes
        ]
        source.notes = list(dict.fromkeys(note.message for note in named))[:20]
        source.data_lost = any(note.data_lost for note in notes)
        self.tally.files += 1
        self.tally.notes += dict.fromkeys(named)

    def _moved(self, source: Source) -> list[Note]:
        """A reused name and a corrected clock look the same, so the earlier samples stay, and we say so."""
        earlier = [old for old in self.ledger.at_paths([source.path]) if old.content != source.content][-1:]
        if earlier and (earlier[0].first_window or 0) < (source.first_window or 0) - WINDOW_NS:
            since = day_of(earlier[0].first_window or 0)
            message = f"its earlier samples, from {since}, stay in the store. If wrong, `exclude` them."
            return [Note("rewritten", message)]
        return []

    def _compute(self, windows: Iterable[tuple[int, list[Piece]]]) -> None:
        for window_ns, pieces in windows:
            work = WindowWork(self.site.farm, self.site.turbine, window_ns)
            by_channel = defaultdict(list)
            for piece in pieces:
                by_channel[piece.channel].append(piece)
            for group in self.site.groups.values():
                own = [piece for sensor in group.inputs for piece in by_channel[sensor.channel]]
                sources = {(group.name, piece.source) for piece in own}
                # A file that returns to a window gave only a part of its samples each time.
                returning = {source for _, source in sources & self.seen[window_ns]}
                self.seen[window_ns] |= sources
                if own and (returning or not self._is_stored(window_ns, group.name, own)):
                    new = computed(work, group, own, work.assemble(group, own))
                    self.ready.append((new, returning))
                    self.ready_bytes += sum(piece.nbytes for piece in new.pieces)
                    self.tally.computed(self.site.turbine.id, window_ns)
            # The windows of one file share one set, or memory would grow with the file's length.
            if self.seen[window_ns] == self.last_seen:
                self.seen[window_ns] = self.last_seen
            self.last_seen = self.seen[window_ns]
            self.ready_windows += 1
            if self.ready_windows >= COMMIT_WINDOWS or self.ready_bytes >= COMMIT_BYTES:
                self._commit([source for source in self.sources.values() if source.id not in self.logged])

    def _is_stored(self, window_ns: int, group: str, pieces: Sequence[Piece]) -> bool:
        if self.stored[0] != day_of(window_ns):
            with self.site.store().opened() as store:
                self.stored = day_of(window_ns), read_origins(store, day_of(window_ns))
        old = self.stored[1].get((window_ns, group))
        return (
            old is not None
            and old.settings == self.site.groups[group].digest_at(window_ns)
            and {piece.source for piece in pieces} <= set(old.sources)
        )

    def _commit(self, sources: list[Source]) -> None:
        by_day = defaultdict(list)
        for new, returning in self.ready:
            by_day[day_of(new.origin.window)].append((new, returning))
        with self.site.store().opened(create=True) as store:
            store.add_sources(sources)
            ledger = Ledger(store.ledger())
            retract_misread(self.site, store, ledger, sources)
            for day, news in by_day.items():
                edit = DayEdit(store, day, self.site.groups)
                rewritten = ledger.rewritten({s for origin in edit.origins.values() for s in origin.sources})
                for new, returning in news:
                    place(edit, new, returning, rewritten)
                edit.save()
            store.commit()
        self.logged |= {source.id for source in sources}
        self.ready, self.ready_windows, self.ready_bytes, self.stored = [], 0, 0, ("", {})
