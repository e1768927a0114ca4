"""Cycles, damage and life of the channels in one file, with no farm."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mudline.config.base import nearest
from mudline.config.errors import InputError
from mudline.config.file_fatigue import FatigueOptions
from mudline.config.quality import QualitySettings
from mudline.config.reading import ReadOptions
from mudline.config.sn_curves import SnCurve
from mudline.config.units import find_unit
from mudline.connectors.readers import read
from mudline.connectors.readers.whole import in_unit
from mudline.pipeline.fatigue.damage import Detail, equivalent_range
from mudline.pipeline.fatigue.rainflow import Floats
from mudline.pipeline.fatigue.record import RecordCount
from mudline.pipeline.recording import Note, Trace

_YEAR_S = 365.25 * 86_400
_CYCLES_WITHOUT_TIME = 1e7
_STRESSES, _LOADS = ("stress", "strain"), ("force", "moment")


@dataclass(frozen=True)
class EquivalentLoad:
    """`reference_cycles` cycles of this `range` do the record's damage on a curve of one `slope`."""

    slope: float
    reference_cycles: float
    range: float


@dataclass(frozen=True)
class ChannelFatigue:
    """`max_range` and the equivalent loads are in `unit`: MPa for a stress or a strain, else its own.

    All ranges are nominal, before the SCF. `duration_s` leaves out gaps and missing samples.
    """

    name: str
    unit: str | None
    samples: int
    duration_s: float | None
    flat: bool
    cycles: float
    max_range: float | None
    max_range_mpa: float | None
    damage: float | None
    life_years: float | None
    equivalent_loads: list[EquivalentLoad]


@dataclass(frozen=True)
class FileFatigue:
    """`stress_factor` is the SCF times the thickness effect."""

    file: str
    curve: SnCurve
    stress_factor: float
    design_fatigue_factor: float
    residue: str
    channels: list[ChannelFatigue]
    notes: list[Note]


def file_fatigue(
    path: Path | str,
    options: ReadOptions | None = None,
    *,
    channels: Sequence[str] | None = None,
    plot: Path | str | None = None,
    **settings: Any,
) -> FileFatigue:
    """Count a file of any size, and draw its cycles to `plot` if that is given.

    `settings` are those of `FatigueOptions`. With no `channels` it takes the stresses, strains and loads,
    or the channels of unknown unit if there are none.
    """
    chosen = FatigueOptions.checked(settings)
    if plot is not None:
        from mudline.connectors.plots.fatigue import Panel, draw_cycles
        from mudline.connectors.plots.saving import check_format

        check_format(Path(plot))
    detail = Detail(chosen.curve, chosen.scf, chosen.thickness_mm, chosen.mean_stress)
    found: dict[str, _Channel] = {}
    notes: list[Note] = []
    for recording in read(path, options, channels or None):
        notes += recording.notes
        for trace in recording.traces:
            if trace.name not in found:
                found[trace.name] = _Channel(trace, chosen, detail, bool(channels), plot is not None)
            found[trace.name].add(path, trace)
    counted = _asked_for(path, options, channels, found) if channels else _by_default(path, found)
    results = [channel.result() for channel in counted]
    if not any(result.samples for result in results):
        raise InputError(f"{path}: no sample of {', '.join(r.name for r in results)} is a number.")
    notes += [note for channel in counted for note in channel.notes(path)]
    if plot is not None:
        panels = [
            Panel(result.name, result.unit, channel.count.spectrum(), result.damage, chosen.slopes[0])
            for channel, result in zip(counted, results, strict=True)
        ]
        notes += draw_cycles(Path(plot), Path(path).name, chosen.curve.name, panels)
    return FileFatigue(
        str(path), chosen.curve, detail.stress_factor, chosen.dff, "half cycles", results, notes
    )


class _Channel:
    def __init__(
        self, first: Trace, chosen: FatigueOptions, detail: Detail, named: bool, drawn: bool
    ) -> None:
        self.name, self.file_unit, self.chosen = first.name, first.unit, chosen
        # With no channel named, --unit must not turn a file's accelerations into stresses.
        self.unit = chosen.unit if chosen.unit and (named or not find_unit(first.unit)) else first.unit
        unit = find_unit(self.unit)
        self.dimension = unit.dimension if unit else None
        self.wanted = named or self.dimension in (*_STRESSES, *_LOADS, None)
        self.to_mpa = None
        if unit and self.dimension in _STRESSES:
            self.to_mpa = unit.factor * (
                chosen.youngs_modulus_gpa / 1000 if self.dimension == "strain" else 1
            )
        self.count = RecordCount(detail if self.to_mpa else None, chosen.slopes, drawn)
        self.samples = self.missing = self.sentinels = 0
        self.seconds: float | None = 0.0
        self.step_s = 0.0

    def add(self, path: Path | str, trace: Trace) -> None:
        if not self.wanted:
            return
        values = np.asarray(in_unit(path, trace, self.file_unit).values, dtype=np.float64)
        finite = values[np.isfinite(values)]
        sound = _without_sentinels(finite)
        self.missing += values.size - finite.size
        self.sentinels += finite.size - sound.size
        self.samples += sound.size
        if trace.sample_rate_hz and self.seconds is not None:
            self.step_s = 1 / trace.sample_rate_hz
            self.seconds += sound.size * self.step_s
        elif sound.size > 1:
            self.seconds = None
        self.count.add(sound * (self.to_mpa or 1.0), trace.start_ns)

    def result(self) -> ChannelFatigue:
        count, chosen = self.count, self.chosen
        count.finish()
        duration_s = self.seconds - self.step_s if self.seconds and self.samples > 1 else None
        reference = chosen.reference_cycles or duration_s or _CYCLES_WITHOUT_TIME
        loads = [
            EquivalentLoad(slope, reference, equivalent_range(total, slope, reference))
            for slope, total in zip(chosen.slopes, count.power_sums, strict=True)
        ]
        damage = count.damage if self.to_mpa and self.samples else None
        life_years = None
        if damage is not None and duration_s:
            life_years = duration_s / _YEAR_S / (damage * chosen.dff) if damage else math.inf
        return ChannelFatigue(
            name=self.name,
            unit="MPa" if self.to_mpa else self.unit,
            samples=self.samples,
            duration_s=duration_s,
            flat=self.samples > 1 and not count.cycles,
            cycles=count.cycles,
            max_range=count.max_range if self.samples else None,
            max_range_mpa=None if damage is None else count.max_range,
            damage=damage,
            life_years=life_years,
            equivalent_loads=loads if self.samples else [],
        )

    def notes(self, path: Path | str) -> list[Note]:
        notes = []

        def say(code: str, text: str, data_lost: bool = False) -> None:
            notes.append(Note(code, f"{path}: channel '{self.name}' {text}", data_lost))

        if self.dimension is None:
            what = f"is in '{self.unit}', which is no known unit" if self.unit else "has no unit"
            say(
                "no_unit",
                f"{what}, so it gets no damage. For a stress or a strain, give --unit, such as --unit MPa.",
            )
        elif find_unit(self.file_unit) not in (None, find_unit(self.unit)):
            say("unit_replaced", f"is in {self.file_unit} by the file, and was read as {self.unit}.")
        elif self.chosen.unit and find_unit(self.chosen.unit) != find_unit(self.unit):
            say("unit_kept", f"keeps the file's unit, {self.unit}. To replace it, name it with --channel.")
        if self.sentinels:
            say(
                "sentinels", f"holds {self.sentinels:,} error codes such as -7999, which were left out.", True
            )
        if self.missing:
            say("missing", f"lacks {self.missing:,} samples; the signal is joined across them.")
        if self.samples > 1 and not self.count.cycles:
            say("flat", "is flat, so it has no cycles. The sensor may be dead.")
        elif self.to_mpa and self.count.max_range > 2000:
            say(
                "implausible",
                f"swings by {self.count.max_range:.3g} MPa, more than steel bears. Check its unit.",
            )
        if self.to_mpa and self.seconds is None:
            say("no_time", "has no time base, so it gets no life. Give --fs.")
        return notes


def _without_sentinels(values: Floats) -> Floats:
    """Drop loggers' error codes, but only where they lie far outside the signal."""
    suspect = np.isin(values, QualitySettings().sentinels)
    if not suspect.any():
        return values
    rest = values[~suspect]
    if not rest.size:
        return rest
    far = np.abs(values - (rest.max() + rest.min()) / 2) > 2 * np.ptp(rest)
    return np.asarray(values[~(suspect & far)])


def _asked_for(
    path: Path | str, options: ReadOptions | None, channels: Sequence[str], found: dict[str, _Channel]
) -> list[_Channel]:
    for name in channels:
        if name not in found:
            known = {trace.name: None for recording in read(path, options) for trace in recording.traces}
            raise InputError(f"{path}: no channel '{name}'; {nearest(name, known)}")
    return [found[name] for name in dict.fromkeys(channels)]


def _by_default(path: Path | str, found: dict[str, _Channel]) -> list[_Channel]:
    wanted = [channel for channel in found.values() if channel.wanted]
    if not wanted:
        listed = ", ".join(f"{channel.name} [{channel.unit}]" for channel in list(found.values())[:12])
        raise InputError(
            f"{path}: no channel is a stress, a strain or a load. Name one with --channel: {listed}."
        )
    return [channel for channel in wanted if channel.dimension] or wanted
