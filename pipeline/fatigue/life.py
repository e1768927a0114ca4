"""Total damage and years left, with their 90% intervals, under corrosion."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from mudline.config.fatigue import Section
from mudline.pipeline.corrosion import Wall, estimate_wall
from mudline.pipeline.fatigue.loading import Loading
from mudline.pipeline.fatigue.rainflow import Floats
from mudline.pipeline.fatigue.spread import LEFT_BY_BINS
from mudline.pipeline.history import History

LONGEST_LIFE_YEARS = 1e6
_DRAWS = 1000
_AHEAD_YEARS = np.concatenate([[0.0], np.geomspace(0.25, 400, 80), [LONGEST_LIFE_YEARS]])
_THINNEST_SHARE = 0.05


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    @classmethod
    def of(cls, draws: Floats) -> "Estimate":
        return cls(*_bounds(draws).tolist())


@dataclass(frozen=True, eq=False)
class Corrosion:
    """What corrosion does to the rate of damage that was measured with `measured_loss_mm` already lost."""

    wall: Wall
    wall_mm: float
    slope: float
    measured_loss_mm: float

    def factors(self, ages: Floats, corroded_ratio: float, errors: Floats) -> Floats:
        """By draw of the corrosion rate's error, and by age."""
        error_mm = (
            errors[:, None] * np.sqrt(max(self.wall.covariance[1, 1], 0)) * self.wall.exposure_years(ages)
        )
        loss_mm = np.maximum(self.wall.loss_mm(ages) + error_mm, 0.0)
        thinnest_mm = _THINNEST_SHARE * self.wall_mm
        stress = max(self.wall_mm - self.measured_loss_mm, thinnest_mm) / np.maximum(
            self.wall_mm - loss_mm, thinnest_mm
        )
        # The free-corrosion curve has the one slope 3.
        unprotected = corroded_ratio * stress ** (self.slope if corroded_ratio == 1 else 3)
        return np.asarray(np.where(ages > self.wall.protection_years, unprotected, stress**self.slope))


@dataclass(frozen=True, eq=False)
class Life:
    """`path` holds the damage, with its low and high, at each of `ages` from commissioning on."""

    total: Estimate
    years: Estimate
    ages: Floats
    path: Floats


def wall_of(history: History, section: Section) -> Wall | None:
    if section.corrosion_zone is None:
        return None
    zone = history.design.corrosion[section.corrosion_zone]
    return estimate_wall(section.corrosion_zone, zone, history.findings, history.commissioned, history.as_of)


def project(
    loading: Loading,
    age_years: float,
    limit: float,
    corrosion: Corrosion | None = None,
    unprotected_share: float = 0.0,
) -> Life:
    """The years until the damage reaches `limit`.

    `unprotected_share` is the share of the recorded damage that was done after protection had ended.
    """
    model, climate, past, filled, future, stress, rate_error = _ERRORS
    ages = np.union1d(np.linspace(0, age_years, 21), age_years + _AHEAD_YEARS)
    if corrosion is not None and corrosion.wall.protection_years < ages[-1]:
        ages = np.union1d(ages, [corrosion.wall.protection_years])
    now = int(np.searchsorted(ages, age_years))
    steps = np.diff(ages)[None]
    recorded = loading.recorded
    if corrosion is not None:
        steps = steps * corrosion.factors((ages[1:] + ages[:-1]) / 2, loading.corroded_ratio, rate_error)
        recorded *= 1 + unprotected_share * (loading.corroded_ratio - 1)
    # Years at the measured rate that do as much damage as the true years up to each age.
    worn = np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0)))
    scale = np.exp(loading.model_sd * model + loading.stress_sd * stress)
    per_year = loading.per_year * scale * np.exp(loading.climate_sd * climate)

    def weather(years: float, errors: Floats, left: float = 1.0) -> Floats:
        return np.asarray(np.exp(left * loading.yearly_sd / np.sqrt(max(years, 1.0)) * errors))

    unrecorded = loading.blind_years * per_year * weather(loading.blind_years, past)
    unrecorded += loading.by_scada * scale * weather(age_years - loading.blind_years, filled, LEFT_BY_BINS)
    total = recorded * np.exp(loading.stress_sd * stress) + unrecorded * (
        worn[:, now] / age_years if now else 1
    )
    ahead = worn[:, now:] - worn[:, now, None]
    likely = _years_to(limit, total[:1, None] + per_year[:1, None] * ahead[:1], ages[now:] - age_years)[0]
    coming = total[:, None] + (per_year * weather(likely, future))[:, None] * ahead
    gone = total[:, None] * (worn[:, :now] / worn[:, now, None] if now else worn[:, :0])
    return Life(
        Estimate.of(total),
        Estimate.of(_years_to(limit, coming, ages[now:] - age_years)),
        ages,
        _bounds(np.hstack([gone, coming])),
    )


def _bounds(draws: Floats) -> Floats:
    """The first draw, which has no error, and the 5% and 95% points of the others."""
    low, high = np.sort(draws[1:], axis=0)[[_DRAWS // 20, -1 - _DRAWS // 20]]
    return np.array([draws[0], np.minimum(low, draws[0]), np.maximum(high, draws[0])])


def _years_to(limit: float, paths: Floats, years: Floats) -> Floats:
    after = np.clip((paths < limit).sum(axis=1), 1, years.size - 1)
    rows = np.arange(len(paths))
    start, end = paths[rows, after - 1], paths[rows, after]
    share = np.divide(limit - start, end - start, out=(start < limit).astype(float), where=end > start)
    return np.asarray(years[after - 1] + np.clip(share, 0, 1) * (years[after] - years[after - 1]))


def _standard_errors() -> Floats:
    """Seven independent normal errors, stratified and seeded, after a first draw of none."""
    quantiles = np.tile(ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS), (7, 1))
    return np.pad(np.random.default_rng(0).permuted(quantiles, axis=1), ((0, 0), (1, 0)))


_ERRORS = _standard_errors()
