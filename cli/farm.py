"""What the commands on a farm share: their argument, progress bar and summaries."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mudline.cli.printing import print_table

if TYPE_CHECKING:
    from mudline.flows.assessment import Assessment
    from mudline.flows.backfilling import Backfill

FarmFolder = Annotated[Path, typer.Argument(metavar="FARM", help="The folder that holds farm.yaml.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Worker processes. By default one for each core.")]
Direct = Annotated[bool, typer.Option("--direct", help="Run the same steps with no Prefect server.")]

SHOWN_ROWS = 20


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Bars on a terminal; elsewhere a line for each stage, and for each tenth of a long one."""
    if not sys.stderr.isatty():
        shown: dict[str, int] = {}

        def log(stage: str, done: int, total: int) -> None:
            tenths = 10 * done // total
            if stage not in shown or shown[stage] < tenths < 10:
                print(f"{stage}: {10 * tenths}%" if tenths else f"{stage}...", file=sys.stderr)
            shown[stage] = tenths

        yield log
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), *Progress.get_default_columns(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bars:
        tasks: dict[str, Any] = {}

        def update(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage)
            bars.update(tasks[stage], completed=done, total=total)

        yield update


def assessment_json(assessment: "Assessment") -> dict[str, Any]:
    tables = {name: assessment.tables[name] for name in ("indicators", "plan")}
    return {"as_of": assessment.as_of, "report": assessment.report, "notes": assessment.notes, **tables}


def backfill_json(result: "Backfill") -> dict[str, Any]:
    own = {name: value for name, value in vars(result).items() if name != "assessment"}
    return assessment_json(result.assessment) | own


def print_backfill(result: "Backfill") -> None:
    print(
        f"Files: {result.files_found:,} found, {result.files_read:,} read, {result.duplicates:,} duplicates, "
        f"{result.files_set_aside:,} set aside. Windows computed: {result.windows_computed:,}."
    )
    print_assessment(result.assessment)


def print_assessment(assessment: "Assessment") -> None:
    indicators, plan = assessment.tables["indicators"], assessment.tables["plan"]
    counts = indicators["status"].value_counts()
    tally = ", ".join(f"{counts.get(status, 0)} {status}" for status in ("alarm", "warning", "ok", "unknown"))
    print(f"Indicators as of {assessment.as_of:%Y-%m-%d %H:%M} UTC: {tally}.")
    flagged = indicators[indicators["last_status"].isin(["alarm", "warning"])].sort_values(
        "last_status", kind="stable"
    )
    if len(flagged):
        columns = ["turbine", "status", "indicator", "location", "value", "unit", "note"]
        print_table(columns, flagged[columns].head(SHOWN_ROWS).to_numpy().tolist())
    if len(flagged) > SHOWN_ROWS:
        print(f"... and {len(flagged) - SHOWN_ROWS} more: see `mudline export FARM indicators`.")
    stale = indicators[(indicators["status"] == "unknown") & (indicators["last_status"] != "unknown")]
    if stale["last_data"].notna().any():
        day = f"{stale['last_data'].max():%Y-%m-%d}"
        print(f"Unknown because the data is old: {len(stale)}. To see the status then, assess --as-of {day}.")
    first = plan[plan["due"] == plan["due"].min()]
    print(f"Plan: {len(plan)} visits; the first {len(first)} due on {first['due'].min():%Y-%m-%d}.")
    if assessment.report is not None:
        print(f"Report: {assessment.report}")
