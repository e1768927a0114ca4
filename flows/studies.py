"""Run a study on its published case, on given inputs, or on a farm. No Prefect."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from mudline.config.base import nearest
from mudline.config.defaults import Defaults
from mudline.config.errors import SettingsError, StoreError
from mudline.connectors.plain import plain
from mudline.connectors.settings_file import load_farm
from mudline.connectors.studies.inputs import (
    is_published_case,
    load_inputs,
    own_defaults,
    with_farm,
    with_keys,
)
from mudline.connectors.studies.output import output_paths, write_result
from mudline.connectors.studies.result import StudyResult
from mudline.connectors.studies.template import template_text
from mudline.pipeline.economics.study import AssessedFarm, Context, Study
from mudline.pipeline.recording import Note

STUDIES = {
    "monitoring-value": "mudline.pipeline.economics.monitoring_study",
    "inspection-strategy": "mudline.pipeline.inspection.strategy_study",
    "crack-growth": "mudline.pipeline.inspection.crack_study",
    "predictive-maintenance": "mudline.pipeline.economics.maintenance.study",
    "lcoe-sensitivity": "mudline.pipeline.economics.lcoe_study",
    "condition-monitoring": "mudline.pipeline.economics.condition_study",
}

Given = Path | str | Mapping[str, Any] | None


@dataclass(frozen=True, eq=False)
class _Case:
    study: Study[Any]
    inputs: Defaults
    farm: AssessedFarm | None
    from_farm: list[str]
    warnings: list[Note]


def run_study(
    name: str,
    inputs: Given = None,
    *,
    farm: Path | str | None = None,
    output: Path | str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    **keys: Any,
) -> StudyResult:
    """Run a study. `inputs` is a YAML file or a mapping, and `keys` replace single inputs.

    `output` is a folder for the page, the workbook and the JSON, or one such file.
    """
    paths = [] if output is None else output_paths(Path(output), name)
    case = _case(name, inputs, farm, keys)
    weather, weather_notes = _weather(case, farm) if case.study.takes_weather else (None, [])
    answer = case.study.run(case.inputs, Context(case.farm, weather, progress))
    is_published = case.farm is None and is_published_case(case.inputs)
    assumed = own_defaults(case.inputs, [*case.from_farm, *([] if weather is None else ["climate"])])
    result = StudyResult(
        study=name,
        question=case.study.question,
        source=case.study.source,
        inputs=case.inputs,
        answer=answer,
        published=list(case.study.compare(case.inputs, answer)) if is_published else [],
        notes=answer.notes + _origin_notes(case, assumed),
        own_defaults=assumed,
        warnings=case.warnings + weather_notes,
    )
    for path in paths:
        write_result(result, path)
    return result


def study_template(name: str, *, farm: Path | str | None = None, **keys: Any) -> str:
    """A commented inputs file that holds the published case, or the farm's values."""
    case = _case(name, None, farm, keys)
    return template_text(name, case.study.question, case.study.source, case.inputs)


def _case(name: str, given: Given, farm_dir: Path | str | None, keys: Mapping[str, Any]) -> _Case:
    if name not in STUDIES:
        raise SettingsError(f"no study '{name}'; {nearest(name, STUDIES)}")
    study: Study[Any] = importlib.import_module(STUDIES[name]).STUDY
    inputs = load_inputs(study.inputs, given)
    if isinstance(given, str | Path) and (source := getattr(inputs, "metocean", None)):
        # A path in a file counts from that file.
        inputs = with_keys(
            inputs, {"metocean": {"file": str(Path(given).parent / Path(source.file).expanduser())}}
        )
    inputs = with_keys(inputs, keys)
    if farm_dir is None:
        return _Case(study, inputs, None, [], [])
    farm, warnings = _assessed(Path(farm_dir))
    inputs, taken = with_farm(inputs, study.from_farm(farm))
    return _Case(study, inputs, farm, taken, warnings)


def _assessed(folder: Path) -> tuple[AssessedFarm, list[Note]]:
    from mudline.connectors.findings import load_findings
    from mudline.connectors.store.results import Results

    settings = load_farm(folder)
    try:
        results = Results(folder)
    except StoreError as error:
        note = Note(
            "not_assessed",
            f"{error} Until then a study has only its settings: no plan, and no measured life.",
        )
        return AssessedFarm(settings, pd.DataFrame(), pd.DataFrame()), [note]
    farm = AssessedFarm(
        settings, results.table("indicators"), results.table("plan"), load_findings(folder, settings)
    )
    if results.about.get("settings") == plain(settings):
        return farm, []
    return farm, [
        Note(
            "outdated",
            f"The settings have changed since the last assessment. Run `mudline assess {folder}` first.",
        )
    ]


def _weather(case: _Case, farm_dir: Path | str | None) -> tuple[pd.DataFrame | None, list[Note]]:
    from mudline.connectors.metocean import farm_metocean, read_metocean

    if source := getattr(case.inputs, "metocean", None):
        return read_metocean(source)
    if case.farm is None or farm_dir is None:
        return None, []
    # A study that simulates years of weather needs a series named for that, not a few days of context.
    if hasattr(case.inputs, "metocean"):
        named = case.farm.settings.inspection.metocean
        return (None, []) if named is None else read_metocean(named, Path(farm_dir))
    return farm_metocean(Path(farm_dir), case.farm.settings)


def _origin_notes(case: _Case, assumed: list[str]) -> list[str]:
    notes = []
    if case.farm is not None:
        settings, indicators = case.farm.settings, case.farm.indicators
        assessed = "" if indicators.empty else f", assessed as of {indicators['as_of'].max():%Y-%m-%d}"
        taken = f" From it come: {', '.join(case.from_farm)}." if case.from_farm else ""
        notes.append(
            f"The farm is {settings.name}{' (simulated)' if settings.simulated else ''}{assessed}.{taken} "
            "Other inputs that you did not give are the published case's."
        )
    if assumed:
        notes.append(
            f"Our own defaults, where nothing is published: {'; '.join(assumed)}. --template explains them."
        )
    return notes
