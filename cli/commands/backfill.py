"""`mudline backfill`."""

from typing import Annotated

import typer

from mudline.cli.farm import Direct, FarmFolder, Workers, backfill_json, print_backfill, progress_bar
from mudline.cli.printing import JsonFlag, print_json
from mudline.cli.reading import finish


def register(app: typer.Typer) -> None:
    app.command("backfill", rich_help_panel="A farm")(backfill)


def backfill(
    farm: FarmFolder,
    paths: Annotated[list[str], typer.Argument(metavar="PATH...", help="Archive folders, files or URLs.")],
    workers: Workers = None,
    direct: Direct = False,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Do the work on this Dask scheduler's workers.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Read what is new under the paths, then assess the farm: indicators, plan and report."""
    from mudline.flows.backfilling import backfill

    with progress_bar() as progress:
        result = backfill(farm, paths, workers=workers, direct=direct, dask=dask, progress=progress)
    if as_json:
        print_json(backfill_json(result))
    else:
        print_backfill(result)
    finish(result.notes)
