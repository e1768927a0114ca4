"""From readings to each kind's own unit."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mudline.config.errors import InputError
from mudline.config.farm import Design
from mudline.config.sensors import KIND_UNITS, Kind, Sensor, dimensions_of
from mudline.config.units import conversion, find_unit, unit_names
from mudline.pipeline.levels import largest_size
from mudline.pipeline.recording import nanoseconds
from mudline.pipeline.windows.cutting import Piece

STEEL_MODULUS_GPA = 210.0


def unit_of(sensor: Sensor, stated: str | None) -> str:
    """The unit that a channel reads in, from the settings and from what its file states."""
    return _unit_of(sensor.channel, sensor.kind, sensor.unit, stated)


@lru_cache(maxsize=4096)
def _unit_of(channel: str, kind: Kind, given: str | None, stated: str | None) -> str:
    ours, theirs, dimensions = find_unit(given), find_unit(stated), dimensions_of(kind)
    if ours is not None and theirs is not None and ours != theirs:
        raise InputError(
            f"channel {channel} is in '{stated}' in the file but in '{given}' in farm.yaml. "
            "Correct the sensor's `unit`, leave it out to take each file's own, or overrule the file with "
            "`reading: {units: ...}`."
        )
    unit = ours or theirs
    if unit is None or unit.dimension not in dimensions:
        found = f"'{stated}' is no unit of {kind}" if stated else "the file states no unit"
        raise InputError(
            f"channel {channel}: {found}. Give the sensor a `unit` in farm.yaml: "
            f"one of {unit_names(*dimensions)}."
        )
    return unit.name


def modulus_gpa(sensor: Sensor, design: Design) -> float:
    return design.sections[sensor.section].youngs_modulus_gpa if sensor.section else STEEL_MODULUS_GPA


def calibrate(piece: Piece, sensor: Sensor, design: Design, sentinels: Sequence[float]) -> Piece:
    """The piece in its kind's unit, as float64. Sentinel readings become infinite."""
    factor, offset = _conversion(sensor.kind, unit_of(sensor, piece.unit), modulus_gpa(sensor, design))
    values = piece.values.astype(np.float64)
    reach = largest_size(values) * (1 + 1e-6)
    _scale(values, sensor, factor, offset)
    for change in sorted(sensor.changes, key=lambda change: change.start) if sensor.changes else ():
        later = piece.times_ns >= nanoseconds(change.start)
        if later.any():
            values[later] = _scale(
                piece.values[later].astype(np.float64), sensor.at(change.start), factor, offset
            )
    for sentinel in sentinels:
        if -reach <= sentinel <= reach:
            values[piece.values == sentinel] = np.inf
    return Piece(
        piece.source, piece.channel, KIND_UNITS[sensor.kind], piece.sample_rate_hz, piece.times_ns, values
    )


def _scale(values: np.ndarray, sensor: Sensor, factor: float, offset: float) -> np.ndarray:
    """In place."""
    if sensor.zero:
        values -= sensor.zero
    if sensor.scale * factor != 1:
        values *= sensor.scale * factor
    if offset:
        values += offset
    return values


@lru_cache(maxsize=256)
def _conversion(kind: Kind, unit: str, youngs_modulus_gpa: float) -> tuple[float, float]:
    found = find_unit(unit)
    if found is not None and found.dimension == "stress":
        return found.factor * 1e3 / youngs_modulus_gpa, 0.0
    return conversion(unit, KIND_UNITS[kind])
