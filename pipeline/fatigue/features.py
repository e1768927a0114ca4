"""What the store keeps of a window's stress: closed cycles and residue, for each gauge and heading."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from mudline.config.fatigue import Section
from mudline.config.sensors import Sensor
from mudline.pipeline.compiled import kernel
from mudline.pipeline.fatigue import thermal
from mudline.pipeline.fatigue.packing import Packed, Packer
from mudline.pipeline.fatigue.rainflow import Floats, without_gaps
from mudline.pipeline.fatigue.ring import (
    AROUND,
    HEADINGS_DEG,
    Ring,
    fibre_ratio,
    mpa_per_microstrain,
    section_gauges,
)
from mudline.pipeline.levels import all_finite
from mudline.pipeline.window import Signal, Window, align, on_one_clock

# A row is a gauge (with a channel) or a heading of the section. Stress is nominal, at the outer fibre.
SCHEMA = pa.schema(
    [
        ("window", pa.timestamp("ns", "UTC")),
        ("section", pa.string()),
        ("channel", pa.string()),
        ("heading_deg", pa.int16()),
        ("seconds", pa.float32()),
        ("in_ring", pa.bool_()),  # this gauge is one of those behind the window's headings
        ("thermal_mpa", pa.float32()),  # the mean of what temperature compensation took from this gauge
        ("mean_mpa", pa.float32()),  # of the closed cycles, weighted by range ** 4
        ("cycles", pa.binary()),  # see `packing`
        ("residue_mpa", pa.list_(pa.float32())),  # in time order, less mean_mpa
    ]
)
_WEIGHTS = AROUND[:, 1:].tolist()


class Row(NamedTuple):
    """The columns of a row before its cycles."""

    channel: str | None
    heading_deg: int | None
    seconds: float
    in_ring: bool | None = None
    thermal_mpa: float | None = None


class Counted(NamedTuple):
    """A section in a window. It is no table yet, as making one for each window costs a sixth of counting."""

    window_ns: int
    section: str
    rows: Sequence[Row]
    packed: Sequence[Packed]


def feature_settings(section: Section) -> dict[str, Any]:
    """The settings of a section that its stored rows depend on."""
    return section.model_dump(include={"youngs_modulus_gpa", "outer_diameter_m", "wall_mm"})


def thermometers(section_name: str, sensors: Sequence[Sensor]) -> list[str]:
    """The temperature channels that `window_cycles` needs for this section."""
    gauges = [gauge for gauge in section_gauges(section_name, sensors) if thermal.has_coefficient(gauge)]
    return sorted({name for gauge in gauges if (name := thermal.thermometer_of(gauge, sensors))})


def window_cycles(window: Window, section_name: str, section: Section, sensors: Sequence[Sensor]) -> Counted:
    """Count each gauge of a section and, where the gauges make a ring, every 10° around it."""
    gauges = [gauge for gauge in section_gauges(section_name, sensors) if _reads(window, gauge.channel)]
    if not gauges:
        return Counted(window.start_ns, section_name, [], [])
    strains = [window.signals[gauge.channel] for gauge in gauges]
    sizes = [strain.values.size for strain in strains]
    matrix = np.empty((len(gauges), max(sizes)))
    signals, thermal_mpa = _stresses(window, gauges, section, sensors, matrix)
    together = Signal(signals[0].start_ns, signals[0].sample_rate_hz, matrix)
    if not on_one_clock(signals):
        together = align(signals)
    whole = all_finite(together.values)
    solved = Ring(section, gauges).components(together.values, whole)
    packer = Packer(max(together.values.shape[1], *sizes))
    rows, packed = [], []
    for index, (gauge, signal) in enumerate(zip(gauges, signals, strict=True)):
        stress_mpa = signal.values if whole and together.values is matrix else without_gaps(signal.values)
        ratio, in_ring = fibre_ratio(section, gauge), solved is not None and bool(solved[1][index])
        packed.append(packer.pack(stress_mpa if ratio == 1 else stress_mpa * ratio, with_means=True))
        seconds = stress_mpa.size / signal.sample_rate_hz
        rows.append(Row(gauge.channel, None, seconds, in_ring, thermal_mpa[index]))
    if solved is not None and (components := solved[0] if whole else _known(solved[0])).size:
        rows += _heading_rows(components.shape[1] / together.sample_rate_hz)
        packed += packer.pack_around(components, _WEIGHTS)
    return Counted(window.start_ns, section_name, rows, packed)


def bending_cycles(
    window_start_ns: int, section_name: str, north_mpa: Floats, east_mpa: Floats, sample_rate_hz: float
) -> pa.Table:
    """Rows for a section with no gauges, from its outer-fibre bending stress at 0° and at 90°."""
    components = _known(np.stack([np.zeros_like(north_mpa), north_mpa, east_mpa]))
    if not components.size:
        return cycles_table([])
    packed = Packer(north_mpa.size).pack_around(components, _WEIGHTS[: len(_WEIGHTS) // 2])
    # With no axial part the far side is the mirror image.
    packed += [(cycles, -mean_mpa, -residue_mpa) for cycles, mean_mpa, residue_mpa in packed]
    rows = _heading_rows(components.shape[1] / sample_rate_hz)
    return cycles_table([Counted(window_start_ns, section_name, rows, packed)])


def cycles_table(counted: Sequence[Counted]) -> pa.Table:
    rows = [row for each in counted for row in each.rows]
    if not rows:
        return SCHEMA.empty_table()
    cycles, means_mpa, residues = zip(*(packed for each in counted for packed in each.packed), strict=True)
    owners = np.repeat(np.arange(len(counted)), [len(each.rows) for each in counted])
    shared = [each.window_ns for each in counted], [each.section for each in counted]
    columns = [*shared, *zip(*rows, strict=True), means_mpa, cycles]
    arrays = [pa.array(column, kind) for column, kind in zip(columns, SCHEMA.types, strict=False)]
    arrays[: len(shared)] = [array.take(owners) for array in arrays[: len(shared)]]
    sizes = np.array([0, *map(len, residues)])
    about_mean = np.concatenate(residues) - np.repeat(means_mpa, sizes[1:])
    arrays.append(pa.ListArray.from_arrays(sizes.cumsum(dtype=np.int32), about_mean.astype(np.float32)))
    return pa.Table.from_arrays(arrays, schema=SCHEMA)


@lru_cache(maxsize=16)
def _heading_rows(seconds: float) -> tuple[Row, ...]:
    return tuple(Row(None, heading, seconds) for heading in HEADINGS_DEG.tolist())


def _known(components: Floats) -> Floats:
    return components if all_finite(components) else components.compress(np.isfinite(components).all(0), 1)


def _reads(window: Window, channel: str) -> bool:
    signal = window.signals.get(channel)
    return signal is not None and (math.isfinite(signal.values[0]) or bool(np.isfinite(signal.values).any()))


def _stresses(
    window: Window, gauges: list[Sensor], section: Section, sensors: Sequence[Sensor], matrix: Floats
) -> tuple[list[Signal], list[float]]:
    """The stress at each gauge, held in a row of `matrix`, and the mean thermal part taken out of it."""
    temperatures: dict[tuple[str, int, float, int], tuple[Floats, float]] = {}  # gauges mostly share a clock
    signals, thermal_mpa, scale = [], [], mpa_per_microstrain(section)
    for gauge, row in zip(gauges, matrix, strict=True):
        strain = window.signals[gauge.channel]
        stress_mpa = row[: strain.values.size]
        coefficient = 0.0 if gauge.thermal_coefficient == "fit" else gauge.thermal_coefficient
        channel = thermal.thermometer_of(gauge, sensors) if coefficient else None
        if channel is not None and _reads(window, channel):
            thermometer, reference_c = window.signals[channel], gauge.reference_temperature_c
            clock = (channel, strain.start_ns, strain.sample_rate_hz, strain.values.size)
            if clock not in temperatures:
                temperatures[clock] = thermal.temperature_at(strain, thermometer), thermometer.survey.mean
            temperature_c, mean_c = temperatures[clock]
            slope = thermal.mpa_per_kelvin(coefficient, gauge, section)
            _compensate(strain.values, scale, slope, temperature_c, float(reference_c), stress_mpa)
            thermal_mpa.append(slope * (mean_c - reference_c))
        else:
            np.multiply(strain.values, scale, out=stress_mpa)
            thermal_mpa.append(0.0)
        signals.append(Signal(strain.start_ns, strain.sample_rate_hz, stress_mpa))
    return signals, thermal_mpa


@kernel
def _compensate(
    strain: Floats, scale: float, slope: float, temperature_c: Floats, reference_c: float, out: Floats
) -> None:
    for index in range(out.size):
        out[index] = strain[index] * scale - slope * (temperature_c[index] - reference_c)
