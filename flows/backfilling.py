"""The main job: ingest what is new under some archive paths, then assess."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from mudline.connectors.findings import load_findings
from mudline.connectors.metocean import farm_metocean
from mudline.connectors.settings_file import load_farm
from mudline.connectors.store.layout import store_folder
from mudline.connectors.store.threads import using_threads
from mudline.flows.assessment import Assessment, assess
from mudline.flows.cluster import Cluster, join_cluster
from mudline.flows.garbage import collecting_only_new
from mudline.flows.ingestion import find_files, ingest_found
from mudline.flows.progress import Progress
from mudline.flows.workers import Runner, Workers, start_workers
from mudline.pipeline.recording import Note


@dataclass(frozen=True, eq=False)
class Backfill:
    """What a backfill did. A note with `data_lost` tells of input that was set aside."""

    files_found: int
    files_read: int
    duplicates: int
    files_set_aside: int
    windows_computed: int
    notes: list[Note]
    assessment: Assessment


class Steps:
    """A backfill whose settings and paths have been checked, so that a mistake costs no wait and no write."""

    def __init__(self, farm_dir: Path, paths: Sequence[str | Path], progress: Progress | None = None) -> None:
        self.farm_dir, self.farm = farm_dir, load_farm(farm_dir)
        store_folder(farm_dir)
        load_findings(farm_dir, self.farm)
        if self.farm.inspection.metocean is not None:
            farm_metocean(farm_dir, self.farm)
        self.found = find_files(farm_dir, self.farm, paths)
        self.progress: Progress = progress or (lambda stage, done, total: None)

    def pool(self, workers: int | None, dask: str | None) -> AbstractContextManager[Workers | Cluster]:
        return start_workers(workers) if dask is None else join_cluster(dask, self.farm_dir)

    @collecting_only_new()
    def run(self, runner: Runner, workers: int) -> Backfill:
        tally = ingest_found(self.farm_dir, self.farm, self.found, runner, workers, self.progress)
        self.progress("Assessing", 0, 1)
        with using_threads(workers):
            assessment = assess(self.farm_dir)
        self.progress("Assessing", 1, 1)
        refusals = [Note("unreadable", reason, data_lost=True) for _, reason in sorted(tally.refused.items())]
        return Backfill(
            files_found=sum(len(set(files)) for files in self.found.files.values()),
            files_read=tally.files,
            duplicates=tally.duplicates,
            files_set_aside=len(refusals),
            windows_computed=tally.windows.total(),
            notes=[*refusals, *tally.notes, *assessment.notes],
            assessment=assessment,
        )


def backfill(
    farm_dir: Path | str,
    paths: Sequence[str | Path] | str | Path,
    *,
    workers: int | None = None,
    direct: bool = False,
    dask: str | None = None,
    progress: Progress | None = None,
) -> Backfill:
    """Ingest what is new under `paths` (folders, files or fsspec URLs), then assess the farm as of now.

    It is a Prefect flow, on a temporary server unless one is set; `direct` runs the same steps with none.
    `workers` defaults to the number of cores. With the address of a `dask` scheduler, its workers do the
    work instead. `progress` is called with a stage's name, done and total.
    """
    roots = [paths] if isinstance(paths, str | Path) else list(paths)
    steps = Steps(Path(farm_dir), roots, progress)
    with steps.pool(workers, dask) as pool:
        if direct:
            return steps.run(pool.run, pool.count)
        steps.progress("Starting Prefect", 0, 1)
        from mudline.flows.backfill_flow import run_as_flow

        return run_as_flow(steps, roots, pool)
