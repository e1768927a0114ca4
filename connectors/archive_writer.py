"""Write recordings as a logger would: one Parquet, CSV or TDMS file at a time."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from mudline.config.errors import missing_extra
from mudline.connectors.atomic import replacing
from mudline.pipeline.recording import Recording, Trace

_TIME = pa.field("time", pa.timestamp("ns", "UTC"))
_ROW_GROUP_ROWS = 90_000


def write_archive_file(path: Path, recordings: Iterable[Recording]) -> None:
    """Write chunks of the same channels, in the format that the suffix names.

    Slower channels must sample on the fastest one's clock. TDMS keeps only a start and a rate, so its chunks
    must follow one another with no break.
    """
    with replacing(path) as scratch:
        WRITERS[path.suffix[1:]](scratch, recordings)


def _table(recording: Recording) -> pa.Table:
    """A row for each tick at which any channel has a sample."""
    lead = max(recording.traces, key=lambda trace: trace.sample_rate_hz or 0)
    times_ns = lead.times_ns()
    fields, columns, empty = [_TIME], [pa.array(times_ns, _TIME.type)], np.ones(times_ns.size, dtype=bool)
    for trace in recording.traces:
        cells = trace.values
        if cells.size != times_ns.size:
            cells = np.full(times_ns.size, np.nan, dtype=np.float32)
            if trace.values.size:
                first = int(np.argmax(times_ns == trace.times_ns()[0]))
                cells[first :: round((lead.sample_rate_hz or 1) / (trace.sample_rate_hz or 1))] = trace.values
        absent = np.isnan(cells)
        empty &= absent
        columns.append(pa.array(cells, pa.float32(), mask=absent if absent.any() else None))
        stated = {"unit": trace.unit or "", "sample_rate_hz": str(trace.sample_rate_hz)}
        fields.append(pa.field(trace.name, pa.float32(), metadata=stated))
    table = pa.table(columns, schema=pa.schema(fields))
    return table.filter(~empty) if empty.any() else table


def _row_groups(recordings: Iterable[Recording]) -> Iterator[pa.Table]:
    waiting: list[pa.Table] = []
    for recording in recordings:
        waiting.append(_table(recording))
        if sum(table.num_rows for table in waiting) >= _ROW_GROUP_ROWS:
            yield pa.concat_tables(waiting)
            waiting = []
    if waiting:
        yield pa.concat_tables(waiting)


def _write_parquet(path: Path, recordings: Iterable[Recording]) -> None:
    groups = _row_groups(recordings)
    first = next(groups)
    encodings = dict.fromkeys(first.column_names, "BYTE_STREAM_SPLIT") | {_TIME.name: "DELTA_BINARY_PACKED"}
    options = {"compression": "zstd", "use_dictionary": False, "write_statistics": [_TIME.name]}
    with pq.ParquetWriter(path, first.schema, column_encoding=encodings, **options) as writer:
        for table in chain([first], groups):
            writer.write_table(table)


def _write_csv(path: Path, recordings: Iterable[Recording]) -> None:
    with path.open("wb") as file:
        for recording in recordings:
            if not file.tell():
                names = [_TIME.name, *(f"{trace.name} [{trace.unit}]" for trace in recording.traces)]
                file.write(f"{','.join(names)}\n".encode())
            table = _table(recording)
            table = table.set_column(0, _TIME.name, table[0].cast(pa.timestamp("us", "UTC"), safe=False))
            pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False))


def _write_tdms(path: Path, recordings: Iterable[Recording]) -> None:
    try:
        from nptdms import ChannelObject, TdmsWriter
    except ImportError:
        raise missing_extra("Writing TDMS", "tdms") from None
    with TdmsWriter(str(path)) as writer:
        for number, recording in enumerate(recordings):
            # A later segment's properties would replace the first's, and move the start.
            channels = [
                ChannelObject("DAU", trace.name, trace.values, {} if number else _waveform(trace))
                for trace in recording.traces
            ]
            writer.write_segment(channels)


def _waveform(trace: Trace) -> dict[str, object]:
    return {
        "unit_string": trace.unit or "",
        "wf_start_time": np.datetime64((trace.start_ns or 0) // 1000, "us"),
        "wf_start_offset": 0.0,
        "wf_increment": 1 / (trace.sample_rate_hz or 1),
    }


WRITERS: dict[str, Callable[[Path, Iterable[Recording]], None]] = {
    "parquet": _write_parquet,
    "csv": _write_csv,
    "tdms": _write_tdms,
}
