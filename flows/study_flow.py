"""The studies as a Prefect flow, with the results in artifacts."""

import mudline.flows.prefect_setup  # noqa: F401  # isort: skip
from typing import Any

from prefect import flow
from prefect.artifacts import create_table_artifact

from mudline.connectors.plain import plain
from mudline.connectors.studies.result import StudyResult
from mudline.flows.studies import run_study


@flow(name="study", flow_run_name="{name}", persist_result=False)
def study_flow(
    name: str, inputs: str | dict[str, Any] | None = None, farm: str | None = None, output: str | None = None
) -> StudyResult:
    """Run a study, as `run_study` does."""
    result = run_study(name, inputs, farm=farm, output=output)
    create_table_artifact(
        plain(result.with_units(result.rows)), key=f"study-{name}", description=result.question
    )
    return result
