"""A table with a row per time: the form that text, Parquet, workbooks and logger tables share."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import pyarrow as pa

Kind = Literal["number", "stamp", "date", "clock", "text"]
TIME_KINDS = ("stamp", "date", "clock")
Rows = Mapping[int, pa.Array]


@dataclass(frozen=True)
class Column:
    """`label` is the header as written, and `name` is that without its unit."""

    label: str
    name: str
    unit: str | None
    kind: Kind
    sample_rate_hz: float | None = None

    @property
    def named(self) -> bool:
        return not self.label.startswith(("column_", "__index_level_"))


@dataclass(frozen=True)
class Sheet:
    """`rows(numbers, raw)` starts from the top and yields bounded chunks of the columns at those places.

    The first come as numbers, null where a cell is empty. The others come in the type that loses nothing.
    `index` is the place of the column that the file marks as its index.
    """

    columns: Sequence[Column]
    rows: Callable[[Sequence[int], Sequence[int]], Iterator[Rows]]
    index: int | None = None
    decimal: str = "."
