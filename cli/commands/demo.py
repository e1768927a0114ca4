"""`mudline demo`."""

from pathlib import Path
from typing import Annotated

import typer

from mudline.cli.farm import Direct, Workers, backfill_json, print_backfill, progress_bar
from mudline.cli.printing import JsonFlag, print_json
from mudline.cli.reading import finish


def register(app: typer.Typer) -> None:
    app.command("demo", rich_help_panel="Start")(demo)


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put the farm.")] = Path(
        "mudline-demo"
    ),
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives other weather and noise.")] = 0,
    workers: Workers = None,
    direct: Direct = False,
    as_json: JsonFlag = False,
) -> None:
    """Simulate a farm with a few hidden faults, run the real flow on it, and write its report."""
    from mudline.flows.demonstration import demo

    with progress_bar() as progress:
        result = demo(folder, seed=seed, workers=workers, direct=direct, progress=progress)
    if as_json:
        print_json({"truth": result.truth, **backfill_json(result.backfill)})
    else:
        print(f"All of this farm's data is simulated. The planted faults are listed in {result.truth}.")
        print_backfill(result.backfill)
    finish(result.backfill.notes)
