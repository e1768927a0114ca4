"""National Instruments TDMS, through npTDMS."""

import io
import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from mudline.config.errors import missing_extra
from mudline.config.reading import ReadOptions
from mudline.connectors.readers import arrays, limits, names
from mudline.connectors.readers.rates import round_rate_hz
from mudline.connectors.readers.source import Source
from mudline.connectors.readers.tdms_segments import Block, Stretch, Track, clock_of, survey
from mudline.pipeline.recording import Recording

_UNIT_KEYS = ("unit_string", "NI_UnitDescription", "unit", "Unit")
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
                    track = found.tracks[channel.path]
                    blocks = [] if _scale_types(tdms, channel) else track.blocks
                    load = arrays.slices(channel) if small else partial(_streamed, sound, channel, blocks)
                    for number, part in enumerate(_parts(channel, track, load)):
                        parts += [[] for _ in range(number + 1 - len(parts))]
                        parts[number].append(part)
            for channels in parts or [[]]:
                yield from arrays.recordings(source, channels, options, wanted)


def _scale_types(tdms: Any, channel: Any) -> set[str]:
    """The scales still to be applied. They may be stated on the channel, its group or the file."""
    return {
        value
        for properties in (channel.properties, tdms[channel.group_name].properties, tdms.properties)
        if properties.get("NI_Scaling_Status") != "scaled"
        for key, value in properties.items()
        if key.endswith("]_Scale_Type")
    }


def _is_usable(source: Source, tdms: Any, channel: Any, wanted: Collection[str] | None) -> bool:
    name = f"{channel.group_name}/{channel.name}"
    if unknown := _scale_types(tdms, channel) - _SCALE_TYPES - {"AdvancedAPI"}:
        if wanted is None or any(names.matches(asked, [name]) for asked in wanted):
            source.note(
                "unknown_scale",
                f"channel '{name}' has a scale of the unknown type '{unknown.pop()}', and was set aside. "
                "Export it with the scaling applied.",
                data_lost=True,
                count=1,
            )
        return False
    return len(channel) > 0 and channel.dtype.kind in "fiubM"


def _parts(channel: Any, track: Track, load: arrays.Load) -> Iterator[arrays.Channel]:
    """A channel for each stretch of an unbroken clock."""
    stretches = track.stretches
    if len(stretches) < 2 or stretches[0].step_s is None:  # some writers add the properties last
        whole = stretches[0] if stretches and stretches[0].step_s else clock_of(track)
        stretches = [Stretch(0, whole.start_ns, whole.step_s)]
    unit = next(filter(None, map(channel.properties.get, _UNIT_KEYS)), None)
    unit_s = names.TIME_UNITS_S.get(names.fold(str(channel.properties.get("wf_xunit_string", ""))) or "s")
    for stretch, end in zip(stretches, [s.first for s in stretches[1:]] + [len(channel)], strict=True):
        yield arrays.Channel(
            f"{channel.group_name}/{channel.name}",
            max(min(end, len(channel)) - stretch.first, 0),
            partial(_shifted, load, stretch.first),
            names.clean_unit(unit),
            round_rate_hz(1 / (stretch.step_s * unit_s), 0, 1e-7) if stretch.step_s and unit_s else None,
            stretch.start_ns,
            is_time=channel.dtype.kind == "M",
            utc=True,
        )


def _shifted(load: arrays.Load, first: int, start: int, stop: int) -> NDArray[Any]:
    return load(first + start, first + stop)


def _streamed(file: IO[bytes], channel: Any, blocks: list[Block], start: int, stop: int) -> NDArray[Any]:
    """Samples through npTDMS, but for those in a large block, which are read in place."""
    parts = []
    for block in blocks:
        low, high = max(start, block.first), min(stop, block.first + block.size)
        if low < high:
            if start < low:
                parts.append(channel.read_data(start, low - start))
            file.seek(block.offset + (low - block.first) * block.stride)
            data = file.read((high - low) * block.stride)
            parts.append(np.ndarray((high - low,), block.dtype, data, strides=(block.stride,)))
            start = high
    if start < stop:
        parts.append(channel.read_data(start, stop - start))
    return np.concatenate(parts)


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
