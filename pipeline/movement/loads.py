"""What moves a reading and gives it back: thrust, the rotor's overhang and temperature."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mudline.config.sensors import Sensor
from mudline.pipeline.blocks import blocks
from mudline.pipeline.movement.series import Array, Mask
from mudline.pipeline.movement.wind import CUT_IN_M_S, CUT_OUT_M_S, Wind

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

    Where `known` is False the wind is missing, and its regressors hold their mean.
    """

    wind: Wind | None
    warming_k: Array | None
    known: Mask
    sensitivity: Sensitivity

    @property
    def has_yaw(self) -> bool:
        return self.wind is not None and self.wind.yaw_deg is not None

    def columns(self, rows: NDArray[np.intp]) -> Array:
        """The regressors of some windows, a row for each."""
        columns = []
        if self.wind is not None:
            winds = self.wind[rows].columns()
            if (unknown := ~self.known[rows]).any():
                winds[:, unknown] = self._mean_columns(self.wind)[:, None]
            columns.append(winds * self.sensitivity.at_rated_thrust)
        if self.warming_k is not None:
            columns.append(self.warming_k[None, rows] * self.sensitivity.per_kelvin)
        return np.concatenate(columns).T

    def thrust(self, rows: NDArray[np.intp]) -> Array:
        return np.zeros(rows.size) if self.wind is None else self.wind[rows].load

    def response(self, fit: Array) -> tuple[Array, Array]:
        """`columns @ fit` and the thrust in all windows, without the columns themselves."""
        response, thrust = np.zeros((2, self.known.size))
        if self.wind is not None:
            for rows in blocks(self.known.size):
                wind = self.wind[rows]
                response[rows], thrust[rows] = (
                    wind.response(fit * self.sensitivity.at_rated_thrust),
                    wind.load,
                )
            if not self.known.all():
                response[~self.known] = response.mean(where=self.known)
        if self.warming_k is not None:
            response += self.warming_k * (self.sensitivity.per_kelvin * fit[-1])
        return response, thrust

    def _mean_columns(self, wind: Wind) -> Array:
        known = np.flatnonzero(self.known)
        sums = [wind[known[rows]].columns().sum(axis=1) for rows in blocks(known.size)]
        return np.asarray(np.sum(sums, axis=0) / known.size)


def loads_on(
    sensor: Sensor, context: pd.DataFrame, days: Array, readings: Array, sensitivity: Sensitivity
) -> Loads:
    """The regressors of one sensor, from the context of its windows. The readings choose the thrust curve."""
    speed, yaw = _column(context, "wind_speed"), _column(context, "yaw")
    warming_k, known = _warming_k(sensor, _column(context, "temperature"), days), speed >= 0
    if not known.any():
        return Loads(None, warming_k, ~known, sensitivity)
    with_yaw = known & np.isfinite(yaw)
    has_yaw = 2 * np.count_nonzero(with_yaw) > np.count_nonzero(known)
    known = with_yaw if has_yaw else known
    wind = Wind(speed, _running(context, speed), yaw if has_yaw else None, sensor.heading_deg)
    newest = np.flatnonzero(known)[-_SHAPE_WINDOWS:]
    wind = replace(wind, keeps_rising=wind[newest].rises_past_rated(readings[newest]))
    return Loads(wind, warming_k, known, sensitivity)


def _column(context: pd.DataFrame, kind: str) -> Array:
    if kind not in context:
        return np.broadcast_to(np.nan, len(context))
    values = np.asarray(context[kind].astype(float))
    return np.where(infinite, np.nan, values) if (infinite := np.isinf(values)).any() else values


def _running(context: pd.DataFrame, speed: Array) -> Mask:
    rotor, power = _column(context, "rotor_speed"), _column(context, "power")
    running, untold = rotor > _IDLING_RPM, np.isnan(rotor)
    if untold.any():
        running |= untold & ((power > 0) | (np.isnan(power) & (speed > CUT_IN_M_S) & (speed < CUT_OUT_M_S)))
    return running


def _warming_k(sensor: Sensor, temperature_c: Array, days: Array) -> Array | None:
    missing = np.isnan(temperature_c)
    if missing.all():
        return None
    warming_k = temperature_c - sensor.reference_temperature_c
    if missing.any():
        warming_k[missing] = np.interp(days[missing], days[~missing], warming_k[~missing])
    return warming_k
