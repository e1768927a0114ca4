"""Screen one group of sensors in one window. Samples go only on strong evidence; the rest is flagged."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from mudline.config.farm import Design
from mudline.config.quality import QualitySettings
from mudline.config.sensors import Sensor
from mudline.pipeline.quality.channel import Channel, examine
from mudline.pipeline.quality.flags import Flag
from mudline.pipeline.quality.ring import screen_ring
from mudline.pipeline.window import Window


def feature_settings(settings: QualitySettings) -> dict[str, Any]:
    """The settings whose change outdates stored features."""
    return settings.model_dump(include={"sentinels", "spike_ratio", "flat_s", "ring_tolerance"})


def screen(
    window: Window, sensors: Sequence[Sensor], design: Design, settings: QualitySettings
) -> tuple[Window, dict[str, int]]:
    """The window with its bad samples as NaN, and each channel's `Flag` bits."""
    channels = [
        examine(s, window.signals[s.channel], settings) for s in sensors if s.channel in window.signals
    ]
    rings: dict[str, list[Channel]] = defaultdict(list)
    for channel in channels:
        sensor = channel.sensor
        if on_ring(sensor) and sensor.section in design.sections:
            rings[str(sensor.section)].append(channel)
        elif (
            sensor.kind in ("inclination", "displacement")
            and channel.heavily_clipped
            and channel.has(Flag.LIVE)
        ):
            channel.drop()  # its mean is all that is used, and clipping moves it
    for gauges in rings.values():
        screen_ring(gauges, settings)
    _screen_accelerometers([channel for channel in channels if channel.sensor.kind == "acceleration"])
    _mark_clock_jump([channel for channel in channels if channel.sensor.kind in ("strain", "acceleration")])
    signals = {**window.signals, **{channel.sensor.channel: channel.signal for channel in channels}}
    return Window(window.start_ns, signals), {
        channel.sensor.channel: int(channel.flags) for channel in channels
    }


def on_ring(sensor: Sensor) -> bool:
    return sensor.kind == "strain" and sensor.heading_deg is not None and not sensor.at_stopper


def _screen_accelerometers(channels: Sequence[Channel]) -> None:
    """Modes come out better without a channel that is stuck, stepped or cut off, as long as others remain."""
    bad = [
        c for c in channels if (c.heavily_clipped or c.has(Flag.FLAT | Flag.STEP)) and not c.has(Flag.REMOVED)
    ]
    if len(bad) < len(channels):
        for channel in bad:
            channel.drop()


def _mark_clock_jump(channels: Sequence[Channel]) -> None:
    if len(channels) >= 3 and all(channel.runs_on and channel.has(Flag.LIVE) for channel in channels):
        for channel in channels:
            channel.flags |= Flag.CLOCK_JUMP
