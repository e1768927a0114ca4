"""Filter and page a table, decoding only the row groups that the page needs."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds

from mudline.config.base import nearest
from mudline.config.errors import SettingsError
from mudline.connectors.report.tables import DAY

TIME_COLUMNS = ("window", "time", "date", "due", "start")
_YEARS = range(1900, 2201)


def instant(text: str, *, end: bool = False) -> pd.Timestamp:
    """ISO 8601, in UTC unless it has an offset. As an `end`, a bare date includes its day."""
    try:
        time = dt.datetime.fromisoformat(text)
    except ValueError:
        time = None
    if time is None or time.year not in _YEARS:
        raise SettingsError(f"'{text}' is not a time; write it as 2026-03-31 or 2026-03-31T12:00Z")
    stamp = pd.Timestamp(time if time.tzinfo else time.replace(tzinfo=dt.UTC)).tz_convert("UTC").as_unit("ns")
    return stamp + DAY if end and len(text) <= len("2026-03-31") else stamp


@dataclass(frozen=True)
class Selection:
    """`equal` gives, for some columns, the values of which a row must have one."""

    equal: Mapping[str, Sequence[str]]
    start: str | None
    end: str | None
    columns: Sequence[str] | None
    offset: int
    limit: int

    def of_file(self, file: ds.ParquetFileFragment) -> tuple[pd.DataFrame, int]:
        """The page, and the number of rows on all pages."""
        wanted = self._wanted(file.physical_schema)
        if not file.metadata.num_rows:
            return self._page([], file.physical_schema, None)
        return self._page(file.split_by_row_group(wanted), file.physical_schema, wanted)

    def of_frame(self, table: pd.DataFrame) -> tuple[pd.DataFrame, int]:
        rows = pa.Table.from_pandas(table, preserve_index=False)
        return self._page([ds.dataset(rows)], rows.schema, self._wanted(rows.schema))

    def _page(
        self, pieces: Sequence[ds.Fragment], schema: pa.Schema, wanted: ds.Expression | None
    ) -> tuple[pd.DataFrame, int]:
        columns = list(dict.fromkeys(self.columns or schema.names))
        tables, total = [schema.empty_table().select(columns)], 0
        for piece in pieces:
            count = piece.count_rows(filter=wanted)
            first, last = max(self.offset - total, 0), min(self.offset + self.limit - total, count)
            if first < last:
                tables.append(piece.to_table(columns=columns, filter=wanted).slice(first, last - first))
            total += count
        return pa.concat_tables(tables).to_pandas(), total

    def _wanted(self, schema: pa.Schema) -> ds.Expression | None:
        for name in (*self.equal, *(self.columns or ())):
            if name not in schema.names:
                raise SettingsError(f"the table has no column '{name}'; {nearest(name, schema.names)}")
        tests = [_one_of(schema.field(name), texts) for name, texts in self.equal.items()]
        if self.start or self.end:
            field = next((schema.field(name) for name in TIME_COLUMNS if name in schema.names), None)
            if field is None:
                raise SettingsError("the table has no time for `from` and `to` to apply to; leave them out")
            tests += [_from(field, instant(self.start))] if self.start else []
            tests += [~_from(field, instant(self.end, end=True))] if self.end else []
        wanted = None
        for test in tests:
            wanted = test if wanted is None else wanted & test
        return wanted


def _from(field: pa.Field, time: pd.Timestamp) -> ds.Expression:
    if pa.types.is_timestamp(field.type):
        return ds.field(field.name) >= pa.scalar(time.ceil(field.type.unit), field.type)
    if pa.types.is_date(field.type):
        return ds.field(field.name) >= time.ceil("D").date()
    return ds.field(field.name).is_valid()  # a column that holds nothing has no type of its own


def _one_of(field: pa.Field, texts: Sequence[str]) -> ds.Expression:
    if pa.types.is_null(field.type):
        return ds.scalar(False)
    try:
        if pa.types.is_timestamp(field.type):
            values = pa.array([instant(text) for text in texts], field.type)
        else:
            values = pa.array(texts).cast(field.type)
    except pa.ArrowException:
        raise SettingsError(
            f"{field.name} holds {field.type} values, and '{', '.join(texts)}' is none"
        ) from None
    # Row groups are skipped, or counted unread, more surely for an equality than for a set.
    return ds.field(field.name) == values[0] if len(values) == 1 else ds.field(field.name).isin(values)
