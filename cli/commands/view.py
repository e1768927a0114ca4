"""`mudline view`."""

from typing import Annotated

import typer

from mudline.cli.farm import FarmFolder


def register(app: typer.Typer) -> None:
    app.command("view", rich_help_panel="A farm")(view)


def view(
    farm: FarmFolder,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    host: Annotated[
        str, typer.Option(help="The address to listen on. Any but loopback needs `web: users:` in farm.yaml.")
    ] = "127.0.0.1",
) -> None:
    """Serve the dashboard and API of a farm, with no acquisition and no Prefect."""
    from mudline.cli.service import start_service

    stop = start_service()
    from mudline.flows.viewing import view

    view(farm, host=host, port=port, stop=stop)
