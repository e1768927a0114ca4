"""Work on stored rows whose result depends on a span's own windows alone, and so can be kept."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

Arrays = Mapping[str, NDArray[Any]]


def by_window() -> pd.DataFrame:
    """A table with no windows."""
    return pd.DataFrame(index=pd.DatetimeIndex([], dtype="datetime64[ns, UTC]", name="window"))


@dataclass(frozen=True, eq=False)
class Reduction:
    """`make` turns some whole days of a feature's rows, and the `conditions` of those days, into a table.

    All else that it depends on must be in `settings`, as JSON can hold it. `conditions` are numbers by
    window. `columns` are those of the feature that it needs. The tables of successive spans are put end to
    end, unless `merge` says how they become one. With `finish`, the result is one table: what it makes
    of those of all spans.
    """

    name: str
    feature: str
    make: Callable[[pa.Table, pd.DataFrame], pa.Table]
    settings: Any = None
    conditions: pd.DataFrame = field(default_factory=by_window)
    columns: Sequence[str] | None = None
    merge: Callable[[Iterable[pa.Table]], pa.Table] | None = None
    finish: Callable[[Iterable[pa.Table]], pa.Table] | None = None


class Keeper(Protocol):
    """Gives results without redoing the work whose inputs have not changed. See `History`."""

    def keyed(self, reduction: Reduction) -> Iterable[tuple[str, pa.Table]]: ...

    def remembered(self, name: str, inputs: object, make: Callable[[], Arrays]) -> Arrays: ...
