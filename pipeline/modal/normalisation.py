"""How tide, weather and the rotor move a frequency, learned from the baseline.

The log frequency is linear in the conditions, with scatter between windows and between days. Each slope
has a prior centred on zero, so that one which the baseline could not teach widens the limits when its
condition changes, instead of being taken as known.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mudline.pipeline.medians import median
from mudline.pipeline.modal.conditions import Rows, Setting
from mudline.pipeline.modal.robust import robust_sd
from mudline.pipeline.modal.spectrum import Floats
from mudline.pipeline.recording import DAY_NS

# Fractions of the frequency per unit. Data that clearly shows a steeper slope overrides its prior.
_PRIOR_SD = {
    "water_level": 1e-2,
    "temperature": 2e-4,
    "operating": 3e-3,
    "rotor_speed": 3e-4,
    "wind_speed": 2e-4,
    "wave_height": 5e-4,
}
_DAY_SD_FLOOR = 3e-4
_PRIOR_WINDOWS = 6  # the weight of the theoretical scatter, which steadies a short baseline
_RECENT_WINDOWS = 20


@dataclass(frozen=True, eq=False)
class Normalisation:
    """`terms` has a row for each row of the conditions. The slopes after the first go with its columns."""

    kinds: tuple[str, ...]
    terms: Floats
    reference: Floats  # of the terms
    slopes: Floats
    covariance: Floats
    window_sd: float
    day_sd: float
    freedom: float

    @property
    def baseline_log_hz(self) -> float:
        return float(self.slopes[0])

    def expected_log_hz(self, rows: Rows) -> Floats:
        """NaN where a condition is lacking."""
        expected = (self.terms @ self.slopes[1:]).take(rows)
        expected += self.slopes[0] - self.reference @ self.slopes[1:]
        return np.asarray(expected)


def normalise(
    setting: Setting, rows: Rows, log_hz: Floats, weight: Floats, theory_sd: float
) -> Normalisation:
    """Fit the baseline's windows. The reference is their mean conditions, at the mean water level."""
    baseline = setting.baseline(rows)
    kinds = _usable_kinds(setting.conditions, rows[baseline], rows[-_RECENT_WINDOWS:])
    terms = setting.terms(kinds)
    own = terms[rows[baseline]]
    reference = np.nanmean(own.T.copy(), axis=1)
    if "water_level" in kinds:
        reference[kinds.index("water_level")] = setting.mean_level_m
    tide_sd = [] if "water_level" in kinds else [_PRIOR_SD["water_level"]] * 2
    usual_sd = np.array([1.0, *(_PRIOR_SD[kind] for kind in kinds), *tide_sd])
    fitted = np.isfinite(own).all(axis=1)
    day = np.unique(setting.conditions.index.asi8[rows[baseline][fitted]] // DAY_NS, return_inverse=True)[1]
    x = np.column_stack([np.ones(day.size), own[fitted] - reference])
    y = log_hz[baseline][fitted].astype(np.float64)
    return Normalisation(
        kinds, terms, reference, *_fit(x, y, weight[baseline][fitted], day, usual_sd, theory_sd)
    )


def _fit(
    x: Floats, y: Floats, weight: Floats, day: NDArray[np.intp], usual_sd: Floats, theory_sd: float
) -> tuple[Floats, Floats, float, float, float]:
    """Slopes, their covariance, the scatter between windows and between days, and the degrees of freedom."""
    centre = median(y)
    y = clipped = y - centre
    window_sd, day_sd = max(robust_sd(y), theory_sd), _DAY_SD_FLOOR
    for _ in range(4):
        slopes, covariance = _posterior(x, clipped, weight, day, window_sd, day_sd, 10 * usual_sd)
        prior_sd = np.maximum(usual_sd, np.where(slopes**2 > 9 * covariance.diagonal(), 2 * abs(slopes), 0))
        slopes, covariance = _posterior(x, clipped, weight, day, window_sd, day_sd, prior_sd)
        residual = y - x @ slopes
        limit = 3 * max(robust_sd(residual * np.sqrt(weight)), theory_sd) / np.sqrt(weight)
        middle = median(residual)
        residual = np.clip(residual, middle - limit, middle + limit)
        clipped = x @ slopes + residual
        freedom = max(y.size - float(np.sum(1 - covariance.diagonal() / prior_sd**2)), 0.0)
        window_sd, day_sd = _scatter(residual, weight, day, freedom, theory_sd)
    slopes, covariance = _posterior(x, clipped, weight, day, window_sd, day_sd, prior_sd)
    slopes[0] += centre
    return slopes, covariance, window_sd, day_sd, freedom + _PRIOR_WINDOWS


def _usable_kinds(conditions: pd.DataFrame, baseline: Rows, recent: Rows) -> tuple[str, ...]:
    """Conditions known both in the baseline and now, so that a dead tide gauge does not stop the chart."""
    rows = np.concatenate([baseline, recent])
    kinds, known = [], np.ones(rows.size, bool)
    for kind in _PRIOR_SD:
        both = known & ~np.isnan(conditions[kind].to_numpy()[rows])
        if min(both[: baseline.size].mean(), both[baseline.size :].mean()) >= 0.6:
            kinds.append(kind)
            known = both
    return tuple(kinds)


def _posterior(
    x: Floats,
    y: Floats,
    weight: Floats,
    day: NDArray[np.intp],
    window_sd: float,
    day_sd: float,
    prior_sd: Floats,
) -> tuple[Floats, Floats]:
    """Generalised least squares with an effect per day, which is taken out as a part of each day's mean."""
    both, totals = np.column_stack([x, y]), np.bincount(day, weight)
    means = np.column_stack([np.bincount(day, weight * column) for column in both.T]) / totals[:, None]
    part = 1 - window_sd / np.sqrt(window_sd**2 + totals * day_sd**2)
    both = (both - (part[:, None] * means)[day]) * (np.sqrt(weight) / window_sd)[:, None]
    covariance = np.linalg.inv(both[:, :-1].T @ both[:, :-1] + np.diag(prior_sd**-2.0))
    return covariance @ (both[:, :-1].T @ both[:, -1]), covariance


def _scatter(
    residual: Floats, weight: Floats, day: NDArray[np.intp], freedom: float, theory_sd: float
) -> tuple[float, float]:
    """The standard deviations between windows and between days."""
    totals = np.bincount(day, weight)
    means = np.bincount(day, weight * residual) / totals
    prior = _PRIOR_WINDOWS * theory_sd**2
    if residual.size < 3 * totals.size:  # too few windows a day to tell the two apart
        return float(np.sqrt((weight @ residual**2 + prior) / (freedom + _PRIOR_WINDOWS))), _DAY_SD_FLOOR
    within = (weight @ (residual - means[day]) ** 2 + prior) / (residual.size - totals.size + _PRIOR_WINDOWS)
    # Days count by their weight, so that one with a single poor window does not set the spread.
    days = max(totals.size - 2, 1)
    between = (totals @ means**2 / days - within) / totals.mean()
    return float(np.sqrt(within)), float(np.sqrt(max(float(between), _DAY_SD_FLOOR**2)))
