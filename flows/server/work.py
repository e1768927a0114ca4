"""What the scheduled flows do, with no Prefect. Each step returns what the operator should read."""

import traceback
from collections.abc import Iterator, Sequence
from pathlib import Path

from mudline.connectors.raw import disk_warning
from mudline.connectors.settings_file import load_farm
from mudline.connectors.store.tally import Tally
from mudline.flows.assessment import assess
from mudline.flows.ingestion import ingest_found
from mudline.flows.live_files import apply_retention, collect_live_files
from mudline.flows.workers import Job


def ingest(farm_dir: Path) -> list[str]:
    """Bring in all that is not in the store yet. A batch that fails holds up no other, but fails the step."""
    farm, errors = load_farm(farm_dir), []

    def run_all(jobs: Sequence[Job]) -> Iterator[tuple[Job, Tally]]:
        for job in jobs:
            try:
                yield job, job.run()
            except Exception as error:
                traceback.print_exc()
                errors.append(error)

    tally = ingest_found(farm_dir, farm, collect_live_files(farm_dir, farm), run_all, retry_stuck=False)
    if errors:
        raise errors[0]
    return [*tally.refused.values(), *(note.message for note in tally.notes if note.data_lost)]


def assess_now(farm_dir: Path) -> list[str]:
    return _assess(farm_dir, report=False)


def report(farm_dir: Path) -> list[str]:
    return _assess(farm_dir, report=True)


def _assess(farm_dir: Path, report: bool) -> list[str]:
    # The quality table has the notes on data; the server reports on alerts' delivery itself.
    notes = assess(farm_dir, report=report).notes
    return [note.message for note in notes if note.data_lost or note.code.startswith(("push", "plan"))]


def tidy(farm_dir: Path) -> list[str]:
    farm = load_farm(farm_dir)
    apply_retention(farm_dir, farm)
    return [warning] if (warning := disk_warning(farm_dir, farm.server)) else []
