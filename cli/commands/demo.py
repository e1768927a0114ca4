"""`mudline demo`."""

from pathlib import Path
from typing import Annotated

import typer

from mudline.cli.farm import Direct, Workers, backfill_json, print_backfill, progress_bar
from mudline.cli.printing import JsonFlag, print_json
from mudline.cli.reading import finish
from mudline.config.errors import SettingsError

_FOLDER_HELP = "Where to put the farm. By default mudline-demo, or mudline-live-demo."


def register(app: typer.Typer) -> None:
    app.command("demo", rich_help_panel="Start")(demo)


def demo(
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help=_FOLDER_HELP)] = None,
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives other weather and noise.")] = 0,
    workers: Workers = None,
    direct: Direct = False,
    live: Annotated[bool, typer.Option("--live", help="Run the server on simulated DAUs instead.")] = False,
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="With --live. By default 8000.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Simulate a farm with a few hidden faults, run the real flow on it, and write its report."""
    if live:
        if workers or direct or as_json:
            raise SettingsError("--workers, --direct and --json do not go with --live")
        return _live(folder or Path("mudline-live-demo"), seed, 8000 if port is None else port)
    if port is not None:
        raise SettingsError("--port needs --live")
    from mudline.flows.demonstration import demo

    with progress_bar() as progress:
        result = demo(folder or "mudline-demo", seed=seed, workers=workers, direct=direct, progress=progress)
    if as_json:
        print_json({"truth": result.truth, **backfill_json(result.backfill)})
    else:
        print(f"All of this farm's data is simulated. The planted faults are listed in {result.truth}.")
        print_backfill(result.backfill)
    finish(result.backfill.notes)


def _live(folder: Path, seed: int, port: int) -> None:
    from mudline.cli.service import start_service

    stop = start_service()
    from mudline.flows.live_demo import live_demo

    live_demo(folder, seed=seed, port=port, stop=stop)
