"""`mudline export`."""

import sys
import tempfile
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from mudline.cli.farm import FarmFolder
from mudline.cli.printing import JsonFlag
from mudline.config.errors import SettingsError


class Format(StrEnum):
    csv = "csv"
    json = "json"
    parquet = "parquet"
    xlsx = "xlsx"


def register(app: typer.Typer) -> None:
    app.command("export", rich_help_panel="A farm")(export)


def export(
    farm: FarmFolder,
    table: Annotated[
        str,
        typer.Argument(
            metavar="TABLE",
            help="indicators, plan, alerts, campaigns, windows, cycles, modes, quality, and more.",
        ),
    ],
    file_format: Annotated[
        Format | None, typer.Option("--format", help="By default the ending of --output, else csv.")
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Write to this file.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a table of the last assessment, to standard output unless told."""
    from mudline.flows.exporting import export

    if as_json and file_format not in (None, Format.json):
        raise SettingsError(f"--json and --format {file_format} disagree; give one of them")
    file_format = Format.json if as_json else file_format
    if output is not None:
        rows = export(farm, table, output, file_format)
        print(f"Wrote {len(rows):,} rows to {output}", file=sys.stderr)
        return
    if file_format in (Format.parquet, Format.xlsx) and sys.stdout.isatty():
        raise SettingsError(f"{file_format} is not text; add --output {table}.{file_format}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table"
        export(farm, table, path, file_format)
        sys.stdout.buffer.write(path.read_bytes())
