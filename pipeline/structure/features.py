"""What the store keeps of virtual sensing: three tables by window, each row with its model's version."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from mudline.pipeline.fatigue import features as fatigue
from mudline.pipeline.fatigue.rainflow import count_cycles
from mudline.pipeline.fatigue.ring import section_modulus_m3
from mudline.pipeline.levels import all_finite, survey
from mudline.pipeline.structure.elements import Array
from mudline.pipeline.structure.expansion import Bands
from mudline.pipeline.structure.layout import Layout
from mudline.pipeline.structure.sensing import Sensed
from mudline.pipeline.structure.shapes import Probe

CHECK_SLOPE = 4.0  # between the two slopes of the usual S-N curves
_WINDOW, _MODEL = pa.field("window", pa.timestamp("ns", "UTC")), pa.field("model", pa.string())
_LEVELS_APART_M = 10.0
_NO_CYCLES = fatigue.SCHEMA.empty_table()

SCHEMAS = {
    "virtual_cycles": fatigue.SCHEMA.append(_MODEL),
    # Sums over north and east, in MPa: of range ** CHECK_SLOPE for the cycles, and of squares about the mean.
    "virtual_checks": pa.schema(
        [
            _WINDOW,
            ("section", pa.string()),
            *(
                (name, pa.float64())
                for name in ("predicted_cycles", "measured_cycles", "error_squares", "measured_squares")
            ),
            _MODEL,
        ]
    ),
    "virtual_windows": pa.schema(
        [
            _WINDOW,
            ("seconds", pa.float32()),
            ("slow_band", pa.string()),  # the kind of sensor behind it; null if there was none
            ("sees_waves", pa.bool_()),
            ("channels", pa.list_(pa.string())),  # those that were usable
            ("left_out", pa.list_(pa.string())),  # channels and rings that disagreed with the rest
            ("made_from", pa.uint64()),
            _MODEL,
        ]
    ),
}


def window_tables(
    window_ns: int, sensed: Sensed | None, layout: Layout, version: str, about: Mapping[str, Any]
) -> dict[str, pa.Table]:
    """One window's rows of each table. `about` gives its `channels` and `made_from`."""
    shared = {"window": window_ns, "model": version}
    summary: dict[str, Any] = {"seconds": 0.0, "left_out": [], **about, **shared}
    cycles, checks = [_NO_CYCLES], []
    if sensed is not None:
        for name, moments_nm in sensed.moments_nm.items():
            north, east = _stress_mpa(moments_nm, layout, name)
            cycles.append(fatigue.bending_cycles(window_ns, name, north, east, sensed.sample_rate_hz))
            summary["seconds"] = np.count_nonzero(np.isfinite(north)) / sensed.sample_rate_hz
        for name, pair in sensed.checks.items():
            if sums := _check(*(_stress_mpa(moments_nm, layout, name) for moments_nm in pair)):
                checks.append({"section": name, **sums, **shared})
        summary |= _sources(sensed.bands) | {"left_out": _names(sensed.left_out)}
    counted = pa.concat_tables(cycles)
    return {
        "virtual_cycles": counted.append_column(_MODEL, pa.array([version] * counted.num_rows, pa.string())),
        "virtual_checks": pa.Table.from_pylist(checks, SCHEMAS["virtual_checks"]),
        "virtual_windows": pa.Table.from_pylist([summary], SCHEMAS["virtual_windows"]),
    }


def _stress_mpa(moments_nm: Array, layout: Layout, name: str) -> Array:
    return moments_nm * (-1e-6 / section_modulus_m3(layout.sections[name]))


def _check(predicted: Array, measured: Array) -> dict[str, float]:
    errors = predicted - measured
    if not all_finite(errors):
        known = np.isfinite(errors).all(axis=0)
        if not known.any():
            return {}
        predicted, measured, errors = (each.compress(known, axis=1) for each in (predicted, measured, errors))
    return {
        "predicted_cycles": _cycle_sum(predicted),
        "measured_cycles": _cycle_sum(measured),
        "error_squares": sum(survey(row).std ** 2 for row in errors),
        "measured_squares": sum(survey(row).std ** 2 for row in measured),
    }


def _cycle_sum(stress_mpa: Array) -> float:
    return sum(float(cycles.counts @ cycles.ranges**CHECK_SLOPE) for cycles in map(count_cycles, stress_mpa))


def _sources(bands: Bands | None) -> dict[str, Any]:
    if bands is None:
        return {}
    slow = bands.slow[0].quantity.replace("moment", "strain") if bands.slow else None
    return {"slow_band": slow, "sees_waves": _sees_waves(bands.fast)}


def _sees_waves(probes: tuple[Probe, ...]) -> bool:
    """Waves load the pile below dry gauges, so they show only in how two different things move."""
    moving = [probe.elevation_m for probe in probes if probe.quantity == "acceleration"]
    gauged = [probe.elevation_m for probe in probes if probe.quantity == "moment"]
    if gauged:
        return bool(moving) or min(gauged) < -_LEVELS_APART_M
    return max(moving) - min(moving) >= _LEVELS_APART_M


def _names(probes: Iterable[Probe]) -> list[str]:
    return sorted({probe.name for probe in probes})
