"""Samples as every reader and driver yields them. Times are UTC nanoseconds since 1970."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

NS_PER_S = 1_000_000_000
WINDOW_S = 600
WINDOW_NS = WINDOW_S * NS_PER_S
DAY_NS = 86_400 * NS_PER_S
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


def nanoseconds(time: dt.datetime) -> int:
    """Since 1970. A time with no zone keeps its wall-clock reading."""
    return (time.replace(tzinfo=time.tzinfo or dt.UTC) - _EPOCH) // dt.timedelta(microseconds=1) * 1000


def moment(time_ns: int) -> dt.datetime:
    """In UTC, to the microsecond below."""
    return _EPOCH + dt.timedelta(microseconds=time_ns // 1000)


@dataclass(frozen=True, eq=False)
class Trace:
    """Successive samples of one channel. NaN marks a missing sample.

    Samples are evenly spaced from `start_ns`, unless the source stamps each one: then `stamps_ns` holds
    those times, gaps and jitter included, and `sample_rate_hz` is the nominal rate. What the source does
    not state is None, never a default.
    """

    name: str
    values: NDArray[np.floating[Any]]
    unit: str | None = None
    sample_rate_hz: float | None = None
    start_ns: int | None = None
    stamps_ns: NDArray[np.int64] | None = None

    def times_ns(self) -> NDArray[np.int64]:
        """The time of each sample."""
        if self.stamps_ns is not None:
            return self.stamps_ns
        if self.start_ns is None or self.sample_rate_hz is None:
            raise ValueError(f"channel {self.name} has no start time or no sample rate")
        offsets_ns = np.rint(np.arange(self.values.size) * (NS_PER_S / self.sample_rate_hz))
        return np.asarray(self.start_ns + offsets_ns.astype(np.int64))


@dataclass(frozen=True)
class Note:
    """Something the user should know about a source. `data_lost` means that input was set aside."""

    code: str
    message: str
    data_lost: bool = False


@dataclass(frozen=True, eq=False)
class Recording:
    """One bounded chunk of a source, in which all channels span about the same time."""

    traces: tuple[Trace, ...]
    notes: tuple[Note, ...] = ()
