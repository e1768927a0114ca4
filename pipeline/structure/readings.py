"""Windows of samples as the signals that the expansion takes, with a margin from their neighbours."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from mudline.config.fatigue import Section
from mudline.config.sensors import Sensor
from mudline.pipeline.fatigue import thermal
from mudline.pipeline.fatigue.ring import Ring, mpa_per_microstrain, section_loads
from mudline.pipeline.recording import NS_PER_S
from mudline.pipeline.structure.elements import Array
from mudline.pipeline.structure.layout import Layout
from mudline.pipeline.structure.shapes import Probe
from mudline.pipeline.window import Signal, Window, align

OVERLAP_S = 60.0
_LEAST_SHARE = 0.9  # of the fullest signal's samples; one with fewer would cost the others theirs


@dataclass(frozen=True, eq=False)
class Readings:
    """`signal.values` is probes by samples, in SI units. `own` is the part that lies in the window."""

    window_ns: int
    rates_hz: dict[Probe, float]
    signal: Signal
    own: slice


def readings_of(window: Window, layout: Layout, levels: Mapping[str, float]) -> Readings | None:
    """Of the channels in `levels`, each less its level."""
    usable = {name: signal for name, signal in window.signals.items() if name in levels}
    signals = _ring_moments(usable, levels, window, layout)
    for sensor, probe in layout.motion.items():
        if (signal := usable.get(sensor.channel)) is not None:
            values = signal.values - levels[sensor.channel]
            if probe.quantity == "inclination":
                values *= np.pi / 180
            signals[probe] = replace(signal, values=values)
    seconds = {p: np.count_nonzero(np.isfinite(s.values)) / s.sample_rate_hz for p, s in signals.items()}
    signals = {p: s for p, s in signals.items() if seconds[p] > _LEAST_SHARE * max(seconds.values())}
    if not signals:
        return None
    together = align(list(signals.values()))
    rates_hz = {probe: signal.sample_rate_hz for probe, signal in signals.items()}
    return Readings(window.start_ns, rates_hz, together, slice(0, together.values.shape[1]))


def _ring_moments(
    strains: Mapping[str, Signal], levels: Mapping[str, float], window: Window, layout: Layout
) -> dict[Probe, Signal]:
    time = dt.datetime.fromtimestamp(window.start_ns / NS_PER_S, dt.UTC)
    sensors = [sensor.at(time) for sensor in layout.sensors]
    moments = {}
    for name, all_gauges in layout.rings.items():
        section = layout.sections[name]
        gauges = [gauge.at(time) for gauge in all_gauges if gauge.channel in strains]
        if len(gauges) < 3:
            continue
        stress = align(
            [_stress(strains[g.channel], levels[g.channel], g, section, window, sensors) for g in gauges]
        )
        if (solved := Ring(section, gauges).components(stress.values)) is not None:
            # A lean towards a heading compresses that side.
            for heading_deg, values in zip(
                (0, 90), -1e6 * section_loads(section, solved[0])[1:], strict=True
            ):
                moments[Probe("moment", section.elevation_m, heading_deg, name)] = replace(
                    stress, values=values
                )
    return moments


def _stress(
    strain: Signal, level: float, gauge: Sensor, section: Section, window: Window, sensors: list[Sensor]
) -> Signal:
    """Warming that all gauges share falls into the ring's axial part, so no coefficient is fitted."""
    stress_mpa = strain.values - level
    stress_mpa *= mpa_per_microstrain(section)
    coefficient = 0.0 if gauge.thermal_coefficient == "fit" else gauge.thermal_coefficient
    thermometer = window.signals.get(thermal.thermometer_of(gauge, sensors) or "") if coefficient else None
    if thermometer is not None and np.isfinite(thermometer.values).any():
        warming = thermal.temperature_at(strain, thermometer) - gauge.reference_temperature_c
        stress_mpa -= thermal.mpa_per_kelvin(coefficient, gauge, section) * warming
    return replace(strain, values=stress_mpa)


def overlapped(run: Iterable[Readings]) -> Iterator[Readings]:
    """Each of some windows in time order, with the ends of those next to it."""
    before = current = None
    for after in run:
        if current is not None:
            yield _with_margins(before, current, after)
        before, current = current, after
    if current is not None:
        yield _with_margins(before, current, None)


def _with_margins(before: Readings | None, current: Readings, after: Readings | None) -> Readings:
    signal = current.signal
    count, margin = signal.values.shape[1], round(OVERLAP_S * signal.sample_rate_hz)
    values = np.empty((len(current.rates_hz), count + 2 * margin))
    values[:, :margin] = values[:, -margin:] = np.nan
    values[:, margin:-margin] = signal.values
    for neighbour, first in ((before, -margin), (after, count)):
        if neighbour is not None:
            values[:, first + margin : first + 2 * margin] = _margin(neighbour, current, first, margin)
    # An empty margin is only work.
    known = np.flatnonzero(np.isfinite(values).any(axis=0))
    start, stop = min(int(known[0]), margin), max(int(known[-1]) + 1, margin + count)
    start_ns = signal.start_ns + round((start - margin) * NS_PER_S / signal.sample_rate_hz)
    wider = Signal(start_ns, signal.sample_rate_hz, values[:, start:stop])
    return replace(current, signal=wider, own=slice(margin - start, margin - start + count))


def _margin(neighbour: Readings, current: Readings, first: int, count: int) -> Array:
    """The neighbour's signals at `count` ticks of the current clock, from tick `first`."""
    own, other = current.signal, neighbour.signal
    seconds = (own.start_ns - other.start_ns) / NS_PER_S + np.arange(
        first, first + count
    ) / own.sample_rate_hz
    position, size = seconds * other.sample_rate_hz, other.values.shape[1]
    inside = (position > -1) & (position < size)
    values = np.full((len(current.rates_hz), count), np.nan)
    theirs = dict(zip(neighbour.rates_hz, other.values, strict=True))
    wanted, ticks = position[inside].round(3), np.arange(size, dtype=float)
    nearest = wanted.astype(np.intp)
    on_ticks = np.array_equal(nearest, wanted) and (nearest >= 0).all() and (nearest < size).all()
    for row, probe in zip(values, current.rates_hz, strict=True):
        if probe in theirs:
            row[inside] = theirs[probe][nearest] if on_ticks else np.interp(wanted, ticks, theirs[probe])
    return values
