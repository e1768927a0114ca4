"""The demo: a simulated farm with hidden faults, taken through the real flow."""

from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from mudline.connectors.settings_file import load_farm
from mudline.flows.backfilling import Backfill, backfill
from mudline.flows.demo_farm import write_demo_farm
from mudline.flows.progress import Progress


@dataclass(frozen=True, eq=False)
class Demo:
    """`truth` is the file that lists the planted faults."""

    truth: Path
    backfill: Backfill


def demo(
    folder: Path | str = "mudline-demo",
    *,
    seed: int = 0,
    workers: int | None = None,
    direct: bool = False,
    progress: Progress = lambda stage, done, total: None,
) -> Demo:
    """Simulate a dozen turbines in `folder` and backfill them. An earlier demo there is used as it stands."""
    folder = Path(folder)
    truth = folder / "truth.json"
    with ExitStack() as stack:
        if not (truth.exists() and load_farm(folder).simulated):
            threads = stack.enter_context(ThreadPoolExecutor(1))
            written = threads.submit(write_demo_farm, folder, seed=seed, progress=progress)
            # The server starts on another core meanwhile, unless the folder was refused at once.
            if not direct and not wait([written], timeout=0.5).done:
                from mudline.flows.prefect_server import prefect_api

                stack.enter_context(prefect_api())
            written.result()
        result = backfill(folder, folder / "archive", workers=workers, direct=direct, progress=progress)
    return Demo(truth, result)
