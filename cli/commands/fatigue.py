"""`mudline fatigue`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mudline.cli.printing import JsonFlag, print_json, print_table
from mudline.cli.reading import finish, with_reading_flags

if TYPE_CHECKING:
    from mudline.flows.fatigue_summary import FileFatigue


def register(app: typer.Typer) -> None:
    app.command("fatigue", rich_help_panel="One file")(fatigue)


def _flag(name: str, value: str, text: str) -> Any:
    return typer.Option(name, metavar=value, help=text)


@with_reading_flags
def fatigue(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A record of stress, strain or load, in any format.")
    ],
    options: Any,
    channel: Annotated[
        list[str] | None,
        _flag(
            "--channel", "NAME", "A channel to count; may be repeated. Default: stresses, strains and loads."
        ),
    ] = None,
    unit: Annotated[
        str | None, _flag("--unit", "UNIT", "The channels' unit, such as MPa, microstrain or kNm.")
    ] = None,
    curve: Annotated[
        str,
        _flag("--curve", "CURVE", "dnv/CLASS/air, cp or fc; ec3/CATEGORY; or your own: m1=3,log_a1=12.164."),
    ] = "dnv/D/air",
    scf: Annotated[float, _flag("--scf", "X", "Stress concentration factor.")] = 1.0,
    thickness_mm: Annotated[
        float | None, _flag("--thickness-mm", "MM", "Apply the curve's thickness effect.")
    ] = None,
    youngs_modulus_gpa: Annotated[
        float, _flag("--youngs-modulus-gpa", "GPA", "Turns strain into stress.")
    ] = 210.0,
    dff: Annotated[float, _flag("--dff", "X", "Design fatigue factor; it divides the life.")] = 1.0,
    mean_stress: Annotated[
        str | None,
        _flag("--mean-stress", "RULE", "goodman, walker or compressive, with keys: walker,gamma=0.6."),
    ] = None,
    slope: Annotated[
        list[float] | None,
        _flag("--slope", "M", "Slope of an equivalent load; may be repeated. Default: 3, 4, 5."),
    ] = None,
    reference_cycles: Annotated[
        float | None,
        _flag("--reference-cycles", "N", "Cycles of the equivalent loads. Default: one a second."),
    ] = None,
    plot: Annotated[
        Path | None,
        _flag("--plot", "FILE", "Draw the cycle matrix and the damage by range: .png, .svg or .pdf."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Count the cycles in one file, and give fatigue damage, life and equivalent loads."""
    from mudline.flows.fatigue_summary import file_fatigue

    result = file_fatigue(
        file,
        options,
        channels=channel,
        plot=plot,
        unit=unit,
        curve=curve,
        scf=scf,
        thickness_mm=thickness_mm,
        youngs_modulus_gpa=youngs_modulus_gpa,
        dff=dff,
        mean_stress=mean_stress,
        slopes=slope or None,
        reference_cycles=reference_cycles,
    )
    if as_json:
        print_json(result)
    else:
        _show(result)
    finish(result.notes)


def _show(result: "FileFatigue") -> None:
    rows = [
        (c.name, c.unit, c.duration_s, f"{c.cycles:,.1f}", c.max_range, c.damage, c.life_years)
        for c in result.channels
    ]
    print_table(("channel", "unit", "seconds", "cycles", "largest range", "damage", "life (years)"), rows)
    counted = [channel for channel in result.channels if channel.equivalent_loads]
    slopes = [f"m = {load.slope:g}" for load in counted[0].equivalent_loads]
    loads = [
        (c.name, c.unit, c.equivalent_loads[0].reference_cycles, *(load.range for load in c.equivalent_loads))
        for c in counted
    ]
    print_table(("channel", "unit", "at cycles", *slopes), loads, "Equivalent ranges")
    print("The residue counts as half cycles.")
    if any(channel.damage is not None for channel in result.channels):
        print(
            f"Curve {result.curve.name} ({result.curve.edition}); SCF times thickness effect "
            f"{result.stress_factor:.4g}; design fatigue factor {result.design_fatigue_factor:g}."
        )
