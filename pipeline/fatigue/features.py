"""What the store keeps of a window's stress: closed cycles and residue, for each gauge and heading."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from mudline.config.fatigue import Section
from mudline.config.sensors import Sensor
from mudline.pipeline.compiled import kernel
from mudline.pipeline.fatigue import thermal
from mudline.pipeline.fatigue.packing import Packer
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
from mudline.pipeline.window import Signal, Window, align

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
_TYPES = SCHEMA.types


class _Row(NamedTuple):
    """The columns after `window` and `section`. The residue still holds its mean."""

    channel: str | None
    heading_deg: int | None
    seconds: float
    in_ring: bool | None
    thermal_mpa: float | None
    mean_mpa: float
    cycles: bytes
    residue_mpa: Floats


def feature_settings(section: Section) -> dict[str, Any]:
    """The settings of a section that its stored rows depend on."""
    return section.model_dump(include={"youngs_modulus_gpa", "outer_diameter_m", "wall_mm"})


def thermometers(section_name: str, sensors: Sequence[Sensor]) -> list[str]:
    """The temperature channels that `window_cycles` needs for this section."""
    gauges = [gauge for gauge in section_gauges(section_name, sensors) if thermal.has_coefficient(gauge)]
    return sorted({name for gauge in gauges if (name := thermal.thermometer_of(gauge, sensors))})


def window_cycles(window: Window, section_name: str, section: Section, sensors: Sequence[Sensor]) -> pa.Table:
    """Count each gauge of a section and, where the gauges make a ring, every 10° around it."""
    gauges = [gauge for gauge in section_gauges(section_name, sensors) if _reads(window, gauge.channel)]
    if not gauges:
        return SCHEMA.empty_table()
    signals, thermal_mpa = zip(*gauge_stresses(window, gauges, section, sensors), strict=True)
    together = align(signals)
    solved = Ring(section, gauges).components(together.values)
    packer = Packer(max(together.values.shape[1], *(signal.values.size for signal in signals)))
    rows = []
    for index, (gauge, signal) in enumerate(zip(gauges, signals, strict=True)):
        stress_mpa = without_gaps(signal.values) * fibre_ratio(section, gauge)
        cycles, mean_mpa, residue_mpa = packer.pack(stress_mpa, with_means=True)
        seconds, in_ring = (
            stress_mpa.size / signal.sample_rate_hz,
            solved is not None and bool(solved[1][index]),
        )
        rows.append(
            _Row(gauge.channel, None, seconds, in_ring, thermal_mpa[index], mean_mpa, cycles, residue_mpa)
        )
    if solved is not None:
        rows += _around(packer, solved[0], together.sample_rate_hz, HEADINGS_DEG.size)
    return _table(window.start_ns, section_name, rows)


def bending_cycles(
    window_start_ns: int, section_name: str, north_mpa: Floats, east_mpa: Floats, sample_rate_hz: float
) -> pa.Table:
    """Rows for a section with no gauges, from its outer-fibre bending stress at 0° and at 90°."""
    components = np.stack([np.zeros_like(north_mpa), north_mpa, east_mpa])
    rows = _around(Packer(north_mpa.size), components, sample_rate_hz, HEADINGS_DEG.size // 2)
    # With no axial part the far side is the mirror image.
    rows += [
        row._replace(heading_deg=heading, mean_mpa=-row.mean_mpa, residue_mpa=-row.residue_mpa)
        for row, heading in zip(rows, HEADINGS_DEG[len(rows) :].tolist(), strict=False)
    ]
    return _table(window_start_ns, section_name, rows)


def _reads(window: Window, channel: str) -> bool:
    signal = window.signals.get(channel)
    return signal is not None and (math.isfinite(signal.values[0]) or bool(np.isfinite(signal.values).any()))


def gauge_stresses(
    window: Window, gauges: list[Sensor], section: Section, sensors: Sequence[Sensor]
) -> Iterator[tuple[Signal, float]]:
    """The stress at each of these gauges of the window, and the mean thermal part taken out of it."""
    temperatures: dict[tuple[str, int, float, int], Floats] = {}  # gauges mostly share a clock
    for gauge in gauges:
        strain = window.signals[gauge.channel]
        stress_mpa, thermal_mpa = strain.values * mpa_per_microstrain(section), 0.0
        coefficient = 0.0 if gauge.thermal_coefficient == "fit" else gauge.thermal_coefficient
        channel = thermal.thermometer_of(gauge, sensors) if coefficient else None
        if channel is not None and _reads(window, channel):
            thermometer, reference_c = window.signals[channel], gauge.reference_temperature_c
            clock = (channel, strain.start_ns, strain.sample_rate_hz, strain.values.size)
            if clock not in temperatures:
                temperatures[clock] = thermal.temperature_at(strain, thermometer)
            slope = thermal.mpa_per_kelvin(coefficient, gauge, section)
            stress_mpa -= slope * (temperatures[clock] - reference_c)
            thermal_mpa = slope * (float(without_gaps(thermometer.values).mean()) - reference_c)
        yield Signal(strain.start_ns, strain.sample_rate_hz, stress_mpa), thermal_mpa


def _around(packer: Packer, components: Floats, sample_rate_hz: float, headings: int) -> list[_Row]:
    if not all_finite(components):
        components = components.compress(np.isfinite(components).all(axis=0), axis=1)
    if not components.size:
        return []
    rows, stress_mpa, seconds = [], np.empty(components.shape[1]), components.shape[1] / sample_rate_hz
    for heading, (_, north, east) in zip(HEADINGS_DEG[:headings].tolist(), AROUND.tolist(), strict=False):
        _stress_at(components, north, east, stress_mpa)
        cycles, mean_mpa, residue_mpa = packer.pack(stress_mpa, with_means=False)
        rows.append(_Row(None, heading, seconds, None, None, mean_mpa, cycles, residue_mpa))
    return rows


@kernel
def _stress_at(components: Floats, north: float, east: float, out: Floats) -> None:
    for index in range(out.size):
        out[index] = components[0, index] + north * components[1, index] + east * components[2, index]


def _table(window_start_ns: int, section_name: str, rows: list[_Row]) -> pa.Table:
    if not rows:
        return SCHEMA.empty_table()
    *plain, residues = zip(*rows, strict=True)
    sizes = [residue.size for residue in residues]
    about_mean = np.concatenate(residues) - np.repeat([row.mean_mpa for row in rows], sizes)
    columns = [[window_start_ns] * len(rows), [section_name] * len(rows), *plain]
    arrays = [pa.array(column, kind) for column, kind in zip(columns, _TYPES, strict=False)]
    offsets = np.cumsum([0, *sizes], dtype=np.int32)
    arrays.append(pa.ListArray.from_arrays(offsets, about_mean.astype(np.float32)))
    return pa.Table.from_arrays(arrays, schema=SCHEMA)
