"""`mudline alerts`."""

import getpass
from typing import Annotated

import typer

from mudline.cli.farm import FarmFolder
from mudline.cli.printing import JsonFlag, print_json, print_table


def register(app: typer.Typer) -> None:
    app.command("alerts", rich_help_panel="Live")(alerts)


def alerts(
    farm: FarmFolder,
    everything: Annotated[bool, typer.Option("--all", help="Also those that a later one replaced.")] = False,
    ids: Annotated[
        list[int] | None, typer.Option("--acknowledge", metavar="ID", help="Acknowledge this alert.")
    ] = None,
    by: Annotated[str | None, typer.Option(help="Who acknowledges. By default your login name.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """List the alerts that stand, or acknowledge some."""
    from mudline.flows.alert_list import acknowledge, list_alerts

    if by is not None and not ids:
        raise typer.BadParameter("it goes with --acknowledge ID", param_hint="--by")
    for alert in ids or ():
        acknowledge(farm, alert, getpass.getuser() if by is None else by)
    table = list_alerts(farm)
    shown = table[table["id"].isin(ids) if ids else table["active"] | everything]
    if as_json:
        print_json(shown)
    elif len(shown):
        shown = shown.assign(time=shown["time"].dt.strftime("%Y-%m-%d %H:%M"))
        columns = ["id", "time", "status", "message", "acknowledged_by", "undelivered"]
        print_table(columns, shown[columns].to_numpy().tolist())
    else:
        print(f"No alert stands; --all lists the {len(table)} before." if len(table) else "No alerts.")
