"""`mudline init`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mudline.cli.printing import JsonFlag, print_json
from mudline.cli.reading import finish, with_reading_flags


def register(app: typer.Typer) -> None:
    app.command("init", rich_help_panel="Start")(init)


@with_reading_flags
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The farm's folder. It is made if need be.")],
    options: Any,
    sample: Annotated[
        str | None, typer.Option("--from", metavar="FILE", help="A logger's file, to take the channels from.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Start a farm: write a commented farm.yaml. An existing one is never overwritten."""
    from mudline.flows.new_farm import init_farm

    farm = init_farm(folder, sample, options)
    if as_json:
        print_json(farm)
    else:
        count = len(farm.sensors) + len(farm.left_out)
        print(
            f"Wrote {farm.path}"
            + (f", with {len(farm.sensors)} of the file's {count} channels." if sample else ".")
        )
        print(f"Go through its lines marked CHECK, then run: mudline backfill {folder} ARCHIVE")
    finish(farm.notes)
