"""`mudline study`."""

import textwrap
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mudline.cli.farm import progress_bar
from mudline.cli.printing import JsonFlag, print_json, warn
from mudline.cli.reading import finish, with_reading_flags

if TYPE_CHECKING:
    from mudline.connectors.studies.result import StudyResult

_NAMES = (
    "monitoring-value, inspection-strategy, crack-growth, predictive-maintenance, lcoe-sensitivity or "
    "condition-monitoring."
)


def _choice(text: str, value: str = "NAME") -> Any:
    return typer.Option(metavar=value, help=text, rich_help_panel="In place of the input of the same name")


@with_reading_flags
def study(
    name: Annotated[str, typer.Argument(help=_NAMES)],
    options: Any,
    inputs: Annotated[
        Path | None, typer.Argument(help="YAML inputs. Without them: the published case.")
    ] = None,
    farm: Annotated[
        Path | None, typer.Option(help="A farm's folder: take turbines, sensors, plan and lives from it.")
    ] = None,
    template: Annotated[
        bool, typer.Option("--template", help="Write commented inputs to INPUTS, or print them.")
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option(help="A folder for page, workbook and JSON, or one .html, .xlsx or .json file."),
    ] = None,
    equation: Annotated[
        str | None,
        _choice("paper; conserving (predictive-maintenance); without_mobilisation (monitoring-value)."),
    ] = None,
    metric: Annotated[str | None, _choice("ratio, the paper's; or cost, per MWh (lcoe-sensitivity).")] = None,
    estimator: Annotated[
        str | None,
        _choice("saltelli or blocks (lcoe-sensitivity); expected or sampled (condition-monitoring)."),
    ] = None,
    metocean: Annotated[
        str | None, _choice("A series of wind and waves (predictive-maintenance).", "FILE")
    ] = None,
    runs: Annotated[int | None, _choice("Simulated lives.", "N")] = None,
    seed: Annotated[int | None, _choice("Of the random numbers.", "N")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Is monitoring worth it? Run a cost study on its published case, on your inputs, or on your farm."""
    from mudline.flows.studies import run_study, study_template

    weather = {"file": metocean, "reading": options.model_dump(exclude_unset=True)}
    flags = {"equation": equation, "metric": metric, "estimator": estimator, "runs": runs, "seed": seed}
    keys: dict[str, Any] = {key: value for key, value in flags.items() if value is not None}
    if weather := {key: value for key, value in weather.items() if value}:
        keys["metocean"] = weather
    if template:
        _save_template(study_template(name, farm=farm, **keys), inputs or output)
        return
    with progress_bar() as progress:
        result = run_study(name, inputs, farm=farm, output=output, progress=partial(progress, name), **keys)
    if as_json:
        print_json(result.as_json())
    else:
        _show(result)
    if output is not None:
        warn(str(output), label="written")
    elif not as_json:
        warn("--output DIR writes a page of plots, a workbook and JSON.", label="note")
    finish(result.warnings)


def _save_template(text: str, path: Path | None) -> None:
    from mudline.config.errors import SettingsError
    from mudline.connectors.atomic import write_text

    if path is None:
        print(text, end="")
    elif path.exists():
        raise SettingsError(f"{path} exists, and a template never replaces it. Give another name.")
    else:
        write_text(path, text)
        warn(str(path), label="written")


def _show(result: "StudyResult") -> None:
    _say([result.question])
    for title, table in [
        (result.study, result.rows),
        *((name, result.tables[name]) for name in result.answer.printed),
    ]:
        _print_narrow(
            title, result.readable(table.drop(columns=list(result.answer.unprinted), errors="ignore"))
        )
    if result.published:
        comparison, reasons = result.footnoted_comparison()
        _print_narrow("published figures beside ours", result.readable(comparison))
        _say([f"Source: {result.source}.", *reasons])
    _say([f"- {note}" for note in result.notes])


def _say(paragraphs: list[str]) -> None:
    for text in paragraphs:
        print(textwrap.fill(text, 100, subsequent_indent="  ", break_on_hyphens=False))
    print()


def _print_narrow(title: str, table: Any) -> None:
    """Wrap the headings and never the cells: a sum folded over two lines is easily misread."""
    widths = [max(map(len, [*name.split(), *cells])) for name, cells in table.items()]
    headings = [
        textwrap.wrap(name, width, break_on_hyphens=False)[::-1]
        for name, width in zip(table, widths, strict=True)
    ]
    lines = [
        *reversed(list(zip_longest(*headings, fillvalue=""))),
        ["-" * width for width in widths],
        *table.to_numpy(),
    ]
    print(title)
    for line in lines:
        print("  " + "  ".join(map(str.ljust, line, widths)).rstrip())
    print()


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Studies and simulation")(study)
