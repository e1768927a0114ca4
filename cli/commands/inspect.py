"""`mudline inspect`."""

from typing import Annotated, Any

import typer

from mudline.cli.printing import JsonFlag, print_json, print_table
from mudline.cli.reading import finish, with_reading_flags


def register(app: typer.Typer) -> None:
    app.command("inspect", rich_help_panel="One file")(inspect)


@with_reading_flags
def inspect(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A logger's file, an archive of them, or a URL.")
    ],
    options: Any,
    as_json: JsonFlag = False,
) -> None:
    """Show what a file holds: its channels, with their units, rates, times and ranges."""
    from mudline.flows.file_summary import inspect_file

    summary = inspect_file(file, options)
    if as_json:
        print_json(summary)
    else:
        columns = ("channel", "unit", "rate (Hz)", "samples", "missing", "start (UTC)", "min", "max", "mean")
        rows = [
            (c.name, c.unit, c.sample_rate_hz, c.samples, c.missing, _show(c.start), c.min, c.max, c.mean)
            for c in summary.channels
        ]
        print_table(columns, rows)
    finish(summary.notes)


def _show(time: Any) -> str | None:
    return time and f"{time:%Y-%m-%d %H:%M:%S.%f}"[:-3].removesuffix(".000")
