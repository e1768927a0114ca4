"""`mudline verify`."""

import typer

from mudline.cli.farm import FarmFolder
from mudline.cli.printing import JsonFlag, print_json, print_table, warn


def register(app: typer.Typer) -> None:
    app.command("verify", rich_help_panel="A farm")(verify)


def verify(farm: FarmFolder, as_json: JsonFlag = False) -> None:
    """Check the store's files and tables. Exits with 2 if any is damaged."""
    from mudline.flows.verifying import verify

    result = verify(farm)
    if as_json:
        print_json(result)
    else:
        columns = ("turbine", "windows", "partial", "to recompute", "source files", "size (MB)", "problems")
        rows = [
            (
                c.turbine,
                c.windows,
                c.partial,
                c.to_recompute,
                c.source_files,
                c.size_bytes / 1e6,
                len(c.problems),
            )
            for c in result.turbines
        ]
        print_table(columns, rows)
        print(f"The store (format version {result.format_version}) is {'sound' if result.ok else 'damaged'}.")
    for problem in result.problems:
        warn(problem, label="error")
    if not result.ok:
        raise typer.Exit(2)
