"""Share out files among jobs."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence

from mudline.connectors.archive import ArchiveFile
from mudline.connectors.store.ingest import ingest
from mudline.connectors.store.sources import Site
from mudline.flows.workers import Job

# A batch is some seconds of work: long beside a Prefect task's cost, short enough to lose in a crash.
BATCH_BYTES = 800_000_000
SMALL_BATCH_BYTES = 40_000_000
BATCH_FILES = 1_000


def reading_jobs(unread: Mapping[Site, Sequence[ArchiveFile]], workers: int) -> Iterator[Job]:
    """Runs of files in name order, which is mostly time order, so that few windows straddle two batches.

    Turbines take turns, so that workers seldom wait for one's lock. Batches shrink towards the end, so that
    all workers finish together.
    """
    left = sum(file.size for files in unread.values() for file in files)
    turns = deque((site, 0) for site, files in unread.items() if files)
    while turns:
        site, start = turns.popleft()
        share = left / (1.5 * workers) if workers > 1 else left
        limit, files, end, size = min(max(share, SMALL_BATCH_BYTES), BATCH_BYTES), unread[site], start, 0
        while end < min(len(files), start + BATCH_FILES) and size < limit:
            end, size = end + 1, size + files[end].size
        yield Job(f"{site.turbine.id} files {start + 1} to {end}", size + 1, ingest, site, files[start:end])
        left -= size
        if end < len(files):
            turns.append((site, end))
