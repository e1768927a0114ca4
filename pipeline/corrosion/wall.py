"""Wall thickness over time: t(y) = t0 - rate * (years unprotected), with t0 and the rate jointly normal.

The model is Koltsidopoulos Papatzimos, Dawood & Thies (2018), Eqs 5-7. It is linear in both unknowns, so
Bayes' rule for thickness readings has a closed form.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr, ndtri

from mudline.config.corrosion import CorrosionZone
from mudline.pipeline.indicators import YEAR

Floats = NDArray[np.float64]

SURPRISE_SD = 3.0


@dataclass(frozen=True, eq=False)
class Wall:
    """What is known of one zone. Ages are years since commissioning."""

    zone: CorrosionZone
    protection_years: float
    mean: Floats  # as-built thickness in mm, and rate in mm a year
    covariance: Floats
    reading_ages: Floats
    readings_mm: Floats

    @property
    def rate_mm_per_year(self) -> float:
        return float(self.mean[1])

    def exposure_years(self, ages: ArrayLike) -> Floats:
        return np.asarray(np.maximum(np.asarray(ages, dtype=float) - self.protection_years, 0.0))

    def thickness_mm(self, ages: ArrayLike) -> Floats:
        return np.asarray(self.mean[0] - self.mean[1] * self.exposure_years(ages))

    def loss_mm(self, ages: ArrayLike) -> Floats:
        """Expected shortfall from the nominal wall, never negative."""
        return np.maximum(self.zone.nominal_mm - self.thickness_mm(ages), 0.0)

    def sd_mm(self, ages: ArrayLike) -> Floats:
        years, c = self.exposure_years(ages), self.covariance
        return np.asarray(np.sqrt(np.maximum(c[0, 0] - 2 * years * c[0, 1] + years**2 * c[1, 1], 1e-24)))

    def pof(self, ages: ArrayLike) -> Floats:
        """Probability that the allowance is used up."""
        return np.asarray(ndtr((self.zone.required_mm - self.thickness_mm(ages)) / self.sd_mm(ages)))

    def as_predicted(self, age: float) -> "Wall":
        """After one more reading that comes out as expected, which narrows the spread."""
        ages, readings = (
            np.append(self.reading_ages, age),
            np.append(self.readings_mm, self.thickness_mm(age)),
        )
        return update_wall(self.zone, ages, readings, self.protection_years)

    def age_at(self, pof: float, start: float = 0.0) -> float:
        """The first age from `start` on at which `pof` is reached; infinite if it never is."""
        if self.pof(start) >= pof:
            return start
        margin, rate, c = self.mean[0] - self.zone.required_mm, self.mean[1], self.covariance
        z = float(ndtri(pof))
        if z == 0 or not c.any():
            return float(self.protection_years + margin / rate) if rate > 0 else np.inf
        # (rate * y - margin)² = z² * variance(y); squaring adds the roots of 1 - pof.
        square = [rate**2 - z**2 * c[1, 1], 2 * (z**2 * c[0, 1] - rate * margin), margin**2 - z**2 * c[0, 0]]
        roots = np.roots(square)
        years = roots[np.isreal(roots)].real
        years = years[(years >= self.exposure_years(start)) & ((rate * years - margin) * z >= 0)]
        return float(self.protection_years + years.min()) if years.size else np.inf


def update_wall(
    zone: CorrosionZone,
    ages: ArrayLike = (),
    readings_mm: ArrayLike = (),
    protection_years: float | None = None,
) -> Wall:
    """The zone's design values, updated by readings taken at `ages`."""
    ages, readings_mm = np.asarray(ages, dtype=float), np.asarray(readings_mm, dtype=float)
    protection = zone.protection_years if protection_years is None else protection_years
    mean = np.array([zone.nominal_mm, zone.rate_mm_per_year])
    covariance = np.diag([zone.thickness_sd_mm**2, zone.rate_sd**2])
    for age, reading in zip(ages, readings_mm, strict=True):
        row = np.array([1.0, -max(age - protection, 0.0)])
        gain = covariance @ row / (row @ covariance @ row + zone.reading_sd_mm**2)
        mean = mean + gain * (reading - row @ mean)
        covariance = covariance - np.outer(gain, row @ covariance)
    return Wall(zone, protection, mean, covariance, ages, readings_mm)


def estimate_wall(
    name: str, zone: CorrosionZone, findings: pd.DataFrame, commissioned: pd.Timestamp, as_of: pd.Timestamp
) -> Wall:
    """The zone called `name`, updated by one turbine's findings up to `as_of`."""
    if findings.empty:
        return update_wall(zone)
    own = findings[(findings["location"] == name) & (findings["date"] <= as_of)].sort_values("date")
    ages = ((own["date"] - commissioned) / YEAR).to_numpy(dtype=float)
    values = own["value"].to_numpy(dtype=float)
    is_reading = (own["result"] == "measured").to_numpy()
    # Protection has ended by the day a defect is seen, and never worked if wall is missing under it.
    protection = min([zone.protection_years, *np.maximum(ages[(own["result"] == "defect").to_numpy()], 0)])
    thin = values < zone.nominal_mm - SURPRISE_SD * np.hypot(zone.thickness_sd_mm, zone.reading_sd_mm)
    if (is_reading & thin & (ages <= protection)).any():
        protection = 0.0
    return update_wall(zone, ages[is_reading], values[is_reading], float(protection))
