"""`mudline modes`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mudline.cli.printing import JsonFlag, print_json, print_table
from mudline.cli.reading import finish, with_reading_flags


def register(app: typer.Typer) -> None:
    app.command("modes", rich_help_panel="One file")(modes)


@with_reading_flags
def modes(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A record of vibration, in any format.")],
    options: Any,
    channel: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A channel to use; may be repeated. Default: the accelerations."),
    ] = None,
    fmin: Annotated[float | None, typer.Option(metavar="HZ", help="Lowest frequency to search.")] = None,
    fmax: Annotated[float | None, typer.Option(metavar="HZ", help="Highest frequency to search.")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the stabilisation diagram: .png, .svg or .pdf.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the natural frequencies, damping and shapes in one file, with rotor harmonics set apart."""
    from mudline.flows.modes_summary import file_modes

    result = file_modes(file, options, channels=channel, fmin_hz=fmin, fmax_hz=fmax, plot=plot)
    if as_json:
        print_json(result)
    else:
        searched = f"from {result.min_frequency_hz:.3g} to {result.max_frequency_hz:.3g} Hz"
        rows = [
            (m.frequency_hz, f"{m.frequency_sd_hz:.2g}", f"{100 * m.damping_ratio:.2f}", _shape(m.shape))
            for m in result.modes
        ]
        if rows:
            print_table(("frequency (Hz)", "sd (Hz)", "damping (%)", "shape"), rows, f"Modes {searched}")
            print(f"Shapes list: {', '.join(result.channels)}")
        else:
            print(f"No modes {searched}.")
        if result.harmonics:
            print(f"Harmonics (Hz): {', '.join(f'{line.frequency_hz:.4g}' for line in result.harmonics)}")
    finish(result.notes)


def _shape(values: list[float]) -> str:
    return " ".join(f"{value:+.2f}" for value in values)
