"""One assessment as a page reads it: a turbine's rows at a time, from memory or from the disk."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mudline.config.errors import SettingsError
from mudline.pipeline.long_table import LongTable, Table

Row = dict[str, Any]
DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class Span:
    """From `start` up to, but without, `end`."""

    start: pd.Timestamp
    end: pd.Timestamp

    @classmethod
    def of_days(cls, first: dt.date, last: dt.date) -> "Span":
        """Whole UTC days, both included."""
        if last < first:
            raise SettingsError(f"the period ends on {last}, before it starts on {first}; swap the two")
        if first.year < 1900 or last.year > 2200:
            raise SettingsError(f"{first} to {last} is not between the years 1900 and 2200; check the dates")
        return cls(pd.Timestamp(first, tz="UTC"), pd.Timestamp(last, tz="UTC") + DAY)

    @property
    def last_day(self) -> pd.Timestamp:
        return (self.end - pd.Timedelta(1, "us")).floor("D")

    def whole_days(self) -> "Span":
        return Span(self.start.floor("D"), self.end.ceil("D"))

    def cut(self, table: pd.DataFrame, column: str) -> pd.DataFrame:
        return table[(table[column] >= self.start) & (table[column] < self.end)] if len(table) else table


class Tables(ABC):
    """A table that the assessment lacks is empty, and may have no columns."""

    as_of: pd.Timestamp
    version: str

    @abstractmethod
    def read(self, name: str, turbine: str | None = None) -> pd.DataFrame: ...

    def windows(self, name: str, turbine: str, span: Span) -> pd.DataFrame:
        """Rows of a table that has a `window` column."""
        return span.cut(self.read(name, turbine), "window")

    def days(self, name: str, turbine: str, span: Span | None) -> pd.DataFrame:
        """Rows of a table that has a `date` column."""
        table = self.read(name, turbine)
        return span.whole_days().cut(table, "date") if span else table

    def rows(self, name: str, turbine: str | None = None) -> list[Row]:
        return records(self.read(name, turbine))


class MemoryTables(Tables):
    def __init__(self, tables: Mapping[str, Table], as_of: pd.Timestamp, version: str) -> None:
        self.as_of, self.version, self._tables = as_of, version, tables
        self._positions: dict[str, Mapping[str, Any]] = {}

    def read(self, name: str, turbine: str | None = None) -> pd.DataFrame:
        table = self._tables.get(name)
        if isinstance(table, LongTable):
            return (table if turbine is None else table.select(turbine)).frame()
        if table is None or turbine is None or table.empty:
            return pd.DataFrame() if table is None else table
        if name not in self._positions:
            self._positions[name] = table.groupby("turbine").indices
        return table.take(self._positions[name].get(turbine, []))

    def windows(self, name: str, turbine: str, span: Span) -> pd.DataFrame:
        if isinstance(table := self._tables.get(name), LongTable):
            return table.select(turbine, (span.start.value, span.end.value)).frame()
        return super().windows(name, turbine, span)


def records(table: pd.DataFrame) -> list[Row]:
    """Rows in which everything that is missing is None."""
    columns = [
        [None if absent else value for value, absent in zip(column.tolist(), column.isna(), strict=True)]
        for _, column in table.items()
    ]
    return [dict(zip(table.columns, values, strict=True)) for values in zip(*columns, strict=True)]


def by_turbine(rows: list[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row["turbine"], []).append(row)
    return groups
