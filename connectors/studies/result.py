"""A study's result, and its forms: JSON, a workbook and tables for reading."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import pandas as pd

from mudline.config.defaults import Defaults
from mudline.connectors.plain import plain
from mudline.pipeline.economics.study import Answer, Published
from mudline.pipeline.recording import Note

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class StudyResult:
    """All that a study found, with what it started from."""

    study: str
    question: str
    source: str
    inputs: Defaults
    answer: Answer
    published: list[Published]  # empty unless this is the published case
    notes: list[str]
    own_defaults: list[str]
    warnings: list[Note]

    @property
    def rows(self) -> pd.DataFrame:
        return self.answer.rows

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return self.answer.tables

    @property
    def currency(self) -> str | None:
        return getattr(self.inputs, "currency", None)

    def comparison(self) -> pd.DataFrame:
        """The published figures beside ours."""
        columns = ["quantity", "unit", "published", "ours", "tolerance", "verdict", "why"]
        rows = [[getattr(figure, name) for name in columns] for figure in self.published]
        return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[2:5], float))

    def footnoted_comparison(self) -> tuple[pd.DataFrame, list[str]]:
        """The same for a reader, with each reason given once, under a number."""
        table = self.comparison()
        reasons = {
            why: f"[{number}]" for number, why in enumerate(filter(None, table["why"].unique()), start=1)
        }
        return table.assign(why=[reasons.get(why, "") for why in table["why"]]), [
            f"{n} {why}" for why, n in reasons.items()
        ]

    def with_units(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table with the unit in the heading of each column that has one."""
        return table.rename(columns={name: f"{name} ({unit})" for name, unit in self.answer.units.items()})

    def readable(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table as text, with each error (`_se`, `_ci`) beside its value and units in the headings."""
        errors = {
            name[:-3]: name for name in table.columns if name[-3:] in ("_se", "_ci") and name[:-3] in table
        }
        columns = {}
        for name in table.columns.difference(list(errors.values()), sort=False):
            unit = self.answer.units.get(name)
            words = name if name.startswith("p_") else name.replace("_", " ")
            heading = f"{words.removesuffix(' per mwh')} ({unit})" if unit else words
            spreads = table[errors[name]] if name in errors else [0.0] * len(table)
            columns[heading] = list(map(_cell_text, table[name].astype(object), spreads))
        return pd.DataFrame(columns)

    def as_json(self) -> dict[str, Any]:
        document = {
            "format_version": FORMAT_VERSION,
            "mudline_version": version("mudline"),
            "study": self.study,
            "source": self.source,
            "currency": self.currency,
            "units": self.answer.units,
            "rows": self.rows,
            "tables": self.tables,
            "published": self.comparison(),
            "notes": self.notes,
            "warnings": [note.message for note in self.warnings],
            "own_defaults": self.own_defaults,
            "inputs": self.inputs,
        }
        return dict(plain(document))

    def sheets(self) -> dict[str, pd.DataFrame]:
        tables = {name: self.with_units(table) for name, table in ({"rows": self.rows} | self.tables).items()}
        compared = {"published": self.comparison()} if self.published else {}
        about = [
            self.question,
            f"Source: {self.source}.",
            *self.notes,
            *(note.message for note in self.warnings),
        ]
        inputs = pd.DataFrame(self._input_rows(), columns=["key", "value", "currency", "origin"])
        return tables | compared | {"notes": pd.DataFrame({"note": about}), "inputs": inputs}

    def _input_rows(self) -> Iterator[tuple[str, object, str | None, str]]:
        changed = {entry.place for entry in self.inputs.changes()}
        origins = {"paper": "published", "own": "our default", "method": "our default"}
        for place, value, origin, money in self.inputs.entries():
            shown = json.dumps(plain(value)) if isinstance(value, tuple) else value
            yield (
                ".".join(place),
                shown,
                self.currency if money else None,
                "given" if place in changed else origins[origin],
            )


def _cell_text(value: object, error: float) -> str:
    """Money in full, and other numbers to four significant figures or to the first of their error."""
    if pd.isna(value):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    if error > 0:
        decimals = min(max(0, -math.floor(math.log10(error))), 6)
        return f"{value:z,.{decimals}f} ±{error:,.{decimals}f}"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:z.4g}"
