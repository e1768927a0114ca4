"""`mudline report`."""

from pathlib import Path
from typing import Annotated

import typer

from mudline.cli.farm import FarmFolder
from mudline.cli.printing import JsonFlag, print_json


def register(app: typer.Typer) -> None:
    app.command("report", rich_help_panel="A farm")(report)


def report(
    farm: FarmFolder,
    start: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="The first day. By default a year before.")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="DATE", help="The last day. By default today.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="An .html file. By default one under FARM/out.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write the report of a period for a certifier, as one HTML file that prints to PDF."""
    from mudline.flows.reporting import periodic_report

    path = periodic_report(farm, start, end, output)
    if as_json:
        print_json({"report": path})
    else:
        print(f"Report: {path}")
