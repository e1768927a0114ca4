"""The modes in one file, with no farm and no hints."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mudline.config.errors import InputError, SettingsError
from mudline.config.reading import ReadOptions
from mudline.config.units import conversion, find_unit
from mudline.connectors.readers import read_whole
from mudline.pipeline.modal.record import frequency_sd_hz, record_modes, record_spectrum
from mudline.pipeline.modal.spectrum import MIN_CYCLES, USABLE_NYQUIST
from mudline.pipeline.recording import Note, Trace


@dataclass(frozen=True)
class FileMode:
    """`shape` follows the result's `channels`, with +1 as its largest entry."""

    frequency_hz: float
    frequency_sd_hz: float
    damping_ratio: float
    shape: list[float]


@dataclass(frozen=True)
class Harmonic:
    frequency_hz: float
    shape: list[float]


@dataclass(frozen=True)
class FileModes:
    """`duration_s` leaves out the gaps. Modes were sought from `min_frequency_hz` to `max_frequency_hz`."""

    file: str
    channels: list[str]
    duration_s: float
    min_frequency_hz: float
    max_frequency_hz: float
    modes: list[FileMode]
    harmonics: list[Harmonic]
    notes: list[Note]


def file_modes(
    path: Path | str,
    options: ReadOptions | None = None,
    *,
    channels: Sequence[str] | None = None,
    fmin_hz: float | None = None,
    fmax_hz: float | None = None,
    plot: Path | str | None = None,
) -> FileModes:
    """Identify modes and rotor harmonics, and draw the stabilisation diagram to `plot` if that is given.

    With no `channels` it takes the accelerations, or every channel if the file marks none as such.
    """
    _check_range(fmin_hz, fmax_hz)
    if plot is not None:
        from mudline.connectors.plots.modes import draw_stabilisation
        from mudline.connectors.plots.saving import check_format

        check_format(Path(plot))
    recording = read_whole(path, options, channels or None)
    traces = _timed(path, recording.traces if channels else _vibration(recording.traces), bool(channels))
    nyquist_hz = min(trace.sample_rate_hz or math.inf for trace in traces) / 2
    for flag, asked_hz in (("--fmin", fmin_hz), ("--fmax", fmax_hz)):
        if asked_hz is not None and asked_hz > nyquist_hz * 1.001:
            raise SettingsError(
                f"{flag} {asked_hz:g}: {path} is sampled at {2 * nyquist_hz:.6g} Hz, so it holds nothing "
                f"above its Nyquist limit of {nyquist_hz:.6g} Hz. Give a lower frequency."
            )
    spectrum = record_spectrum([_in_common_unit(trace) for trace in traces])
    if spectrum is None:
        raise InputError(
            f"{path}: no channel has 100 or more samples that vary, so there are no modes to find."
        )
    result = record_modes(spectrum, fmin_hz or 0, min(fmax_hz or math.inf, USABLE_NYQUIST * nyquist_hz))
    if result is None:
        raise InputError(
            f"{path}: {spectrum.duration_s:.4g} s of data can show modes from "
            f"{MIN_CYCLES / spectrum.duration_s:.3g} to {USABLE_NYQUIST * nyquist_hz:.3g} Hz only. "
            "Widen --fmin and --fmax, or use a longer record."
        )
    found, diagram = result
    used = [traces[row].name for row in spectrum.rows]
    if plot is not None:
        draw_stabilisation(Path(plot), Path(path).name, used, found, diagram)
    modes = [
        FileMode(m.frequency_hz, frequency_sd_hz(m, spectrum.duration_s), m.damping_ratio, m.shape.tolist())
        for m in found
        if not m.harmonic
    ]
    harmonics = [Harmonic(each.frequency_hz, each.shape.tolist()) for each in found if each.harmonic]
    notes = [*recording.notes, *_left_out(recording.traces, traces, used, bool(channels))]
    return FileModes(
        str(path), used, spectrum.duration_s, diagram.low_hz, diagram.high_hz, modes, harmonics, notes
    )


def _check_range(fmin_hz: float | None, fmax_hz: float | None) -> None:
    for flag, value_hz in (("--fmin", fmin_hz), ("--fmax", fmax_hz)):
        if value_hz is not None and not 0 < value_hz < math.inf:
            raise SettingsError(f"{flag} {value_hz:g}: give a frequency above 0 Hz.")
    if fmin_hz and fmax_hz and fmin_hz >= fmax_hz:
        raise SettingsError(f"--fmin {fmin_hz:g} must be below --fmax {fmax_hz:g}.")


def _is_acceleration(trace: Trace) -> bool:
    unit = find_unit(trace.unit)
    return unit is not None and unit.dimension == "acceleration"


def _vibration(traces: Sequence[Trace]) -> Sequence[Trace]:
    return [trace for trace in traces if _is_acceleration(trace)] or traces


def _timed(path: Path | str, traces: Sequence[Trace], named: bool) -> list[Trace]:
    """Unless they were asked for, slow channels are dropped: they would limit the range for all."""
    fastest_hz = max((trace.sample_rate_hz or 0 for trace in traces), default=0)
    if not fastest_hz or (named and not all(trace.sample_rate_hz for trace in traces)):
        raise InputError(f"{path}: the file gives no sample rate; give it with --fs HZ.")
    return [t for t in traces if t.values.size and (named or (t.sample_rate_hz or 0) > fastest_hz / 2.1)]


def _in_common_unit(trace: Trace) -> Trace:
    """A shape compares its channels, so g and m/s² must not be mixed."""
    factor = conversion(trace.unit or "", "m/s2")[0] if _is_acceleration(trace) else 1.0
    return replace(trace, values=np.multiply(trace.values, factor, dtype=np.float64))


def _left_out(read: Sequence[Trace], chosen: list[Trace], used: list[str], named: bool) -> list[Note]:
    notes = []
    if others := [trace.name for trace in read if trace not in chosen]:
        message = f"Not used, being slow or no acceleration: {', '.join(others)}. Choose with --channel."
        notes.append(Note("channels_not_chosen", message))
    if unusable := [trace.name for trace in chosen if trace.name not in used]:
        message = f"Not used, being flat or mostly empty: {', '.join(unusable)}."
        notes.append(Note("channels_unusable", message, data_lost=named))
    return notes
