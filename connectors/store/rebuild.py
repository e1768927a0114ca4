"""Second pass: recompute windows that several files share, and those that the settings have outdated."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from mudline.config.errors import InputError
from mudline.connectors.store.day import Computed, DayEdit, computed, needs_work, read_origins
from mudline.connectors.store.gather import Gathered, gather
from mudline.connectors.store.ingest import COMMIT_BYTES
from mudline.connectors.store.layout import day_of
from mudline.connectors.store.records import Origin
from mudline.connectors.store.sources import Site
from mudline.connectors.store.tally import Tally
from mudline.pipeline.recording import Note, moment
from mudline.pipeline.windows.features import WindowWork, ranked
from mudline.pipeline.windows.groups import settings_digest

Verdict = tuple[Origin, Computed | Origin]  # what was found, and new features or new bookkeeping for it


def unsettled_days(site: Site, retry: bool) -> list[str]:
    """Days that may hold pending or outdated features; with `retry`, also those whose sources were gone."""
    digest = settings_digest(site.groups)
    with site.store().opened() as store:
        days = sorted(store.manifest.days.items())
    return [day for day, entry in days if entry.settled != digest or (retry and entry.stuck)]


def rebuild(site: Site, days: Sequence[str]) -> Tally:
    """Recompute what needs it in these days. Features whose samples are gone are never made poorer."""
    with site.store().opened() as store:
        origins = [o for day in days for o in read_origins(store, day).values() if needs_work(o, site.groups)]
    tally, kept_bytes = Tally(), 0
    verdicts: list[Verdict] = []
    for window_ns, shares in gather(site, origins):
        work = WindowWork(site.farm, site.turbine, window_ns)
        for share in shares:
            verdict = _judge(site, work, share)
            verdicts.append((share.origin, verdict))
            if isinstance(verdict, Computed):
                kept_bytes += sum(piece.nbytes for piece in verdict.pieces)
        if kept_bytes >= COMMIT_BYTES:
            tally.add(_commit(site, verdicts, ()))
            verdicts, kept_bytes = [], 0
    tally.add(_commit(site, verdicts, days))
    return tally


def _judge(site: Site, work: WindowWork, share: Gathered) -> Computed | Origin:
    old, group = share.origin, site.groups[share.origin.group]
    try:
        assembled = work.assemble(group, share.pieces, share.rewritten)
    except InputError:  # kept samples whose unit no longer fits the settings
        return replace(old, pending=False)
    new = computed(work, group, share.pieces, assembled)
    if not share.lost:
        return new
    own = [sensor.channel for sensor in group.sensors]
    if not share.pieces or not new.origin.covers(old, own):
        return replace(old, pending=False, unmerged=old.unmerged or not old.covers(new.origin, own))
    outdated, as_full = old.settings != new.origin.settings, old.covers(new.origin, own)
    winner = ranked(dict(zip(old.sources, old.source_samples, strict=True)), share.rewritten)[0]
    # The lost samples can no longer be compared one by one, but their means can.
    rivals = old.pending and as_full and not outdated and not share.lost <= share.rewritten
    conflicts = sum(old.channel_samples) if rivals and _means_differ(site, new) else 0
    if as_full and not outdated and winner in share.lost:
        return replace(old, pending=False, conflicts=max(old.conflicts, conflicts))
    return replace(new, origin=replace(new.origin, conflicts=max(new.origin.conflicts, conflicts)))


def _means_differ(site: Site, new: Computed) -> bool:
    window_ns = new.origin.window
    with site.store().opened() as store:
        stored = {
            row["channel"]: row["mean"]
            for table in store.read("channels", [day_of(window_ns)], ["window", "channel", "mean"])
            for row in table.filter(table["window"].to_numpy().astype("int64") == window_ns).to_pylist()
        }
    return any(
        abs(row["mean"] - stored[row["channel"]]) > 1e-3 * row["std"] + 1e-5 * abs(row["mean"])
        for row in new.features.channels
        if row["samples"] and stored.get(row["channel"]) is not None
    )


def _commit(site: Site, verdicts: Sequence[Verdict], finished_days: Sequence[str]) -> Tally:
    by_day: dict[str, list[Verdict]] = defaultdict(list, {day: [] for day in finished_days})
    for found, verdict in verdicts:
        by_day[day_of(found.window)].append((found, verdict))
    tally = Tally()
    news: list[tuple[Origin, Origin]] = []
    with site.store().opened(create=True) as store:
        for day, day_verdicts in by_day.items():
            edit = DayEdit(store, day, site.groups)
            for found, verdict in day_verdicts:
                now = edit.origins.get(found.key)
                if now is None or vars(replace(now, kept_file=found.kept_file)) != vars(found):
                    continue  # another run has changed it, and will see to it
                if isinstance(verdict, Computed):
                    edit.put(verdict)
                    tally.computed(site.turbine.id, found.window)
                elif vars(verdict) != vars(found):
                    edit.amend(verdict, edit.kept(now))
                news.append((found, edit.origins[found.key]))
            edit.save(tried=day in finished_days)
        store.commit()
    unmerged = [new.window for old, new in news if new.unmerged and not old.unmerged]
    if unmerged:
        message = (
            f"{site.turbine.id}: new samples for {len(set(unmerged))} windows from "
            f"{moment(min(unmerged)):%Y-%m-%d %H:%M} belong with those of files that are gone, and were "
            "left out. Put those files back and backfill again."
        )
        tally.notes.append(Note("unmerged", message, data_lost=True))
    return tally
