"""National Instruments TDMS, through npTDMS."""

import io
import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from mudline.config.errors import missing_extra
from mudline.config.reading import ReadOptions
from mudline.connectors.readers import arrays, limits, names
from mudline.connectors.readers.source import Source
from mudline.connectors.readers.tdms_segments import Stretch, Track, clock_of, survey
from mudline.pipeline.recording import Recording

_SCALE_TYPES = {
    "Linear",
    "Polynomial",
    "RTD",
    "Strain",
    "Table",
    "Thermistor",
    "Thermocouple",
    "Add",
    "Subtract",
}


def read(source: Source, options: ReadOptions, wanted: Collection[str] | None) -> Iterator[Recording]:
    try:
        import nptdms
    except ImportError:
        raise missing_extra(f"{source.name}: reading TDMS", "tdms") from None
    with source.seekable() as file, _quiet():
        found, size = survey(file), file.seek(0, 2)
        if found.cut_off or found.sound_bytes < size:
            cause = (
                "cut off"
                if found.cut_off
                else f"damaged or cut off at byte {found.sound_bytes:,} of {size:,}"
            )
            if not any(track.samples or found.cut_off for track in found.tracks.values()):
                raise source.error(f"{cause}, before any samples. Copy it from the logger again.")
            source.note("truncated", f"{cause}; the samples before that were read.", data_lost=True)
        # A stream, so that a stale .tdms_index beside the file is not trusted.
        sound = io.BufferedReader(_Prefix(file, found.sound_bytes))
        small = size <= 2 * limits.CHUNK_BYTES
        with (nptdms.TdmsFile.read if small else nptdms.TdmsFile.open)(sound) as tdms:
            parts: list[list[arrays.Channel]] = []
            for channel in (channel for group in tdms.groups() for channel in group.channels()):
                if _is_usable(source, tdms, channel, wanted):
                    for number, part in enumerate(_parts(channel, found.tracks[channel.path], small)):
                        parts += [[] for _ in range(number + 1 - len(parts))]
                        parts[number].append(part)
            for channels in parts or [[]]:
                yield from arrays.recordings(source, channels, options, wanted)


def _is_usable(source: Source, tdms: Any, channel: Any, wanted: Collection[str] | None) -> bool:
    if not len(channel):
        return False
    name = f"{channel.group_name}/{channel.name}"
    for properties in (channel.properties, tdms[channel.group_name].properties, tdms.properties):
        kinds = {value for key, value in properties.items() if key.endswith("]_Scale_Type")}
        unknown = kinds - _SCALE_TYPES - {"AdvancedAPI"}
        if unknown and properties.get("NI_Scaling_Status") != "scaled":
            message = (
                f"channel '{name}' has a scale of the unknown type '{unknown.pop()}', so only its raw counts"
            )
            if wanted is not None and any(names.matches(asked, [name]) for asked in wanted):
                raise source.error(f"{message} could be read. Export it with the scaling applied.")
            if wanted is None:
                source.note(
                    "unknown_scale", f"{message} are known; it was set aside.", data_lost=True, count=1
                )
            return False
    return channel.dtype.kind in "fiubM"


def _parts(channel: Any, track: Track, loaded: bool) -> Iterator[arrays.Channel]:
    """A channel for each stretch of an unbroken clock."""
    stretches = track.stretches
    if len(stretches) < 2 or stretches[0].step_s is None:  # some writers add the properties last
        whole = stretches[0] if stretches and stretches[0].step_s else clock_of(track)
        stretches = [Stretch(0, whole.start_ns, whole.step_s)]
    properties = channel.properties
    unit = next(
        filter(None, (properties.get(key) for key in ("unit_string", "NI_UnitDescription", "unit", "Unit"))),
        None,
    )
    timed = names.fold(str(properties.get("wf_xunit_string", "s")))
    for stretch, end in zip(stretches, [s.first for s in stretches[1:]] + [len(channel)], strict=True):

        def load(start: int, stop: int, first: int = stretch.first) -> Any:
            if loaded:
                return np.asarray(channel[first + start : first + stop])
            return channel.read_data(first + start, stop - start)

        unit_s = names.TIME_UNITS_S.get(timed or "s")
        rate_hz = float(f"{1 / (stretch.step_s * unit_s):.12g}") if stretch.step_s and unit_s else None
        yield arrays.Channel(
            f"{channel.group_name}/{channel.name}",
            max(min(end, len(channel)) - stretch.first, 0),
            load,
            names.clean_unit(unit),
            rate_hz,
            stretch.start_ns,
            is_time=channel.dtype.kind == "M",
            utc=True,
        )


@contextmanager
def _quiet() -> Iterator[None]:
    """npTDMS prints its warnings. What they warn of is checked here, and comes back as notes."""
    from nptdms.log import log_manager

    level = log_manager.log_level
    log_manager.set_level(logging.ERROR)
    try:
        yield
    finally:
        log_manager.set_level(level)


class _Prefix(io.RawIOBase):
    """The first `size` bytes of a file."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self.file, self.size = file, size
        file.seek(0)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self.file.seek(self.size + offset) if whence == io.SEEK_END else self.file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        data = self.file.read(max(min(len(buffer), self.size - self.file.tell()), 0))
        buffer[: len(data)] = data
        return len(data)
