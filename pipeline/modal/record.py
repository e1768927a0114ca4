"""The modes of one record of any length and rate, each confirmed by pyOMA2's stabilisation diagram.

The values are those of the weighted SSI that windows get: pyOMA2's has no weighting of the future, so on
turbine records it splits strong peaks and misplaces weak ones.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mudline.pipeline.modal import pyoma
from mudline.pipeline.modal.identification import Resonance, resonances, stable_peaks
from mudline.pipeline.modal.poles import stable_clusters
from mudline.pipeline.modal.spectrum import Floats, Spectrum, bands, transform
from mudline.pipeline.recording import NS_PER_S, Trace
from mudline.pipeline.window import Signal, align
from mudline.pipeline.windows.clock import find_clock

_COMPONENTS = 6
_STABLE_ORDERS = 4


@dataclass(frozen=True, eq=False)
class Diagram:
    """A stabilisation diagram, an entry per pole, and the spectrum that it is drawn over."""

    frequency_hz: Floats
    order: NDArray[np.int64]
    stable: NDArray[np.bool_]
    spectrum: Spectrum
    low_hz: float
    high_hz: float


def record_spectrum(traces: Sequence[Trace]) -> Spectrum | None:
    """The spectrum of traces that have a sample rate. Gaps stay gaps, but long ones are cut short."""
    stamped = any(trace.stamps_ns is not None for trace in traces)
    # A trace with no start begins with the others.
    start_ns = min((trace.start_ns for trace in traces if trace.start_ns is not None), default=0)
    traces = [replace(trace, start_ns=start_ns) if trace.start_ns is None else trace for trace in traces]
    if stamped:
        signals = _on_even_clocks(traces)
    else:
        signals = [Signal(t.start_ns or 0, t.sample_rate_hz or 0, t.values.astype(float)) for t in traces]
    signal = align(signals)
    return transform(signal.values, signal.sample_rate_hz, fade=not _dies_away(signal.values))


def _on_even_clocks(traces: Sequence[Trace]) -> list[Signal]:
    """Long gaps are shortened alike in every channel, so that together they at most double the record."""
    stamps = [np.unique(trace.times_ns(), return_index=True) for trace in traces]
    every_ns = np.unique(np.concatenate([times_ns for times_ns, _ in stamps]))
    steps_ns = np.diff(every_ns, prepend=every_ns[0])
    long_ns = 50 * NS_PER_S / min(trace.sample_rate_hz or math.inf for trace in traces)
    gap = steps_ns > long_ns
    longest_ns = int(max(steps_ns[~gap].sum() / max(gap.sum(), 1), long_ns))
    removed_ns = np.cumsum(np.maximum(steps_ns - longest_ns, 0))
    signals = []
    for trace, (times_ns, rows) in zip(traces, stamps, strict=True):
        times_ns = times_ns - removed_ns[np.searchsorted(every_ns, times_ns)]
        clock = find_clock(int(times_ns[0]), times_ns, trace.sample_rate_hz)
        signals.append(clock.signal(trace.values[rows].astype(float)))
    return signals


def _dies_away(values: Floats) -> bool:
    """A free decay, as from a rotor stop or a hammer."""
    tenth = max(values.shape[1] // 10, 1)
    first, last = values[:, :tenth], values[:, -tenth:]
    return bool(np.isfinite(values).all() and (last.std(axis=1) < 0.05 * first.std(axis=1)).all())


def record_modes(spectrum: Spectrum, low_hz: float, high_hz: float) -> tuple[list[Resonance], Diagram] | None:
    """Modes and harmonics. None if the record is too short for any frequency in the range."""
    searched = bands(spectrum, low_hz, high_hz, _COMPONENTS)
    if not searched:
        return None
    parts = []
    for band in searched:
        poles = pyoma.reference_poles(band)
        members = [pole for cluster in stable_clusters(poles, _STABLE_ORDERS) for pole in cluster.members]
        parts.append((poles.frequency_hz, poles.order, np.isin(np.arange(poles.order.size), members)))
    frequency_hz, order, stable = (np.concatenate(column) for column in zip(*parts, strict=True))
    diagram = Diagram(frequency_hz, order, stable, spectrum, searched[0].low_hz, searched[-1].high_hz)
    found = [
        each
        for each in resonances(spectrum, stable_peaks(searched))
        if each.harmonic
        or (np.abs(frequency_hz[stable] / each.frequency_hz - 1) < max(0.01, each.damping_ratio / 2)).any()
    ]
    return found, diagram


def frequency_sd_hz(mode: Resonance, duration_s: float) -> float:
    """The spread over model orders, with the least that a random response of this length allows."""
    bound = max(mode.damping_ratio * mode.frequency_hz, 1 / (2 * math.pi * duration_s)) / (
        2 * math.pi * duration_s
    )
    return math.sqrt(mode.frequency_sd_hz**2 + bound)


def power_density(spectrum: Spectrum, low_hz: float, high_hz: float) -> tuple[Floats, Floats]:
    """Frequencies, and each channel's power per hertz averaged over 0.4% of frequency or three bins."""
    power = np.abs(spectrum.bins).astype(np.float64) ** 2
    edges, stop = [int(low_hz / spectrum.step_hz)], min(math.ceil(high_hz / spectrum.step_hz), power.shape[1])
    while edges[-1] < stop:
        edges.append(min(edges[-1] + max(3, edges[-1] // 250), power.shape[1]))
    first, widths = np.array(edges[:-1]), np.diff(edges)
    density = np.add.reduceat(power[:, : edges[-1]], first, axis=1) / (widths * spectrum.step_hz)
    return (first + (widths - 1) / 2) * spectrum.step_hz, density
