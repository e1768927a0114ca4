"""A result table with a row for each window. It becomes a DataFrame only for a caller who wants it whole."""

from collections.abc import Iterable, Iterator, MutableMapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from mudline.pipeline.texts import label


@dataclass(frozen=True, eq=False)
class LongTable:
    """Pieces, end to end, and at least one. All have the same columns.

    A piece is one series, such as a turbine's windows or one track of a mode: its `window` rises. Its texts
    are coded, by `texts.label` or `texts.coded`.
    """

    pieces: Sequence[pa.Table]

    def __len__(self) -> int:
        return sum(piece.num_rows for piece in self.pieces)

    @classmethod
    def joined(cls, tables: Iterable["LongTable"]) -> "LongTable":
        """A column that some pieces lack is empty in them."""
        pieces = [piece for table in tables for piece in table.pieces]
        fields = {field.name: field for piece in pieces for field in piece.schema}
        return cls([_with_columns(piece, list(fields.values())) for piece in pieces])

    def of_turbine(self, turbine: str) -> "LongTable":
        """With a `turbine` column in front."""
        return LongTable([p.add_column(0, "turbine", label(turbine, p.num_rows)) for p in self.pieces])

    def select(self, turbine: str, between_ns: tuple[int, int] | None = None) -> "LongTable":
        """A turbine's rows: all, or from one time up to another."""
        pieces = [piece for piece in self.pieces if label_of(piece, "turbine") == turbine]
        if between_ns:
            cuts = [times_ns(piece).searchsorted(between_ns) for piece in pieces]
            pieces = [piece[first:last] for piece, (first, last) in zip(pieces, cuts, strict=True)]
        return LongTable(pieces or [self.pieces[0][:0]])

    def frame(self) -> pd.DataFrame:
        return pa.concat_tables(map(_decoded, self.pieces)).to_pandas()


Table = pd.DataFrame | LongTable


class Frames(dict[str, Any]):
    """Tables by name. A long one is made into a DataFrame when it is first asked for.

    Callers were promised a dict. Its own methods would hand out what is stored, so a mapping's stand in.
    """

    def __getitem__(self, name: str) -> pd.DataFrame:
        if isinstance(table := super().__getitem__(name), LongTable):
            self[name] = table = table.frame()
        return table

    def __iter__(self) -> Iterator[str]:
        """Having one makes `dict()`, `**`, `|` and `copy` go through `__getitem__`."""
        return super().__iter__()

    get, items, values = MutableMapping.get, MutableMapping.items, MutableMapping.values  # type: ignore[assignment]
    setdefault = MutableMapping.setdefault

    def pop(self, name: str, *default: Any) -> Any:
        self.get(name)
        return super().pop(name, *default)

    def popitem(self) -> tuple[str, pd.DataFrame]:
        self.get(next(reversed(self), ""))
        return super().popitem()


def times_ns(piece: pa.Table) -> NDArray[np.int64]:
    return np.asarray(piece["window"].to_numpy().view(np.int64))


def label_of(piece: pa.Table, name: str) -> str:
    """The text of a column that has one throughout; empty if there are no rows."""
    return str(piece[name][0].as_py()) if piece.num_rows else ""


def _decoded(piece: pa.Table) -> pa.Table:
    """With its texts written out."""
    types = [pa.large_string() if pa.types.is_dictionary(kind) else kind for kind in piece.schema.types]
    return piece.cast(pa.schema(zip(piece.column_names, types, strict=True)))


def _with_columns(piece: pa.Table, fields: Sequence[pa.Field]) -> pa.Table:
    own = piece.column_names
    return pa.table(
        {f.name: piece[f.name] if f.name in own else pa.nulls(piece.num_rows, f.type) for f in fields}
    )
