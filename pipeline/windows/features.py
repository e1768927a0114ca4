"""The features of one group of sensors in one window. They depend on that window's samples alone."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from mudline.config.farm import Farm, Turbine
from mudline.pipeline import quality
from mudline.pipeline.fatigue import features as fatigue
from mudline.pipeline.modal import features as modal
from mudline.pipeline.recording import moment
from mudline.pipeline.window import Signal, Window
from mudline.pipeline.windows import statistics
from mudline.pipeline.windows.calibration import calibrate
from mudline.pipeline.windows.clock import Clock, find_clock
from mudline.pipeline.windows.cutting import Piece
from mudline.pipeline.windows.groups import ACCELEROMETERS, Group
from mudline.pipeline.windows.merging import Joins, merge

SCHEMAS = {"channels": statistics.SCHEMA, "cycles": fatigue.SCHEMA, "modes": modal.SCHEMA}


@dataclass(eq=False)
class Assembled:
    """A group's screened signals, with what is known of how they came about."""

    window: Window
    source_samples: dict[str, int]
    channel_samples: dict[str, int] = field(default_factory=dict)
    timing: dict[str, dict[str, Any]] = field(default_factory=dict)
    flags: Mapping[str, int] = field(default_factory=dict)
    conflicts: int = 0
    whole: bool = True


@dataclass(frozen=True, eq=False)
class Features:
    """Rows become tables a day at a time, in `tables_of`, as a table for each window is too slow."""

    channels: list[dict[str, Any]]
    cycles: fatigue.Counted | None = None
    modes: pa.Table | None = None


def tables_of(features: Sequence[Features]) -> dict[str, tuple[pa.Table, list[int]]]:
    """Each table of the features, with how many of its rows each of them gave."""
    counted = [each.cycles for each in features if each.cycles]
    modes = [each.modes for each in features if each.modes is not None]
    return {
        "channels": (
            pa.Table.from_pylist([row for each in features for row in each.channels], statistics.SCHEMA),
            [len(each.channels) for each in features],
        ),
        "cycles": (
            fatigue.cycles_table(counted),
            [len(each.cycles.rows) if each.cycles else 0 for each in features],
        ),
        "modes": (
            pa.concat_tables([modal.SCHEMA.empty_table(), *modes]),
            [0 if each.modes is None else each.modes.num_rows for each in features],
        ),
    }


def ranked(source_samples: Mapping[str, int], rewritten: Collection[str]) -> list[str]:
    """Sources in the order in which they win a conflict. It does not depend on names or on arrival."""
    return sorted(source_samples, key=lambda source: (source in rewritten, -source_samples[source], source))


class WindowWork:
    """The pieces of one window, to be turned into features a group at a time."""

    def __init__(self, farm: Farm, turbine: Turbine, window_ns: int) -> None:
        self.farm, self.turbine, self.window_ns = farm, turbine, window_ns
        self.design = farm.design_of(turbine)
        self._start = moment(window_ns)
        self._joins: Joins = {}
        self._clocks: dict[int, Clock] = {}
        self._alive: list[object] = []  # both caches go by id(), so their arrays must outlive them

    def assemble(self, group: Group, pieces: Sequence[Piece], rewritten: Collection[str] = ()) -> Assembled:
        """Calibrate, merge and screen a group's pieces."""
        sensors = {sensor.channel: sensor for sensor in group.inputs}
        by_channel: dict[str, list[Piece]] = defaultdict(list)
        source_samples: dict[str, int] = defaultdict(int)
        for piece in pieces:
            if sensor := sensors.get(piece.channel):
                by_channel[piece.channel].append(
                    calibrate(piece, sensor, self.design, self.farm.quality.sentinels)
                )
                source_samples[piece.source] += piece.values.size
                self._alive.append(piece.times_ns)
        precedence = {source: rank for rank, source in enumerate(ranked(source_samples, rewritten))}
        signals: dict[str, Signal] = {}
        result = Assembled(Window(self.window_ns, signals), dict(source_samples))
        for channel in sensors:
            if channel in by_channel:
                signals[channel] = self._signal(by_channel[channel], precedence, result)
        result.whole &= any(sensor.channel in signals for sensor in group.sensors)
        for channel in signals.keys() & group.blanked_at(self.window_ns):
            signals[channel] = replace(signals[channel], values=np.full(signals[channel].values.size, np.nan))
        in_force = [sensor.at(self._start) for sensor in group.inputs]
        result.window, result.flags = quality.screen(result.window, in_force, self.design, self.farm.quality)
        return result

    def features(self, group: Group, assembled: Assembled) -> Features:
        window = assembled.window
        present = [sensor for sensor in group.sensors if sensor.channel in window.signals]
        rows = [
            {
                "window": self.window_ns,
                "channel": sensor.channel,
                "flags": assembled.flags.get(sensor.channel, 0),
                **statistics.describe(window.signals[sensor.channel], circular=sensor.kind == "yaw"),
                **assembled.timing[sensor.channel],
            }
            for sensor in present
        ]
        if present and group.section is not None:
            sensors = [sensor.at(self._start) for sensor in self.farm.sensors_of(self.turbine)]
            section = self.design.sections[group.section]
            return Features(rows, cycles=fatigue.window_cycles(window, group.section, section, sensors))
        if present and group.name == ACCELEROMETERS:
            return Features(rows, modes=modal.window_modes(window, group.sensors, self.design.modal))
        return Features(rows)

    def _signal(self, pieces: list[Piece], precedence: Mapping[str, int], result: Assembled) -> Signal:
        channel, merged = pieces[0].channel, merge(pieces, precedence, self._joins)
        if id(merged.times_ns) not in self._clocks:
            self._alive.append(merged.times_ns)
            self._clocks[id(merged.times_ns)] = find_clock(
                self.window_ns, merged.times_ns, pieces[0].sample_rate_hz
            )
        clock, values = self._clocks[id(merged.times_ns)], merged.values
        signal, sentinels = clock.signal(values), 0
        if signal.survey.low == -math.inf or signal.survey.high == math.inf:
            infinite = np.isinf(values)
            signal, sentinels = clock.signal(np.where(infinite, np.nan, values)), int(infinite.sum())
        result.channel_samples[channel] = signal.survey.known
        result.timing[channel] = {"jitter_s": clock.jitter_s, "gaps": clock.gaps, "sentinels": sentinels}
        result.conflicts += merged.conflicts
        result.whole &= clock.whole
        return signal
