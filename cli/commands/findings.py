"""`mudline findings`: record and list what inspections found."""

from pathlib import Path
from typing import Annotated

import typer

from mudline.cli.printing import JsonFlag, print_json, print_table, warn

FarmFolder = Annotated[Path, typer.Argument(help="The farm's folder.", metavar="FARM")]


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Record and list what inspections found.")
    group.command("add")(add)
    group.command("list")(show)
    app.add_typer(group, name="findings", rich_help_panel="A farm")


def add(
    farm: FarmFolder,
    turbine: Annotated[str, typer.Option(help="The turbine's id.")],
    date: Annotated[str, typer.Option(help="The day of the visit, as 2024-03-01.")],
    activity: Annotated[str, typer.Option(help="An activity of the plan, such as dvi_above or grout.")],
    result: Annotated[str, typer.Option(help="ok, defect, repaired or measured.")],
    location: Annotated[str, typer.Option(help="A section, corrosion zone, component or any place.")] = "",
    value: Annotated[
        float | None, typer.Option(help="A wall thickness, crack depth or other reading.")
    ] = None,
    unit: Annotated[str, typer.Option(help="The value's unit, such as mm.")] = "",
    note: Annotated[str, typer.Option(help="Free text.")] = "",
    method: Annotated[str, typer.Option(help="How a weld was inspected, such as ultrasonic.")] = "",
    by: Annotated[str, typer.Option(help="Who records it; kept with the time.")] = "",
    json: JsonFlag = False,
) -> None:
    """Add one finding to the farm's findings file. Then run `mudline assess` for the new plan."""
    import datetime as dt

    from mudline.connectors.findings import add_finding
    from mudline.connectors.findings.remarks import remarks
    from mudline.connectors.settings_file import load_farm

    now = dt.datetime.now(dt.UTC)
    row = add_finding(
        farm,
        turbine,
        date,
        activity,
        result,
        location=location,
        value=value,
        unit=unit,
        note=note,
        method=method,
        recorded_by=by,
        recorded_at=now if by else None,
    )
    for remark in remarks(load_farm(farm), [row], now.date()):
        warn(remark)
    if json:
        print_json(row)
    else:
        print(
            f"Added to {row['file']}: {row['turbine']} {row['activity']} on {row['date']}, {row['result']}."
        )


def show(farm: FarmFolder, json: JsonFlag = False) -> None:
    """Check the findings file, and list its rows as the plan reads them."""
    from mudline.connectors.findings import load_findings
    from mudline.connectors.findings.rows import COLUMNS
    from mudline.connectors.settings_file import load_farm

    table = load_findings(farm, load_farm(farm))
    for message in table.attrs["notes"]:
        warn(message)
    table["date"] = table["date"].dt.date
    if json:
        print_json(table)
    else:
        print_table(COLUMNS, table[list(COLUMNS)].itertuples(index=False))
