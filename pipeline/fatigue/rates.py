"""The rate of damage in every bin, also in those that the record never met.

A rate is a level, by state and wind speed, times a pattern around the section that turns with the
nacelle, times a factor for each heading that makes the model give back the recorded damage. The factor
holds what does not turn with the nacelle, such as the waves of a site.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mudline.pipeline.fatigue.bins import BINS, DAY_S, NO_WIND, NO_YAW, SHAPE, WIND_M_S, Climate
from mudline.pipeline.fatigue.rainflow import Floats
from mudline.pipeline.fatigue.tally import Tally
from mudline.pipeline.recording import WINDOW_S

_LEAST_BIN_S = 3 * WINDOW_S
_WIND_EXPONENTS = (2.0, 6.0)


@dataclass(frozen=True, eq=False)
class Rates:
    """Damage a second by place and bin, and which pairs of state and wind speed were recorded."""

    by_bin: Floats
    recorded: NDArray[np.bool_]


def dense(tallies: Sequence[Tally], measure: int) -> Floats:
    """One measure by place and bin."""
    result = np.zeros((len(tallies), BINS))
    for row, tally in zip(result, tallies, strict=True):
        row[tally.by_bin.keys] = tally.by_bin.values[measure]
    return result.reshape(-1, *SHAPE)


def can_bin(seconds: Floats) -> bool:
    """Whether enough of the record has a wind speed to speak for the whole of it."""
    by_wind = seconds[:, :NO_WIND].sum(axis=(0, 2))
    return bool(by_wind.max() >= _LEAST_BIN_S and by_wind.sum() >= min(seconds.sum() / 2, 90 * DAY_S))


def binned_rates(damage: Floats, seconds: Floats, climate: Climate) -> Rates:
    """`damage` is of one gauge or of all headings, by bin; `seconds` is by bin."""
    damage, seconds = damage[:, :, :NO_WIND], seconds[:, :NO_WIND]
    level, recorded = _levels(damage.mean(axis=0).sum(axis=2), seconds.sum(axis=2))
    model = level[None, :, :, None] * _pattern(damage)[:, :, None, :]
    expected, found = (model * seconds).sum(axis=(1, 2, 3)), damage.sum(axis=(1, 2, 3))
    # A heading that the wind has spared so far says little about its own factor.
    doubt = expected.max() - expected
    factors = np.divide(found + doubt, expected + doubt, out=np.ones_like(found), where=expected + doubt > 0)
    rates = np.empty((len(damage), *SHAPE))
    rates[:, :, :NO_WIND] = model * factors[:, None, None, None]
    rates[:, :, NO_WIND] = (rates[:, :, :NO_WIND] * climate.share[:, :NO_WIND]).sum(axis=(1, 2, 3))[
        :, None, None
    ]
    return Rates(rates, recorded)


def _levels(damage: Floats, seconds: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """By state and wind speed. A pair with too little data takes the rate of all states at that speed."""
    met = seconds.sum(axis=0) >= _LEAST_BIN_S
    pooled = _across_wind(damage.sum(axis=0)[met] / seconds.sum(axis=0)[met], WIND_M_S[met])
    recorded = seconds >= _LEAST_BIN_S
    level = np.where(recorded, damage / np.maximum(seconds, 1.0), pooled)
    recorded[0] = met  # where the state is not known, the rate of all states is the right one
    return level, recorded


def _across_wind(rates: Floats, speeds_m_s: Floats) -> Floats:
    """Rates at all speeds: level under the calmest recorded, and a power law above the strongest."""
    top = np.flatnonzero((speeds_m_s >= speeds_m_s[-1] / 2) & (rates > 0))
    result = np.interp(WIND_M_S, speeds_m_s, rates)
    exponent, anchor = float(np.mean(_WIND_EXPONENTS)), rates[-1]
    if top.size >= 3:
        relative, logs = np.log(speeds_m_s[top] / speeds_m_s[-1]), np.log(rates[top])
        exponent = np.clip(np.polyfit(relative, logs, 1)[0], *_WIND_EXPONENTS)
        anchor = np.exp(np.mean((logs - exponent * relative)[-2:]))
    above = speeds_m_s[-1] < WIND_M_S
    result[above] = anchor * (WIND_M_S[above] / speeds_m_s[-1]) ** exponent
    return np.asarray(result)


def _pattern(damage: Floats) -> Floats:
    """By place, state and yaw: the damage at the place over the mean around the section."""
    pattern = np.ones((len(damage), SHAPE[0], SHAPE[2]))
    if len(damage) != NO_YAW:
        return pattern
    sectors = np.arange(NO_YAW)
    by_yaw = damage.sum(axis=2)
    turned = by_yaw[(sectors[:, None] + sectors) % NO_YAW, :, sectors].sum(axis=1)  # by angle off yaw, state
    for state in range(SHAPE[0]):
        own = turned[:, state] if turned[:, state].any() else turned.sum(axis=1)
        if own.any():
            pattern[:, state, :NO_YAW] = (own / own.mean())[(sectors[:, None] - sectors) % NO_YAW]
    return pattern
