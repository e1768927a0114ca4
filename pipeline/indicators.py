"""Condition indicators, and what one subject's assessment returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Literal

import pandas as pd

from mudline.pipeline.long_table import Table

Status = Literal["ok", "warning", "alarm", "unknown"]
Basis = Literal["measured", "extrapolated", "design"]

YEAR = pd.Timedelta(days=365.25)
SEVERITY: dict[str, int] = {"ok": 0, "unknown": 1, "warning": 2, "alarm": 3}


@dataclass(frozen=True, kw_only=True)
class Indicator:
    """One row of the `indicators` table. `low` and `high` bound 90%."""

    turbine: str
    indicator: str
    location: str
    value: float | None = None
    low: float | None = None
    high: float | None = None
    unit: str
    status: Status
    basis: Basis
    coverage: float | None = None
    as_of: pd.Timestamp
    note: str = ""
    # What the data last said: a sensor that falls silent must not clear an alarm from the plan.
    last_status: Status
    last_data: pd.Timestamp | None = None
    elevation_m: float | None = None
    # From `as_of` until the trend meets the alarm limit; None with no trend.
    years_to_limit: float | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    """A subject's indicators for one turbine, and the detail tables behind them, by name."""

    indicators: list[Indicator]
    tables: dict[str, Table] = field(default_factory=dict)


def indicator_table(indicators: Iterable[Indicator]) -> pd.DataFrame:
    """The `indicators` table, with the same column types however few its rows."""
    table = pd.DataFrame([vars(row) for row in indicators], columns=[f.name for f in fields(Indicator)])
    numbers = ("value", "low", "high", "coverage", "elevation_m", "years_to_limit")
    for name in table.columns:
        if name in ("as_of", "last_data"):
            table[name] = pd.to_datetime(table[name], utc=True).dt.as_unit("ns")
        else:
            table[name] = table[name].astype("float64" if name in numbers else "str")
    return table
