"""What moves a reading and gives it back: thrust, the rotor's overhang and temperature."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mudline.config.sensors import Sensor
from mudline.pipeline.movement.series import Array, Mask

# A generic pitch-regulated turbine. The fit bends this curve to the real one at each knot.
_CUT_IN_M_S, _RATED_M_S, _CUT_OUT_M_S = 3.0, 11.4, 25.0
_KNOT_STEP_M_S = 1.5
_KNOTS_M_S = np.arange(_CUT_IN_M_S, _CUT_OUT_M_S + 1, _KNOT_STEP_M_S)
_IDLING_RPM = 3.0
_SHAPE_WINDOWS = 4320  # the newest; 30 days


@dataclass(frozen=True)
class Sensitivity:
    """The rough size of a kind of reading's response, which bounds the fit where the data cannot."""

    resolution: float
    at_rated_thrust: float
    per_kelvin: float


@dataclass(frozen=True, eq=False)
class Loads:
    """Regressors by window, each 0 with no load and scaled so that its coefficient is of order 1.

    Where `known` is False the wind is missing, and the regressors hold their mean.
    """

    columns: Array
    thrust: Array
    known: Mask
    has_wind: bool
    has_yaw: bool


def loads_on(
    sensor: Sensor, context: pd.DataFrame, days: Array, readings: Array, sensitivity: Sensitivity
) -> Loads:
    """The regressors of one sensor, from the context of its windows. The readings choose the thrust curve."""
    wind, yaw = _column(context, "wind_speed"), _column(context, "yaw")
    known = wind >= 0
    has_wind = bool(known.any())
    has_yaw = has_wind and bool(np.isfinite(yaw[known]).mean() > 0.5)
    winds, thrust = list[Array](), np.zeros(days.size)
    if has_wind:
        known &= np.isfinite(yaw) | (not has_yaw)
        angle = np.radians(yaw - (sensor.heading_deg or 0.0)) if has_yaw else None
        thrust, winds = _wind_columns(wind, _running(context, wind), angle, sensor.heading_deg is not None)
        along = np.ones(days.size) if angle is None else np.cos(angle)
        if _keeps_rising(*(values[known][-_SHAPE_WINDOWS:] for values in (readings, wind, thrust, along))):
            ratio = wind / _RATED_M_S
            across = [] if angle is None else [0.2 * ratio**2 * np.sin(angle)]
            thrust, winds = ratio**2, [ratio * along, ratio**2 * along, *across]
    temperature = _column(context, "temperature")
    read = np.isfinite(temperature)
    columns, unknown = np.empty((len(winds) + read.any(), days.size)), np.flatnonzero(~known)
    for column, values in zip(columns, winds, strict=False):
        np.multiply(values, sensitivity.at_rated_thrust, out=column)
        if unknown.size:
            column[unknown] = column.mean(where=known)
    if read.any():
        warming = np.interp(days, days[read], temperature[read]) - sensor.reference_temperature_c
        columns[-1] = warming * sensitivity.per_kelvin
    return Loads(columns.T, np.nan_to_num(thrust), known | (not has_wind), has_wind, has_yaw)


def _column(context: pd.DataFrame, kind: str) -> Array:
    if kind not in context:
        return np.full(len(context), np.nan)
    values = context[kind].to_numpy(dtype=float, na_value=np.nan)
    return np.asarray(np.where(np.isfinite(values), values, np.nan))


def _running(context: pd.DataFrame, wind: Array) -> Mask:
    rotor, power = _column(context, "rotor_speed"), _column(context, "power")
    guess = np.where(np.isnan(power), (wind > _CUT_IN_M_S) & (wind < _CUT_OUT_M_S), power > 0)
    return np.asarray(np.where(np.isnan(rotor), guess, rotor > _IDLING_RPM))


def _keeps_rising(readings: Array, wind: Array, thrust: Array, along: Array) -> bool:
    """Whether the response grows on past rated wind, as it does for a parked or stall-regulated rotor."""
    if min(np.count_nonzero(wind < 0.9 * _RATED_M_S), np.count_nonzero(wind > 1.2 * _RATED_M_S)) < 6:
        return False
    misfits = []
    for load in (thrust, wind, wind**2):
        design = np.column_stack([np.ones(wind.size), np.arange(wind.size), load * along])
        misfits.append(np.std(readings - design @ np.linalg.lstsq(design, readings)[0]))
    return bool(min(misfits[1:]) < misfits[0] / 3)


def _hat(wind: Array, knot: float, height: Array) -> Array:
    """`height` at the knot, falling to 0 at the next ones. In place, as there are many and they are long."""
    hat = wind - knot
    np.abs(hat, out=hat)
    np.minimum(hat, _KNOT_STEP_M_S, out=hat)
    hat /= -_KNOT_STEP_M_S
    hat += 1
    hat *= height
    return hat


def _wind_columns(
    wind: Array, running: Mask, angle: Array | None, has_heading: bool
) -> tuple[Array, list[Array]]:
    ratio = wind / _RATED_M_S
    thrust = running * np.minimum(ratio**2, 1 / np.maximum(ratio, 1))
    drag = 0.05 * ratio**2
    along = np.ones(wind.size) if angle is None else np.cos(angle)
    bend = 0.1 * np.sqrt(thrust) * along
    knotted = np.minimum(wind, _KNOTS_M_S[-1])
    columns: list[NDArray[Any]] = [_hat(knotted, knot, bend) for knot in _KNOTS_M_S]
    # The fall of thrust above rated wind differs most between turbines.
    columns += [thrust * along, drag * along, 0.3 * running * (ratio > 1) * (1 - thrust) * along]
    columns.append(drag * ~running * along)
    if angle is not None:
        across = np.sin(angle)
        columns += [0.03 * along, 0.03 * across, 0.03 * thrust]
        # Rotor torque, and a yaw signal whose north is off.
        columns += [
            (0.2 if has_heading else 1.0) * thrust * across,
            0.05 * running * np.minimum(ratio, 1) ** 2 * across,
        ]
    return thrust + drag, columns
