"""One channel of one window, screened on its own evidence."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from mudline.config.quality import QualitySettings
from mudline.config.sensors import Sensor
from mudline.pipeline.levels import survey
from mudline.pipeline.quality import symptoms
from mudline.pipeline.quality.flags import MOST_WARMING_K, SCALES, STILL_AIR_M_S, Flag
from mudline.pipeline.quality.symptoms import LEAST_SAMPLES, LONGEST_SPIKE, NONE, Array, Mask, Rows
from mudline.pipeline.window import Signal

_MOST_STEPS = 3  # more in a window are a square wave
_HEAVY_CLIPPING = 0.01
_LEAST_CLOCK_JUMP_S = 1.0
_NEVER_STILL = ("strain", "acceleration")
_CAN_CLIP = ("strain", "acceleration", "inclination", "displacement")
_CAN_DROP_OUT = (*_CAN_CLIP, "temperature")


@dataclass(eq=False)
class Channel:
    """`signal` is replaced, never written to. `steps` index it."""

    sensor: Sensor
    signal: Signal
    flags: int = 0
    steps: Rows = field(default_factory=lambda: NONE)
    clipped_share: float = 0.0
    runs_on: bool = False

    def has(self, flags: int) -> bool:
        return bool(self.flags & flags)

    def blank(self, rows: Rows | Mask | slice, flags: int) -> None:
        values = self.signal.values.copy()
        values[rows] = np.nan
        self.signal, self.flags = replace(self.signal, values=values), self.flags | flags

    def drop(self, flags: int = 0) -> None:
        self.blank(slice(None), flags | Flag.REMOVED)

    @property
    def heavily_clipped(self) -> bool:
        return self.clipped_share > _HEAVY_CLIPPING


def flat_samples(signal: Signal, settings: QualitySettings) -> int:
    return max(round(settings.flat_s * signal.sample_rate_hz), LEAST_SAMPLES)


def examine(sensor: Sensor, signal: Signal, settings: QualitySettings) -> Channel:
    channel, scale = Channel(sensor, signal), SCALES[sensor.kind]
    values, rows, found = signal.values, None, signal.survey
    if not found.whole or found.low < scale.low or found.high > scale.high:
        if (outside := (values < scale.low) | (values > scale.high)).any():
            channel.blank(outside, Flag.OUT_OF_RANGE)
        values, rows = _valid(channel)
        found = survey(values)
    if values.size < 2 or math.isinf(scale.jump):
        return channel

    breaks = NONE if rows is None else np.flatnonzero(np.diff(rows) > LONGEST_SPIKE + 1)
    jumps = symptoms.find_jumps(values, found, breaks, scale.jump, settings.spike_ratio)
    if rows is not None and breaks.size and sensor.kind in _NEVER_STILL:
        long = np.diff(rows)[breaks] > _LEAST_CLOCK_JUMP_S * signal.sample_rate_hz
        channel.runs_on = symptoms.runs_on_across(values, breaks[long])
    if sensor.kind == "temperature" and 3 <= values.size < LEAST_SAMPLES:
        jumps = symptoms.Jumps(np.flatnonzero(symptoms.lone_readings(values, MOST_WARMING_K)), NONE)
    if jumps.spikes.size or jumps.steps.size:
        _settle_jumps(channel, values, np.arange(values.size) if rows is None else rows, jumps)
        values, rows = _valid(channel)
        found = survey(values)
    if found.low == found.high:
        channel.flags |= Flag.FLAT if sensor.kind in _NEVER_STILL else 0
    elif math.isfinite(scale.noise):
        if sensor.kind in _CAN_CLIP:
            channel.clipped_share = symptoms.clipped_share(values, found)
        _examine_stillness(channel, values, rows, settings)
    return channel


def _settle_jumps(channel: Channel, values: Array, rows: Rows, jumps: symptoms.Jumps) -> None:
    """Remove spikes, dropouts and bursts, and keep the steps that are left."""
    kind, steps = channel.sensor.kind, jumps.steps
    if jumps.spikes.size:
        channel.blank(rows[jumps.spikes], Flag.SPIKES)
    if steps.size and kind in _CAN_DROP_OUT:
        still = symptoms.dropouts(values, steps, SCALES[kind])
        burst = symptoms.bursts(values, steps, SCALES[kind].burst) & ~still
        for false, flags in ((still, Flag.FLAT | Flag.REMOVED), (burst, Flag.SPIKES)):
            if false.any():
                channel.blank(rows[false], flags)
                steps = steps[~false[steps] & ~false[steps + 1]]
    if 0 < steps.size <= _MOST_STEPS and kind != "rotor_speed":
        channel.steps = rows[steps]
        channel.flags |= Flag.STEP


def _valid(channel: Channel) -> tuple[Array, Rows]:
    rows = np.flatnonzero(~np.isnan(channel.signal.values))
    return channel.signal.values[rows], rows


def _examine_stillness(channel: Channel, values: Array, rows: Rows | None, settings: QualitySettings) -> None:
    kind = channel.sensor.kind
    if channel.clipped_share:
        channel.flags |= Flag.CLIPPED
        if symptoms.is_live(values[(values > values.min()) & (values < values.max())], SCALES[kind]):
            channel.flags |= Flag.LIVE
        return
    starts, ends = symptoms.equal_runs(values, flat_samples(channel.signal, settings))
    if kind == "wind_speed":
        blowing = values[starts] > STILL_AIR_M_S
        starts, ends = starts[blowing], ends[blowing]
    still = symptoms.within(starts, ends, values.size) if starts.size else None
    if symptoms.is_live(values if still is None else values[~still], SCALES[kind]):
        channel.flags |= Flag.LIVE
        if still is not None:
            channel.blank(still if rows is None else rows[still], Flag.FLAT | Flag.REMOVED)
            channel.flags &= ~Flag.STEP  # into or out of the flat stretch
    elif still is not None and kind in _NEVER_STILL:
        channel.flags |= Flag.FLAT
