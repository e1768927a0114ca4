"""From histories to the farm's indicators and detail tables: every subject, in order."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace

import pandas as pd

from mudline.pipeline import corrosion, grout, tilt
from mudline.pipeline.fatigue import assessment as fatigue
from mudline.pipeline.fatigue.fleet import assess_fleet
from mudline.pipeline.history import History
from mudline.pipeline.indicators import Outcome, indicator_table
from mudline.pipeline.long_table import LongTable, Table
from mudline.pipeline.modal import assessment as modal
from mudline.pipeline.structure import assessment as structure
from mudline.pipeline.texts import repeated

Outcomes = Mapping[str, Mapping[str, Outcome]]  # by turbine id, then subject

OUTDATED = "Rests in part on outdated features, computed under earlier settings; see the quality table."


def assess_turbine(history: History, outdated_kinds: Collection[str] = ()) -> dict[str, Outcome]:
    """Each subject's outcome."""
    # With the kind of sensor whose stored features the subject rests on.
    subjects: dict[str, tuple[Callable[[History], Outcome], str | None]] = {
        "fatigue": (fatigue.assess, "strain"),
        "modal": (modal.assess, "acceleration"),
        "structure": (structure.assess, None),
        "grout": (grout.assess, "displacement"),
        "tilt": (tilt.assess, "inclination"),
        "corrosion": (corrosion.assess, None),
    }
    outcomes = {}
    for subject, (assess, kind) in subjects.items():
        outcome = assess(history)
        if kind in outdated_kinds:
            noted = [replace(row, note=f"{row.note} {OUTDATED}".strip()) for row in outcome.indicators]
            outcome = replace(outcome, indicators=noted)
        outcomes[subject] = outcome
    return outcomes


def with_fleet(histories: Iterable[History], outcomes: Outcomes) -> Outcomes:
    """Give the turbines that measure no fatigue an estimate from those that do."""
    estimates = assess_fleet(
        histories, {turbine: subjects["fatigue"] for turbine, subjects in outcomes.items()}
    )
    return {
        t: {**subjects, "fatigue": estimates.get(t, subjects["fatigue"])} for t, subjects in outcomes.items()
    }


def farm_tables(outcomes: Outcomes) -> dict[str, Table]:
    """Join the turbines' outcomes, given by turbine id, into tables that lead with a `turbine` column."""
    parts = defaultdict(list)
    for turbine, subjects in outcomes.items():
        for outcome in subjects.values():
            for name, table in outcome.tables.items():
                parts[name].append(_of_turbine(turbine, table))
    rows = [
        row for subjects in outcomes.values() for outcome in subjects.values() for row in outcome.indicators
    ]
    return {"indicators": indicator_table(rows), **{name: _joined(tables) for name, tables in parts.items()}}


def _of_turbine(turbine: str, table: Table) -> Table:
    if isinstance(table, LongTable):
        return table.of_turbine(turbine)
    table = table.copy(deep=False)
    table.insert(0, "turbine", repeated(turbine, len(table)))
    return table


def _joined(tables: list[Table]) -> Table:
    # An empty table's column types are often guesses, and must not widen those of the others.
    tables = [table for table in tables if len(table)] or tables[:1]
    if isinstance(tables[0], LongTable):
        return LongTable.joined(tables)
    return pd.concat(tables, ignore_index=True)
