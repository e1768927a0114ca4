"""`mudline simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from mudline.cli.farm import progress_bar
from mudline.cli.printing import JsonFlag, print_json

_FAULT_HELP = (
    "Plant a fault, as slip:turbine=T01,day=0.5,size=6; may be repeated. Keys: turbine, day, days, size, "
    "channel, heading_deg. Damage: slip, scour, tilt, growth. Events: stop, idle, storm, yaw_turn. "
    "Sensors: flat, clipping, spikes, sentinel, rezero, drift, gain, gap, jitter, jump."
)


def register(app: typer.Typer) -> None:
    app.command("simulate", rich_help_panel="Studies and simulation")(simulate)


def simulate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that holds no farm yet.")],
    turbines: Annotated[int, typer.Option(help="Instrumented turbines, named T01, T02 and so on.")] = 1,
    days: Annotated[float, typer.Option(help="Length of the record.")] = 1.0,
    start: Annotated[str | None, typer.Option(help="UTC, as 2026-01-31. Default: so as to end now.")] = None,
    seed: Annotated[int, typer.Option(help="The same seed and start give the same samples.")] = 0,
    fault: Annotated[list[str] | None, typer.Option(help=_FAULT_HELP)] = None,
    file_format: Annotated[str, typer.Option("--format", help="parquet, csv or tdms.")] = "parquet",
    file_minutes: Annotated[int, typer.Option(help="Time that one file spans.")] = 60,
    every_minutes: Annotated[int, typer.Option(help="Record ten minutes in every so many.")] = 10,
    fs: Annotated[int, typer.Option(help="Rate of the fast channels, in Hz.")] = 25,
    as_json: JsonFlag = False,
) -> None:
    """Write a simulated farm: farm.yaml, an archive of logger files, and the truth behind them."""
    import shlex

    from mudline.flows.simulation import simulate

    with progress_bar() as progress:
        done = simulate(
            folder,
            turbines=turbines,
            days=days,
            start=start,
            seed=seed,
            faults=fault or (),
            file_format=file_format,
            file_minutes=file_minutes,
            every_minutes=every_minutes,
            sample_rate_hz=fs,
            progress=progress,
        )
    if as_json:
        print_json(done)
        return
    span = f"{done.start:%Y-%m-%d %H:%M} to {done.end:%Y-%m-%d %H:%M} UTC"
    print(f"Simulated {span}. Turbines: {turbines}; windows: {done.windows}; files: {done.files}.")
    print(f"Next: {shlex.join(['mudline', 'backfill', str(folder), str(done.archive)])}")
