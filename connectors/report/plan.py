"""What is shown of the farm's plan."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

from mudline.config.register import LEVELS
from mudline.connectors.report.figures.frame import Figure
from mudline.connectors.report.figures.planning import campaign_calendar
from mudline.connectors.report.tables import Row, Tables, records
from mudline.pipeline.inspection.risk import matrix_rank

_MOST_COMPONENTS = 10


@dataclass(frozen=True)
class Cell:
    probability: str
    impact: str
    rank: int
    count: int


@dataclass(frozen=True, eq=False)
class PlanView:
    tables: Tables

    @cached_property
    def lines(self) -> list[Row]:
        return self.tables.rows("plan")

    @cached_property
    def horizon(self) -> dt.date:
        return dt.date.fromordinal(self.tables.as_of.toordinal() + 365)

    @cached_property
    def soon(self) -> list[Row]:
        """What is due within a year."""
        return [row for row in self.lines if row["due"] <= self.horizon]

    @cached_property
    def due_now(self) -> list[Row]:
        return [row for row in self.lines if row["due"] <= self.tables.as_of.date()]

    @cached_property
    def campaigns(self) -> list[Row]:
        return self.tables.rows("campaigns")

    @cached_property
    def next_campaigns(self) -> list[Row]:
        return [row for row in self.campaigns if row["start"] <= self.horizon]

    def calendar(self) -> list[Figure]:
        return [campaign_calendar(self.campaigns)] if self.campaigns else []

    def matrix(self) -> list[list[Cell]]:
        """Components of all turbines, with the highest probability in the first row."""
        register = self.tables.read("risk_register")
        counts = register.value_counts(["probability", "impact"]).to_dict() if len(register) else {}
        return [[Cell(p, i, matrix_rank(p, i), counts.get((p, i), 0)) for i in LEVELS] for p in LEVELS[::-1]]

    def riskiest(self) -> list[Row]:
        """The components of highest risk. Turbines on which one scores the same share a row."""
        register = self.tables.read("risk_register")
        if register.empty:
            return []
        keys = ["risk_rank", "crpn", "component", "action"]
        rows = register.groupby(keys, dropna=False)["turbine"].agg(list).rename("turbines").reset_index()
        return records(rows.sort_values(keys[:2], ascending=False).head(_MOST_COMPONENTS))
