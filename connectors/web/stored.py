"""The last assessment on the disk, read so that a page costs what it shows, however long the record."""

from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
from pyarrow.fs import LocalFileSystem

from mudline.config.errors import StoreError
from mudline.connectors.report.tables import Span, Tables
from mudline.connectors.store.results import Results


class StoredTables(Tables):
    """Its files never change, so their footers are read once, and so is a table that is asked for whole."""

    def __init__(self, results: Results) -> None:
        self.results = results
        self.as_of, self.version = pd.Timestamp(results.about["as_of"]), results.about["version"]
        self._files: dict[str, ds.ParquetFileFragment] = {}
        self._whole: dict[str, pd.DataFrame] = {}

    def read(self, name: str, turbine: str | None = None) -> pd.DataFrame:
        if turbine is not None:
            return self._select(name, ds.field("turbine") == turbine)
        if name not in self._whole:
            self._whole[name] = self._select(name, None)
        return self._whole[name]

    def windows(self, name: str, turbine: str, span: Span) -> pd.DataFrame:
        start, end = (pa.scalar(time, pa.timestamp("ns", "UTC")) for time in (span.start, span.end))
        window = ds.field("window")
        return self._select(name, (ds.field("turbine") == turbine) & (window >= start) & (window < end))

    def _select(self, name: str, wanted: ds.Expression | None) -> pd.DataFrame:
        if name not in self.results.names:
            return pd.DataFrame()
        with self.opened(name) as file:
            # The column types of an empty table are guesses, which a filter may not fit.
            return file.to_table(filter=wanted if file.metadata.num_rows else None).to_pandas()

    @contextmanager
    def opened(self, name: str) -> Iterator[ds.ParquetFileFragment]:
        path = self.results.folder / f"{name}.parquet"
        try:
            if name not in self._files:
                file = ds.ParquetFileFormat().make_fragment(str(path.resolve()), LocalFileSystem())
                file.ensure_complete_metadata()
                self._files[name] = file
            yield self._files[name]
        except (OSError, pa.ArrowException) as error:
            raise StoreError(
                f"{path} cannot be read ({error}). Run `mudline assess` to make it again."
            ) from None
