"""The steps that bring files into the store, whoever runs their jobs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from mudline.config.errors import InputError
from mudline.config.farm import Farm
from mudline.connectors.archive import ArchiveFile, assign, list_files, patterns_of
from mudline.connectors.context import ingest_context, is_context
from mudline.connectors.store.compaction import compact, scattered_months
from mudline.connectors.store.layout import create_store
from mudline.connectors.store.rebuild import rebuild, unsettled_days
from mudline.connectors.store.refusals import update_refusals
from mudline.connectors.store.sources import Ledger, Site
from mudline.connectors.store.tally import Tally
from mudline.flows.batches import reading_jobs
from mudline.flows.progress import Progress
from mudline.flows.summaries import summary_jobs
from mudline.flows.virtual_sensing import virtual_sensing_jobs
from mudline.flows.workers import Job, Runner, Workers
from mudline.pipeline.recording import Note

REBUILD_DAYS = 7
REBUILD_ROUNDS = 3  # another run may change a window while we recompute it


@dataclass
class Found:
    """Files by turbine id, and the SCADA and metocean tables."""

    files: Mapping[str, Sequence[ArchiveFile]]
    context: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)


def find_files(farm_dir: Path, farm: Farm, paths: Sequence[str | Path]) -> Found:
    """What lies under the archive paths. Raises when a path holds nothing for this farm."""
    own = [
        farm_dir / name
        for name in ("store", "out", "state", "spool", "raw", "farm.yaml", "findings.csv", "findings.xlsx")
    ]
    files: dict[str, list[ArchiveFile]] = {}
    found = Found(files)
    for root in paths:
        listed = list_files(root, own)
        tables = {name for name in listed if is_context(farm, _with_parent(listed[name], name))}
        found.context += [listed[name].path for name in sorted(tables)]
        assigned = assign(farm, root, [name for name in listed if name not in tables])
        for turbine, names in assigned.items():
            files.setdefault(turbine, []).extend(listed[name] for name in names)
        others = sorted(set(listed) - tables - {name for names in assigned.values() for name in names})
        if others and not assigned and not tables:
            patterns = "; ".join(
                f"{t.id}: {' '.join(patterns_of(farm, t))}" for t in farm.turbines if t.sensors
            )
            raise InputError(
                f"{root}: none of its {len(others)} files, such as {others[0]}, matches a turbine with "
                f"sensors ({patterns or 'there is none'}). Correct `files` or `sensors` in farm.yaml."
            )
        if others:
            message = f"{root}: {len(others)} files, such as {others[0]}, match no turbine's `files`."
            found.notes.append(Note("unmatched", message))
        elif not listed:
            found.notes.append(Note("empty", f"{root} holds no files."))
    return found


def _with_parent(file: ArchiveFile, name: str) -> str:
    """The path below the root with one more folder in front, since the root may be the tables' own folder."""
    return "/".join(file.path.replace("\\", "/").split("/")[-name.count("/") - 2 :])


def ingest_found(
    farm_dir: Path,
    farm: Farm,
    found: Found,
    run: Runner | None = None,
    workers: int = 1,
    progress: Progress = lambda stage, done, total: None,
    retry_stuck: bool = True,
) -> Tally:
    """Read what is new, recompute what is shared or outdated, and compact. By default, in this process."""
    runner = run or Workers(1).run
    sites = [Site(farm_dir.resolve(), farm, turbine) for turbine in farm.turbines if farm.sensors_of(turbine)]
    tally = Tally(notes=list(found.notes))

    def do(stage: str, jobs: list[Job]) -> None:
        done, total = 0, sum(job.size for job in jobs)
        if jobs:
            progress(stage, done, total)
            for job, result in runner(jobs):
                tally.add(result)
                done += job.size
                progress(stage, done, total)

    if found.context:
        tally.notes += ingest_context(create_store(farm_dir), farm, found.context)
    unread = {site: _unread(site, found.files.get(site.turbine.id, ())) for site in sites}
    do("Reading files", list(reading_jobs(unread, workers)))
    update_refusals(farm_dir, {file.path for files in found.files.values() for file in files}, tally.refused)
    for attempt in range(REBUILD_ROUNDS):
        do("Joining windows", list(_rebuilds(sites, retry_stuck and not attempt)))
    do("Summarising", summary_jobs(sites, tally, workers))
    if sensing := virtual_sensing_jobs(farm_dir, farm, retry_stuck):
        do("Virtual sensing", sensing)
        do("Summarising virtual stress", summary_jobs(sites, tally, workers))
    do("Compacting", list(_compactions(sites, workers)))
    return tally


def _unread(site: Site, files: Sequence[ArchiveFile]) -> list[ArchiveFile]:
    with site.store().opened() as store:
        return Ledger(store.ledger()).unread(site, files)


def _compactions(sites: Sequence[Site], workers: int) -> Iterator[Job]:
    due = {site: months for site in sites if (months := scattered_months(site))}
    for site, months in due.items():
        yield Job(f"{site.turbine.id} compaction", len(months), compact, site, months, workers // len(due))


def _rebuilds(sites: Sequence[Site], retry_stuck: bool) -> Iterator[Job]:
    for site in sites:
        days = unsettled_days(site, retry_stuck)
        for start in range(0, len(days), REBUILD_DAYS):
            batch = days[start : start + REBUILD_DAYS]
            yield Job(f"{site.turbine.id} windows from {batch[0]}", len(batch), rebuild, site, batch)
