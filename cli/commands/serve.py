"""`mudline serve`."""

from typing import Annotated

import typer

from mudline.cli.farm import FarmFolder


def register(app: typer.Typer) -> None:
    app.command("serve", rich_help_panel="Live")(serve)


def serve(
    farm: FarmFolder,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    every: Annotated[
        float, typer.Option(metavar="SECONDS", help="Time between runs of ingest and assessment.")
    ] = 600,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
) -> None:
    """Acquire from the DAUs, run the scheduled flows, send alerts, and serve the dashboard and API."""
    from mudline.cli.service import start_service

    stop = start_service()  # before the slow imports, during which a signal must also end us cleanly
    from mudline.flows.serving import serve

    serve(farm, host=host, port=port, every_s=every, stop=stop)
