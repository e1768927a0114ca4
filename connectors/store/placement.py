"""How a batch's results meet what the store already holds."""

from collections.abc import Sequence
from dataclasses import replace

from mudline.connectors.store.day import Computed, DayEdit
from mudline.connectors.store.layout import day_of
from mudline.connectors.store.records import Source
from mudline.connectors.store.sources import Ledger, Site
from mudline.connectors.store.turbine import TurbineStore


def place(edit: DayEdit, new: Computed, returning: set[str], rewritten: set[str]) -> None:
    """Store new features if they supersede what is there; else mark their window for a rebuild.

    `returning` are sources that gave to this window before, and `rewritten` those whose file has changed.
    """
    origin, old = new.origin, edit.origins.get(new.origin.key)
    if old is None:
        return edit.put(new)
    others = set(old.sources) - set(origin.sources)
    channels = [sensor.channel for sensor in edit.groups[origin.group].inputs]
    # A partial window may not displace a rewritten file's samples: they could be other ones.
    displaces = not others or (others <= rewritten and not new.pieces)
    if displaces and not returning and origin.covers(old, channels):
        return edit.put(new)
    counts = dict(zip(origin.sources, origin.source_samples, strict=True))
    counts |= dict(zip(old.sources, old.source_samples, strict=True))
    # Samples are kept only for a source that has no more in this window; any other is read again.
    kept = [piece for piece in edit.kept(old) if piece.source in others]
    kept += [piece for piece in new.pieces if piece.source not in returning]
    added = [channel for channel in origin.channels if channel not in old.channels]
    pending = replace(
        old,
        sources=sorted(counts),
        source_samples=[counts[source] for source in sorted(counts)],
        channels=old.channels + added,
        channel_samples=old.channel_samples + [0] * len(added),
        pending=True,
    )
    edit.amend(pending, kept)


def retract_misread(site: Site, store: TurbineStore, ledger: Ledger, sources: Sequence[Source]) -> None:
    """Take back what the same bytes gave under other reading options, such as a wrong time zone."""
    sightings = ledger.with_contents({source.content for source in sources})
    misread = [source for source in sightings if source.reading != site.reading]
    ids = {source.id for source in misread}
    spans = {(day_of(s.first_window or 0), day_of(s.last_window or 0)) for s in misread}
    for day in [day for day in store.manifest.days if any(first <= day <= last for first, last in spans)]:
        edit = DayEdit(store, day, site.groups)
        for old in [origin for origin in edit.origins.values() if not ids.isdisjoint(origin.sources)]:
            counts = {s: n for s, n in zip(old.sources, old.source_samples, strict=True) if s not in ids}
            kept = [piece for piece in edit.kept(old) if piece.source in counts]
            edit.remove(old)
            if counts:
                left = replace(old, sources=list(counts), source_samples=list(counts.values()))
                edit.amend(replace(left, channel_samples=[0] * len(old.channels), pending=True), kept)
        edit.save()
    if ids:
        store.drop_sources(ids)
