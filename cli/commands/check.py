"""`mudline check`."""

from pathlib import Path
from typing import Annotated

import typer

from mudline.cli.printing import JsonFlag, print_json, print_table, warn

SHOWN_VALUES = 5


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Live")(check)


def check(
    farm: Annotated[Path, typer.Argument(help="The farm's folder.")],
    timeout: Annotated[float, typer.Option(help="Seconds to wait for each DAU's data.")] = 15.0,
    show_all: Annotated[bool, typer.Option("--all", help="Show every channel's value.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Try the settings and each DAU connection, and show a few live values."""
    from mudline.flows.connection_check import check_farm

    result = check_farm(farm, timeout)
    if as_json:
        print_json(result)
    else:
        print(f"{result.farm}: the settings are valid. Connections: {len(result.connections) or 'none'}.")
        states = [(c.turbine, c.dau, c.protocol, c.status, c.message) for c in result.connections]
        values = [
            (c.turbine, c.dau, v.channel, v.value, v.unit, v.sample_rate_hz, f"{v.time:%Y-%m-%d %H:%M:%S}")
            for c in result.connections
            for v in c.values[: None if show_all else SHOWN_VALUES]
        ]
        if states:
            print_table(("turbine", "DAU", "protocol", "status", "detail"), states)
        if values:
            print_table(("turbine", "DAU", "channel", "value", "unit", "rate (Hz)", "time (UTC)"), values)
    for connection in result.connections:
        for warning in connection.warnings:
            warn(f"{connection.turbine}/{connection.dau}: {warning}")
    for warning in result.warnings:
        warn(warning)
    if not result.passed:
        raise typer.Exit(1)
