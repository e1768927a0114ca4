"""`mudline simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mudline.cli.farm import progress_bar
from mudline.cli.printing import JsonFlag, print_json
from mudline.config.errors import SettingsError

_FAULT_HELP = (
    "Plant a fault, as slip:turbine=T01,day=0.5,size=6; may be repeated. Keys: turbine, day, days, size, "
    "channel, heading_deg. Damage: slip, scour, tilt, growth. Events: stop, idle, storm, yaw_turn. "
    "Sensors: flat, clipping, spikes, sentinel, rezero, drift, gain, gap, jitter, jump."
)
_PROTOCOL_HELP = "Run DAUs on loopback, in place of writing an archive: inbox, sftp, mqtt, opcua or modbus."


def _live(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Simulated DAUs")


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
    protocol: Annotated[str | None, _live(_PROTOCOL_HELP)] = None,
    speed: Annotated[float, _live("Simulated seconds in a second.")] = 1.0,
    drop: Annotated[float, _live("Chance, for each block, that the link drops.")] = 0.0,
    repeat: Annotated[float, _live("Chance that a block is sent twice.")] = 0.0,
    reorder: Annotated[float, _live("Chance that a block is sent after the next.")] = 0.0,
    drift_ppm: Annotated[float, _live("How much the DAU's clock gains.")] = 0.0,
    as_json: JsonFlag = False,
) -> None:
    """Make a simulated farm: an archive of logger files with the truth behind it, or live DAUs."""
    import shlex

    from mudline.flows.simulation import simulate

    fleet: dict[str, Any] = {"turbines": turbines, "days": days, "start": start, "seed": seed}
    fleet |= {"faults": fault or (), "sample_rate_hz": fs}
    files: dict[str, Any] = {"file_format": file_format, "file_minutes": file_minutes}
    link = {"drop": drop, "repeat": repeat, "reorder": reorder, "drift_ppm": drift_ppm}
    if protocol is not None:
        if (file_format, file_minutes, every_minutes) != ("parquet", 60, 10):
            raise SettingsError("--format, --file-minutes and --every-minutes do not go with --protocol")
        return _run_daus(folder, protocol, fleet | {"speed": speed}, link | {"seed": seed}, as_json)
    if speed != 1 or any(link.values()):
        raise SettingsError("--speed, --drop, --repeat, --reorder and --drift-ppm need --protocol")
    with progress_bar() as progress:
        done = simulate(folder, **fleet, **files, every_minutes=every_minutes, progress=progress)
    if as_json:
        print_json(done)
        return
    span = f"{done.start:%Y-%m-%d %H:%M} to {done.end:%Y-%m-%d %H:%M} UTC"
    print(f"Simulated {span}. Turbines: {turbines}; windows: {done.windows}; files: {done.files}.")
    print(f"Next: {shlex.join(['mudline', 'backfill', str(folder), str(done.archive)])}")


def _run_daus(
    folder: Path, protocol: str, fleet: dict[str, Any], link: dict[str, Any], as_json: bool
) -> None:
    import shlex
    import signal
    import sys
    import time
    from contextlib import suppress

    from mudline.flows.live_simulation import simulate_live
    from mudline.hardware.loopback.feed import LinkFaults

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the broker is stopped too
    kept = "is left as it is; it needs" if (folder / "farm.yaml").exists() else "was written with"
    with (
        suppress(KeyboardInterrupt),
        simulate_live(folder, protocol, **fleet, link=LinkFaults(**link)) as daus,
    ):
        print(f"{folder / 'farm.yaml'} {kept} these keys:", file=sys.stderr)
        if as_json:
            print_json(daus.settings)
        else:
            print(daus.farm_lines())
        sys.stdout.flush()
        print(f"Ctrl-C stops the DAUs. Next: mudline check {shlex.quote(str(folder))}", file=sys.stderr)
        daus.wait()
        if protocol != "inbox":
            print("All samples are sent. The server stays up for what is not fetched yet.", file=sys.stderr)
            while True:
                time.sleep(60)
