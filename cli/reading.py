"""The flags that every one-file command has for what a file leaves open."""

import functools
import inspect
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mudline.cli.printing import warn
from mudline.config.errors import SettingsError

if TYPE_CHECKING:
    from mudline.config.reading import ReadOptions
    from mudline.pipeline.recording import Note

# By key of ReadOptions: the flag, the name of its value, and its help.
_FLAGS = {
    "sample_rate_hz": ("--fs", "HZ", "Sample rate, for a file that gives none."),
    "timezone": ("--timezone", "ZONE", "Zone of times that name none: Europe/Berlin, +01:00. Default: UTC."),
    "start": ("--start", "TIME", "Time of the first sample, for a file that gives none."),
    "name_format": ("--name-format", "PATTERN", "How the file's name gives its start, such as %d%m%y_%H%M."),
    "time_column": ("--time-column", "NAME", "The column that holds the time, or none."),
    "time_format": (
        "--time-format",
        "FORM",
        "s, ms, us, ns, min, h, unix, spreadsheet, matlab, labview, or a % pattern.",
    ),
    "date_order": ("--date-order", "ORDER", "dmy, mdy or ymd, for dates such as 01/02/2024."),
    "clock": ("--clock", "CLOCK", "24h; or 12h_from_am or 12h_from_pm, for times with no AM or PM."),
    "repeated_hour": (
        "--repeated-hour",
        "PASS",
        "first or second, for a file within the autumn's repeated hour.",
    ),
    "encoding": ("--encoding", "NAME", "Code page of text that is not UTF-8, such as cp1250."),
    "separator": ("--separator", "MARK", "comma, semicolon, tab, pipe, space, or one character."),
    "decimal": ("--decimal", "MARK", "point or comma."),
    "sheet": ("--sheet", "NAME", "The sheet of a workbook. Default: the longest."),
    "units": ("--channel-unit", "NAME=UNIT", "A channel's unit, in place of the file's. May be repeated."),
}


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reading flags in place of its parameter `options`, which gets their ReadOptions."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        options = _options({key: arguments.pop(f"reading_{key}") for key in _FLAGS})
        command(**arguments, options=options)

    parameters = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
    for key, (flag, value, text) in _FLAGS.items():
        option = typer.Option(flag, metavar=value, help=text, rich_help_panel="Reading the file")
        kind: Any = list[str] | None if key == "units" else str | None
        parameters.append(
            inspect.Parameter(
                f"reading_{key}",
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[kind, option],
            )
        )
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _options(given: dict[str, Any]) -> "ReadOptions":
    from pydantic import ValidationError

    from mudline.config.reading import ReadOptions

    pairs = [text.rpartition("=") for text in given.pop("units") or ()]
    if not all(name and unit for name, _, unit in pairs):
        raise SettingsError("--channel-unit: write it as NAME=UNIT, such as SG1=microstrain")
    given["units"] = {name: unit for name, _, unit in pairs} or None
    try:
        return ReadOptions.model_validate({key: value for key, value in given.items() if value is not None})
    except ValidationError as error:
        problem = error.errors()[0]
        flag = _FLAGS[str(problem["loc"][0])][0]
        raise SettingsError(f"{flag}: {problem['msg'].removeprefix('Value error, ')}") from None


def finish(notes: Iterable["Note"]) -> None:
    """Print the notes on standard error, and exit with status 1 if any input was set aside."""
    notes = list(notes)
    for note in notes:
        warn(note.message, label="warning" if note.data_lost else "note")
    if any(note.data_lost for note in notes):
        raise typer.Exit(1)
