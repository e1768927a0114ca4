"""From formats that keep an array for each channel to recordings."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mudline.config.reading import ReadOptions
from mudline.connectors.readers import limits, names, tabular
from mudline.connectors.readers.sheet import Column, Rows, Sheet
from mudline.connectors.readers.source import Source
from mudline.pipeline.recording import NS_PER_S, Recording, Trace

Load = Callable[[int, int], NDArray[Any]]
_RATE_NAMES = (
    "fs",
    "fs_hz",
    "sample_rate",
    "sample_rate_hz",
    "samplerate",
    "sampling_rate",
    "sampling_frequency",
)


@dataclass(frozen=True, eq=False)
class Channel:
    """`load(start, stop)` gives those samples. With `is_time` they are datetime64, in UTC if `utc`.

    `clock` is the channel that holds its times, where the format says so.
    """

    name: str
    size: int
    load: Load
    unit: str | None = None
    sample_rate_hz: float | None = None
    start_ns: int | None = None
    is_time: bool = False
    utc: bool = False
    clock: "Channel | None" = None


def slices(array: Any) -> Load:
    return lambda start, stop: np.asarray(array[start:stop])


def stamp_channel(start_ns: int, seconds: Load, size: int) -> Channel:
    """The time channel for samples whose times are given in seconds from a start in UTC."""

    def load(start: int, stop: int) -> NDArray[Any]:
        offsets_ns = np.rint(np.asarray(seconds(start, stop), np.float64) * NS_PER_S).astype(np.int64)
        return (start_ns + offsets_ns).view("datetime64[ns]")

    return Channel("time", size, load, is_time=True, utc=True)


def stated_rate_hz(scalars: Mapping[str, Any]) -> float | None:
    """The rate that a variable or attribute such as `fs` or `dt` gives."""
    for name, value in scalars.items():
        key = names.fold(name).replace(" ", "_")
        if key in (*_RATE_NAMES, "dt") and np.size(value) == 1 and np.asarray(value).dtype.kind in "fiu":
            number = float(np.ravel(value)[0])
            if 0 < number < math.inf:
                return 1 / number if key == "dt" else number
    return None


def stated_unit(fields: Mapping[str, Any]) -> str | None:
    texts = (
        value for key, value in fields.items() if key.lower() in ("unit", "units") and isinstance(value, str)
    )
    return names.clean_unit(next(texts, None))


def described(channel: Channel, unit: str | None, rate_hz: float | None) -> Channel:
    """The channel with what its container states. A container's unit is not that of its time."""
    foreign = names.is_time_name(channel.name) and names.fold(unit or "") not in names.TIME_UNITS_S
    return replace(channel, unit=None if foreign else unit, sample_rate_hz=rate_hz)


def channels_of(source: Source, name: str, array: Any) -> list[Channel]:
    """The channels in a vector, a record array or a matrix, whose longer side is the time."""
    shape, dtype = array.shape, array.dtype
    if dtype.names and len(shape) == 1:
        return [
            Channel(_joined(name, field), shape[0], _field(array, field), is_time=dtype[field].kind == "M")
            for field in dtype.names
            if dtype[field].kind in "fiubM"
        ]
    if dtype.kind not in "fiubM" or not shape:
        return []
    if len(shape) == 1:
        return [Channel(name or "column_1", shape[0], slices(array), is_time=dtype.kind == "M")]
    if len(shape) > 2 or min(shape) > limits.MAX_CHANNELS:
        source.note(
            "skipped_array", f"the array '{name}' of shape {shape} is no set of time series.", count=1
        )
        return []
    if 1 < shape[0] < shape[1]:
        source.note(
            "transposed", f"the array of shape {shape} is read as {shape[0]} channels, one in each row."
        )
    matrix = _Matrix(array)
    labels = (
        [name] if name and min(shape) == 1 else [_joined(name, f"column_{n + 1}") for n in range(min(shape))]
    )
    return [
        Channel(label, max(shape), matrix.column(place)) for place, label in enumerate(labels[: min(shape)])
    ]


def _joined(group: str, name: str) -> str:
    return f"{group}/{name}" if group else name


def _field(array: Any, field: str) -> Load:
    return lambda start, stop: np.asarray(array[start:stop][field])


class _Matrix:
    """Keeps the last rows read, as each channel asks for the same ones in turn."""

    def __init__(self, array: Any) -> None:
        self.array = array
        self.span: tuple[int, int] | None = None
        self.rows: NDArray[Any] = np.empty(0)

    def column(self, place: int) -> Load:
        def load(start: int, stop: int) -> NDArray[Any]:
            if self.span != (start, stop):
                tall = self.array.shape[0] >= self.array.shape[1]
                self.rows = (
                    np.asarray(self.array[start:stop]).T if tall else np.asarray(self.array[:, start:stop])
                )
                self.span = (start, stop)
            return np.array(self.rows[place])

        return load


def recordings(
    source: Source, channels: Sequence[Channel], options: ReadOptions, wanted: Collection[str] | None
) -> Iterator[Recording]:
    """A channel with no time base of its own takes that of a time channel of its length."""
    clocks = [channel for channel in channels if _is_clock(channel, options)]
    signals = [
        channel for channel in channels if channel not in clocks and channel.size and not channel.is_time
    ]
    if not signals:
        raise source.nothing_read()
    labels = [channel.name for channel in signals]
    bare = [channel.name if channel.unit else names.split_unit(channel.name)[0] for channel in signals]
    groups: dict[Channel | None, list[Channel]] = {}
    for index, name in names.pick(source, labels, bare, wanted):
        channel = signals[index]
        unit = channel.unit or names.split_unit(channel.name)[1]
        groups.setdefault(channel.clock or _clock_of(channel, clocks), []).append(
            replace(channel, name=name, unit=unit)
        )
    for clock, members in groups.items():
        if clock is None:
            yield from evenly_spaced(members)
        else:
            own = options.model_copy(update={"time_column": clock.name})
            yield from tabular.recordings(source, _sheet(clock, members), own, [m.name for m in members])


def _is_clock(channel: Channel, options: ReadOptions) -> bool:
    if options.time_column is not None:
        return bool(names.matches(options.time_column, [channel.name]))
    return channel.is_time or names.is_time_name(names.split_unit(channel.name)[0])


def _clock_of(channel: Channel, clocks: list[Channel]) -> Channel | None:
    fitting = [clock for clock in clocks if clock.size == channel.size]
    own = [clock for clock in fitting if channel.name.startswith(clock.name.rpartition("/")[0] + "/")]
    fitting = own or [clock for clock in fitting if "/" not in clock.name or len(fitting) == 1]
    clock = max(fitting, key=lambda clock: clock.is_time, default=None)
    if clock and channel.sample_rate_hz and channel.start_ns is not None and not clock.is_time:
        return None
    return clock


def _sheet(clock: Channel, members: list[Channel]) -> Sheet:
    channels = [clock, *members]
    name, unit = names.split_unit(clock.name)
    columns = [Column(clock.name, name, clock.unit or unit, "stamp" if clock.is_time else "number")]
    columns += [Column(member.name, member.name, member.unit, "number") for member in members]

    def rows(numbers: Sequence[int], raw: Sequence[int]) -> Iterator[Rows]:
        step = max(limits.CHUNK_BYTES // (8 * len(channels)), 1000)
        for start in range(0, clock.size, step):
            stop = min(start + step, clock.size)
            yield {place: _to_arrow(channels[place], start, stop) for place in (*numbers, *raw)}

    return Sheet(columns, rows)


def _to_arrow(channel: Channel, start: int, stop: int) -> pa.Array:
    values = channel.load(start, stop)
    if channel.is_time:
        return pa.array(values.astype("datetime64[ns]"), pa.timestamp("ns", "UTC" if channel.utc else None))
    return pa.array(values.astype(values.dtype.newbyteorder("="), copy=False))


def evenly_spaced(channels: Sequence[Channel]) -> Iterator[Recording]:
    """Cut every channel into the same number of parts."""
    parts = math.ceil(sum(channel.size for channel in channels) * 6 / limits.CHUNK_BYTES)
    for part in range(parts):
        spans = [(c, c.size * part // parts, c.size * (part + 1) // parts) for c in channels]
        yield Recording(tuple(_trace(channel, start, stop) for channel, start, stop in spans if stop > start))


def _trace(channel: Channel, start: int, stop: int) -> Trace:
    values = channel.load(start, stop)
    single = values.dtype.kind == "f" and values.dtype.itemsize <= 4
    start_ns, rate_hz = channel.start_ns, channel.sample_rate_hz
    if start_ns is not None and rate_hz is not None:
        start_ns += round(start * NS_PER_S / rate_hz)
    values = np.ascontiguousarray(values, np.float32 if single else np.float64)
    return Trace(channel.name, values, channel.unit, rate_hz, start_ns)
