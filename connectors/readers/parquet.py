"""Parquet tables. A field's metadata may give its `unit` and `sample_rate_hz`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.parquet as pq

from mudline.config.reading import ReadOptions
from mudline.connectors.readers import limits, names
from mudline.connectors.readers.cells import to_numbers
from mudline.connectors.readers.lines import kind_of
from mudline.connectors.readers.sheet import Column, Kind, Rows, Sheet
from mudline.connectors.readers.source import Source


@contextmanager
def open_sheet(source: Source, options: ReadOptions) -> Iterator[Sheet]:
    with pa.OSFile(str(source.path)) if source.path else source.seekable() as stream:
        # Without a buffer size, a whole row group's bytes are held at once.
        file = pq.ParquetFile(stream, buffer_size=1 << 18, pre_buffer=False)
        schema = file.schema_arrow
        if len(set(schema.names)) < len(schema.names):
            raise source.error("two of its columns have the same name. Rename one.")

        def rows(numbers: Sequence[int], raw: Sequence[int]) -> Iterator[Rows]:
            places = list(dict.fromkeys([*numbers, *raw]))
            size = max(limits.CHUNK_BYTES // (5 * len(places) + 4), 1000)
            fields = [schema.names[place] for place in places]
            for batch in file.iter_batches(size, columns=fields, use_threads=False):
                arrays = {place: batch[name] for place, name in zip(places, fields, strict=True)}
                yield arrays | {
                    p: _as_numbers(source, arrays[p]) for p in numbers if _is_text(arrays[p].type)
                }

        index = [
            name for name in (schema.pandas_metadata or {}).get("index_columns", ()) if name in schema.names
        ]
        stamped = any(pa.types.is_timestamp(field.type) for field in schema)
        columns = [_column(file, field, stamped) for field in schema]
        places = [schema.names.index(name) for name in index]
        yield Sheet(columns, rows, next((place for place in places if columns[place].kind == "stamp"), None))


def _is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_dictionary(kind))


def _as_numbers(source: Source, text: pa.Array) -> pa.Array:
    values, bad = to_numbers(source, text.cast(pa.string()), ".", False)
    if bad:
        message = f"'{text[bad[0]].as_py()[:40]}' is no number, and counts as a missing sample."
        source.note("bad_cells", message, data_lost=True, count=len(bad))
    return values


def _column(file: pq.ParquetFile, field: pa.Field, stamped: bool) -> Column:
    metadata = {key.decode(): value.decode() for key, value in (field.metadata or {}).items()}
    name, unit = names.split_unit(field.name)
    unit = names.clean_unit(metadata.get("unit") or metadata.get("units")) or unit
    rate_hz = float(metadata.get("sample_rate_hz", 0))
    return Column(field.name, name, unit, _kind(file, field, stamped), rate_hz if rate_hz > 0 else None)


def _kind(file: pq.ParquetFile, field: pa.Field, stamped: bool) -> Kind:
    kind, types = field.type, pa.types
    if types.is_timestamp(kind) or (types.is_duration(kind) and not stamped):
        return "stamp"
    if types.is_date(kind):
        return "date"
    if types.is_time(kind):
        return "clock"
    if types.is_floating(kind) or types.is_integer(kind) or types.is_decimal(kind) or types.is_boolean(kind):
        return "text" if field.name.startswith("__index_level_") else "number"
    if _is_text(kind) and not stamped:
        for batch in file.iter_batches(100, columns=[field.name], use_threads=False):
            kinds = [kind_of(str(cell).strip()) for cell in batch[0].drop_null().to_pylist()]
            return "stamp" if "stamp" in kinds else next(filter(None, kinds), "text")
    return "text"
