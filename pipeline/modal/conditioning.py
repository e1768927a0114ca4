"""A record's samples, made ready for a Fourier transform: shared by its channels, detrended and faded."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from mudline.pipeline.compiled import summing_kernel
from mudline.pipeline.levels import survey
from mudline.pipeline.window import Signal

Samples = NDArray[np.float64]
Singles = NDArray[np.float32]

_MIN_SAMPLES = 100
_RAMP_SHARE = 0.04
_UNTAPERED_GAP = 3  # samples; fading round each removed spike would cost more than the hole does


@dataclass(frozen=True, eq=False)
class Taper:
    weights: Singles  # of each sample: 0 in a gap
    energy: float
    samples: int  # that have a weight


@dataclass(frozen=True, eq=False)
class Conditioned:
    """`values` is channels by an even number of samples, each channel divided by its `scale`."""

    rows: NDArray[np.intp]
    values: Singles
    scale: Samples
    taper: Taper


def conditioned(channels: Sequence[Signal], fade: bool) -> Conditioned | None:
    """The channels that vary, over the samples that they share. None if there are none."""
    ranges, valid = _usable(channels)
    count = np.count_nonzero(valid)
    if not ranges or count < _MIN_SAMPLES:
        return None
    span = slice(None) if count == valid.size else slice(valid.argmax(), valid.size - valid[::-1].argmax())
    valid = valid[span]
    size = 2 * fft.next_fast_len(math.ceil(valid.size / 2), real=True)
    if fade:
        taper = _faded(((0, valid.size),) if count == valid.size else _stretches(valid), size)
    else:
        taper = Taper(np.pad(valid, (0, size - valid.size)).astype(np.float32), float(count), int(count))
    if taper.energy < _MIN_SAMPLES:
        return None
    # Single precision is ample once the offset is gone, and the scale keeps its squares in range.
    values = np.empty((len(ranges), size), np.float32)
    values[:, valid.size :] = 0
    rows: list[int] = []
    scales = []
    for row, (lowest, highest) in ranges.items():
        out = values[len(rows)]
        _detrend(channels[row].values[span], valid, lowest, highest - lowest, taper.weights, out)
        if out @ out > 1e-12 * taper.energy:  # a counter does not move
            rows.append(row)
            scales.append(highest - lowest)
    return Conditioned(np.array(rows), values[: len(rows)], np.array(scales), taper) if rows else None


def _usable(channels: Sequence[Signal]) -> tuple[dict[int, tuple[float, float]], NDArray[np.bool_]]:
    """The lowest and highest value of each channel to use, and the samples that these share."""
    ranges, whole = {}, True
    for row, channel in enumerate(channels):
        levels = channel.survey
        if levels.low == -math.inf or levels.high == math.inf:
            levels = survey(channel.values[np.isfinite(channel.values)])
        if levels.high > levels.low:
            ranges[row] = levels.low, levels.high
            whole &= channel.survey.whole
    if whole:
        return ranges, np.ones(channels[0].values.size, bool)
    rows, shared = _fullest_rows({row: np.isfinite(channels[row].values) for row in ranges})
    return {row: ranges[row] for row in rows}, shared


def _fullest_rows(usable: dict[int, NDArray[np.bool_]]) -> tuple[list[int], NDArray[np.bool_]]:
    """The channels, less those whose gaps would cost the others over a third of theirs, and what is left."""
    fullest, *others = sorted(usable, key=lambda row: -np.count_nonzero(usable[row]))
    rows, shared, most = [fullest], usable[fullest], np.count_nonzero(usable[fullest])
    for row in others:
        if 3 * np.count_nonzero(shared & usable[row]) >= 2 * most:
            shared = shared & usable[row]
            rows.append(row)
    return sorted(rows), shared


@summing_kernel
def _detrend(
    values: Samples, valid: NDArray[np.bool_], lowest: float, scale: float, taper: Singles, out: Singles
) -> None:
    """Scale a channel, take out its straight line, and fade it, with 0 in the gaps."""
    count, times, squares, total, moment, gain = 0.0, 0.0, 0.0, 0.0, 0.0, 1 / scale
    for index in range(values.size):
        value = (values[index] - lowest) * gain
        known = 1.0 if valid[index] else 0.0
        time, value = known * index, value if valid[index] else 0.0
        count, times, squares = count + known, times + time, squares + time * time
        total, moment = total + value, moment + value * time
    slope = (moment - total * times / count) / (squares - times * times / count)
    level = (total - slope * times) / count
    for index in range(values.size):
        value = ((values[index] - lowest) * gain - level - slope * index) * taper[index]
        out[index] = value if valid[index] else 0.0


def _stretches(valid: NDArray[np.bool_]) -> tuple[tuple[int, int], ...]:
    changes = np.flatnonzero(valid[1:] != valid[:-1]).reshape(-1, 2) + 1
    gaps = changes[changes[:, 1] - changes[:, 0] > _UNTAPERED_GAP]
    return tuple(zip([0, *gaps[:, 1].tolist()], [*gaps[:, 0].tolist(), valid.size], strict=True))


@lru_cache(maxsize=2)
def _faded(stretches: tuple[tuple[int, int], ...], size: int) -> Taper:
    """Fade each unbroken stretch in and out, so that its ends do not leak across the spectrum."""
    weights = np.zeros(size, np.float32)
    for start, stop in stretches:
        length = math.ceil(_RAMP_SHARE * (stop - start))
        if length > 1:
            ramp = np.sin(np.arange(1, length + 1) * (np.pi / 2 / (length + 1))) ** 2
            weights[start:stop] = 1
            weights[start : start + length], weights[stop - length : stop] = ramp, ramp[::-1]
    return Taper(weights, float(weights @ weights), int(np.count_nonzero(weights)))
