"""How far the mean rate of a record may lie from the long-term one.

Resampling a record shows only the weather that it holds. The seasons that it lacks, and the difference
between its years and others, are added from what is known beforehand. Each result is the standard
deviation of a logarithm.
"""

import numpy as np

from mudline.config.fatigue import FatigueSettings
from mudline.pipeline.fatigue.bins import DAY_S, season_weights
from mudline.pipeline.fatigue.rainflow import Floats, Integers

# Bins of wind and state leave about a third of the error of plain scaling.
LEFT_BY_BINS = 1 / 3
_WEEK_TO_WEEK_SD = 0.8
_PRIOR_WEIGHT = 3  # what is known beforehand counts as this many weeks, or years, of data


def mean_rate_sd(
    days: Integers,
    seconds: Floats,
    damage: Floats,
    expected: Floats,
    yearly_sd: float,
    season_sd: float,
    left: float,
) -> float:
    """For a record of daily `damage`, where a model gives `expected`, and leaves `left` of the variation."""
    # Scattered minutes speak for their whole day, but a short record may touch two days by chance.
    weeks = min(days.size, max(float(seconds.sum()) / DAY_S, days.size - 2)) / 7
    variance = (left * _WEEK_TO_WEEK_SD) ** 2
    if weeks > 1 and damage.sum() > 0 and expected.sum() > 0:
        # Whole weeks, as one storm spans several days.
        misses = np.bincount((days - days[0]) // 7, damage / damage.sum() - expected / expected.sum())
        variance = (weeks**2 * float(misses @ misses) + _PRIOR_WEIGHT * variance) / (
            weeks - 1 + _PRIOR_WEIGHT
        )
    # Within a week the weather persists, so that a shorter record is not worse in proportion.
    weather = np.log1p(variance / (weeks if weeks > 1 else weeks**0.3))
    weights = seconds * season_weights(days, seconds)
    one_sided = abs(np.average(np.exp(2j * np.pi * days / 365.25), weights=weights))
    years = max(days.size / 365.25, 1.0)
    return float(np.sqrt(weather + (left * season_sd * one_sided) ** 2 + (left * yearly_sd) ** 2 / years))


def year_to_year_sd(days: Integers, seconds: Floats, damage: Floats, settings: FatigueSettings) -> float:
    """The setting, drawn towards the scatter of the record's own whole years."""
    year = ((days - days[0]) / 365.25).astype(int)
    whole = (np.bincount(year) >= 300) & (np.bincount(year, damage) > 0)
    logs = np.log(np.bincount(year, damage)[whole] / np.bincount(year, seconds)[whole])
    if logs.size < 2:
        return settings.year_to_year_sd
    squares = logs.size * logs.var() + _PRIOR_WEIGHT * settings.year_to_year_sd**2
    return float(np.sqrt(squares / (logs.size - 1 + _PRIOR_WEIGHT)))
