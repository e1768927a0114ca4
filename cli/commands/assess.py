"""`mudline assess`."""

from typing import Annotated

import typer

from mudline.cli.farm import FarmFolder, assessment_json, print_assessment
from mudline.cli.printing import JsonFlag, print_json
from mudline.cli.reading import finish


def register(app: typer.Typer) -> None:
    app.command("assess", rich_help_panel="A farm")(assess)


def assess(
    farm: FarmFolder,
    as_of: Annotated[
        str | None, typer.Option(metavar="DATE", help="Assess as of the end of this day (UTC), not now.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Make the indicators, plan and report again from the store."""
    from mudline.flows.assessment import assess

    assessment = assess(farm, as_of)
    if as_json:
        print_json(assessment_json(assessment))
    else:
        print_assessment(assessment)
    finish(assessment.notes)
