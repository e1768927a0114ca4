"""Read a turbine's source files, and look them up in its ledger."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from mudline.config.errors import InputError
from mudline.config.farm import Farm, Turbine
from mudline.config.reading import ReadOptions
from mudline.connectors import readers
from mudline.connectors.archive import ArchiveFile, content_hash, look_at
from mudline.connectors.raw import is_sealed
from mudline.connectors.store.records import Source
from mudline.connectors.store.turbine import TurbineStore
from mudline.pipeline.recording import Recording
from mudline.pipeline.windows.calibration import unit_of
from mudline.pipeline.windows.groups import Group, digest, groups_of, membership_digest


@dataclass(frozen=True, eq=False)
class Site:
    """One turbine of a farm on disk: what a worker needs to be told."""

    farm_dir: Path
    farm: Farm
    turbine: Turbine

    @cached_property
    def groups(self) -> dict[str, Group]:
        return groups_of(self.farm, self.turbine)

    @cached_property
    def reading(self) -> str:
        return digest(self.farm.reading_of(self.turbine).model_dump(exclude_defaults=True))[:6]

    @cached_property
    def asked(self) -> str:
        return membership_digest(self.groups)

    def store(self) -> TurbineStore:
        return TurbineStore(self.farm_dir, self.turbine.id)

    def read(self, path: str, channels: Collection[str] | None = None) -> Iterator[Recording]:
        """A file's chunks, each checked to have times and units that windows can be made from."""
        _keep_freed_memory()
        sensors = {sensor.channel: sensor for sensor in self.farm.sensors_of(self.turbine)}
        # What acquisition wrote states all itself; `reading:` is for the loggers' files.
        options = ReadOptions() if is_sealed(self.farm_dir, path) else self.farm.reading_of(self.turbine)
        for recording in readers.read(path, options, channels or list(sensors)):
            for trace in recording.traces:
                if trace.stamps_ns is None and (trace.start_ns is None or trace.sample_rate_hz is None):
                    lacks, key = (
                        ("sample rate", "sample_rate_hz") if trace.start_ns else ("start time", "name_format")
                    )
                    raise InputError(
                        f"{path}: channel {trace.name} has no {lacks}, so it cannot be placed in time. "
                        f"Add a time column, or give `reading: {{{key}: ...}}` in farm.yaml."
                    )
                try:
                    unit_of(sensors[trace.name], trace.unit)
                except InputError as error:
                    raise InputError(f"{path}: {error}") from None
            yield recording


@cache
def _keep_freed_memory() -> None:
    """Spare each chunk and window its page faults, which cost a tenth of a backfill.

    glibc hands freed memory back to the system, up to twice the largest block (under 32 MiB) freed so far
    excepted: see M_MMAP_THRESHOLD in mallopt(3). Other allocators are not affected.
    """
    bytes(33_000_000)


class Ledger:
    """Questions to the table of file sightings."""

    def __init__(self, table: pa.Table) -> None:
        self.table = table

    def _where(self, column: pa.ChunkedArray, values: Collection[str]) -> list[Source]:
        rows = self.table.filter(pc.is_in(column, pa.array(list(values), pa.string())))
        return [Source(**row) for row in rows.to_pylist()]

    def at_paths(self, paths: Collection[str]) -> list[Source]:
        return self._where(self.table["path"], paths)

    def with_ids(self, ids: Collection[str]) -> list[Source]:
        return self._where(self.table["id"], ids)

    def with_contents(self, contents: Collection[str]) -> list[Source]:
        return self._where(pc.utf8_slice_codeunits(self.table["id"], 0, 20), contents)

    def unread(self, site: Site, files: Collection[ArchiveFile]) -> list[ArchiveFile]:
        """The files that are new, changed, half read, or were read under other settings."""
        columns = [
            self.table[name].to_pylist()
            for name in ("path", "size", "modified_ns", "id", "asked", "finished")
        ]
        last = {path: rest for path, *rest in zip(*columns, strict=True)}
        done = {
            (path, size, modified_ns)
            for path, (size, modified_ns, source, asked, finished) in last.items()
            if finished and asked == site.asked and source.endswith(site.reading)
        }
        return sorted(file for file in set(files) if (file.path, file.size, file.modified_ns) not in done)

    def rewritten(self, ids: Collection[str]) -> set[str]:
        """Those of these sources whose every path has since held other content."""
        sightings = self.with_ids(ids)
        now = {source.path: source.id for source in self.at_paths({source.path for source in sightings})}
        return {source.id for source in sightings} - set(now.values())

    def find(self, site: Site, ids: Collection[str]) -> dict[str, str]:
        """A path that still holds each source, where there is one."""
        found: dict[str, str] = {}
        for source in reversed(self.with_ids(ids)):
            if source.id not in found and source.reading == site.reading and _still_there(source):
                found[source.id] = source.path
        return found


def _still_there(source: Source) -> bool:
    try:
        file = look_at(source.path)
        if file.size != source.size:
            return False
        return file.modified_ns == source.modified_ns or content_hash(source.path) == source.content
    except OSError:
        return False
