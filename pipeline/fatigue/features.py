"""What the store keeps of a window's stress: closed cycles and residue, for each gauge and heading."""

from collections.abc import Iterator, Sequence
from typing import Any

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
        row = _counted(packer, stress_mpa, signal.sample_rate_hz, with_means=True)
        in_ring = solved is not None and bool(solved[1][index])
        rows.append(row | {"channel": gauge.channel, "in_ring": in_ring, "thermal_mpa": thermal_mpa[index]})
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
    flipped = ("mean_mpa", "residue_mpa")
    rows += [
        row | {key: -row[key] for key in flipped} | {"heading_deg": row["heading_deg"] + 180} for row in rows
    ]
    return _table(window_start_ns, section_name, rows)


def _reads(window: Window, channel: str) -> bool:
    return channel in window.signals and bool(np.isfinite(window.signals[channel].values).any())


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


def _around(packer: Packer, components: Floats, sample_rate_hz: float, headings: int) -> list[dict[str, Any]]:
    known = np.isfinite(components).all(axis=0)
    if not known.any():
        return []
    if not known.all():
        components = np.ascontiguousarray(components[:, known])
    rows, stress_mpa = [], np.empty(components.shape[1])
    for heading, (_, north, east) in zip(HEADINGS_DEG[:headings].tolist(), AROUND.tolist(), strict=False):
        _stress_at(components, north, east, stress_mpa)
        rows.append(_counted(packer, stress_mpa, sample_rate_hz, with_means=False) | {"heading_deg": heading})
    return rows


@kernel
def _stress_at(components: Floats, north: float, east: float, out: Floats) -> None:
    for index in range(out.size):
        out[index] = components[0, index] + north * components[1, index] + east * components[2, index]


def _counted(packer: Packer, stress_mpa: Floats, sample_rate_hz: float, with_means: bool) -> dict[str, Any]:
    cycles, mean_mpa, residue_mpa = packer.pack(stress_mpa, with_means)
    return {
        "seconds": stress_mpa.size / sample_rate_hz,
        "mean_mpa": mean_mpa,
        "cycles": cycles,
        "residue_mpa": residue_mpa - mean_mpa,
    }


def _table(window_start_ns: int, section_name: str, rows: list[dict[str, Any]]) -> pa.Table:
    residues = [row["residue_mpa"] for row in rows]
    offsets = np.cumsum([0, *map(len, residues)], dtype=np.int32)
    columns = {name: [row.get(name) for row in rows] for name in SCHEMA.names} | {
        "window": [window_start_ns] * len(rows),
        "section": [section_name] * len(rows),
        "residue_mpa": pa.ListArray.from_arrays(offsets, np.concatenate([[], *residues], dtype=np.float32)),
    }
    return pa.table(columns, schema=SCHEMA)
