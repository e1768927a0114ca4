"""The ways in which wind and rotor can move one sensor's reading."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mudline.pipeline.movement.series import Array, Mask

# A generic pitch-regulated turbine. The fit bends this curve to the real one at each knot.
CUT_IN_M_S, _RATED_M_S, CUT_OUT_M_S = 3.0, 11.4, 25.0
_KNOT_STEP_M_S = 1.5
_KNOTS_M_S = np.arange(CUT_IN_M_S, CUT_OUT_M_S + 1, _KNOT_STEP_M_S)


@dataclass(frozen=True, eq=False)
class Wind:
    """By window, as a sensor at `heading_deg` feels it. Loads are shares of the thrust at rated wind."""

    speed_m_s: Array
    running: Mask
    yaw_deg: Array | None
    heading_deg: float | None
    keeps_rising: bool = False

    def __getitem__(self, rows: slice | NDArray[np.intp]) -> "Wind":
        yaw_deg = None if self.yaw_deg is None else self.yaw_deg[rows]
        return replace(self, speed_m_s=self.speed_m_s[rows], running=self.running[rows], yaw_deg=yaw_deg)

    @property
    def load(self) -> Array:
        return self._ratio**2 if self.keeps_rising else self._thrust + self._drag

    def columns(self) -> Array:
        """A row for each regressor."""
        if self.keeps_rising:
            return np.array(self._terms())
        off_knots = np.abs(np.minimum(self.speed_m_s, _KNOTS_M_S[-1]) - _KNOTS_M_S[:, None])
        return np.vstack([np.maximum(1 - off_knots / _KNOT_STEP_M_S, 0) * self._bend(), *self._terms()])

    def response(self, fit: Array) -> Array:
        """The columns times the leading numbers of `fit`. Those of the knots add up to an interpolation."""
        knots, terms = 0 if self.keeps_rising else _KNOTS_M_S.size, self._terms()
        response = fit[knots : knots + len(terms)] @ np.array(terms)
        if knots:
            speeds_m_s, heights = np.r_[CUT_IN_M_S - _KNOT_STEP_M_S, _KNOTS_M_S], np.r_[0, fit[:knots]]
            response += np.interp(self.speed_m_s, speeds_m_s, heights) * self._bend()
        return np.asarray(response)

    def rises_past_rated(self, readings: Array) -> bool:
        """Whether the response grows on past rated wind, as it does for a parked or stall-regulated rotor."""
        speed = self.speed_m_s
        if min(np.count_nonzero(speed < 0.9 * _RATED_M_S), np.count_nonzero(speed > 1.2 * _RATED_M_S)) < 6:
            return False
        misfits = []
        for load in (self.load, speed, speed**2):
            design = np.column_stack([np.ones(speed.size), np.arange(speed.size), load * self._shares[0]])
            misfits.append(np.std(readings - design @ np.linalg.lstsq(design, readings)[0]))
        return bool(min(misfits[1:]) < misfits[0] / 3)

    def _bend(self) -> Array:
        return np.asarray(0.1 * np.sqrt(self._thrust) * self._shares[0])

    def _terms(self) -> list[Array]:
        """The regressors that have no knot."""
        ratio, running, (along, across) = self._ratio, self.running, self._shares
        if self.keeps_rising:
            return [ratio * along, ratio**2 * along, *([] if across is None else [0.2 * ratio**2 * across])]
        thrust, drag = self._thrust, self._drag * along
        # The fall of thrust above rated wind differs most between turbines.
        terms = [thrust * along, drag, 0.3 * (running & (ratio > 1)) * (1 - thrust) * along, drag * ~running]
        if across is not None:
            terms += [0.03 * along, 0.03 * across, 0.03 * thrust]
            # Rotor torque, and a yaw signal whose north is off.
            terms += [
                (1.0 if self.heading_deg is None else 0.2) * thrust * across,
                0.05 * running * np.minimum(ratio, 1) ** 2 * across,
            ]
        return terms

    @cached_property
    def _ratio(self) -> Array:
        return self.speed_m_s / _RATED_M_S

    @cached_property
    def _thrust(self) -> Array:
        return np.asarray(self.running * np.minimum(self._ratio**2, 1 / np.maximum(self._ratio, 1)))

    @cached_property
    def _drag(self) -> Array:
        return 0.05 * self._ratio**2

    @cached_property
    def _shares(self) -> tuple[Array, Array | None]:
        """Of the thrust, along the sensor and across it: the cosine and sine of the angle between them."""
        if self.yaw_deg is None:
            return np.ones(self.speed_m_s.size), None
        # NumPy's tangent takes a tenth of the time of its sine and cosine.
        tangent = np.tan((self.yaw_deg - (self.heading_deg or 0.0)) * (np.pi / 360))
        scale = 2 / (1 + tangent**2)
        return scale - 1, scale * tangent
