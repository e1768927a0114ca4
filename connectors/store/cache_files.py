"""The cache's files: Arrow streams behind a checksum, safe to share between processes and to lose."""

import json
import os
import uuid
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa

from mudline.pipeline.reduction import Arrays

_CHECK_BYTES = 8  # keeps the table that follows aligned
_MOST_CHECKED = 20_000
# The files that this process has found whole, each as it then was.
_checked: set[tuple[object, ...]] = set()


def save(path: Path, table: pa.Table) -> None:
    """Not synced, since the checksum shows what a power cut has spoilt. Replaced, since it may be mapped."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table.combine_chunks())
    content = sink.getvalue()
    scratch = path.with_name(f"{path.name}.{uuid.uuid4().hex}")
    with suppress(OSError):  # it is only made again
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with scratch.open("wb") as file:
                file.writelines([_check(path, content), content])
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)


def load(path: Path) -> pa.Table | None:
    """None when it is absent or damaged: it can always be made again."""
    try:
        with pa.memory_map(str(path)) as file:
            check, content, stat = file.read(_CHECK_BYTES), file.read_buffer(), os.fstat(file.fileno())
    except OSError:
        return None
    identity = (str(path), check, stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
    if identity not in _checked:
        if check != _check(path, content):
            return None
        if len(_checked) >= _MOST_CHECKED:
            _checked.clear()
        _checked.add(identity)
    return pa.ipc.open_stream(content).read_all()


def _check(path: Path, content: pa.Buffer) -> bytes:
    return zlib.crc32(content, zlib.crc32(path.name.encode())).to_bytes(_CHECK_BYTES)


def packed(arrays: Arrays, key: str) -> pa.Table:
    """Arrays of any shapes as one row, marked with what they were made from."""
    forms = {name: [values.dtype.str, values.shape] for name, values in arrays.items()}
    columns = {name: pa.array([values.tobytes()], pa.large_binary()) for name, values in arrays.items()}
    return pa.table(columns, metadata={"key": key, "forms": json.dumps(forms)})


def key_of(table: pa.Table) -> str:
    return str(table.schema.metadata[b"key"].decode())


def unpacked(table: pa.Table) -> Arrays:
    """Read-only views of what was packed."""
    return {
        name: np.frombuffer(memoryview(table[name][0].as_buffer()).toreadonly(), dtype).reshape(shape)
        for name, (dtype, shape) in json.loads(table.schema.metadata[b"forms"]).items()
    }
