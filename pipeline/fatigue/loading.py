"""A place's damage over its whole life: recorded, filled in, and still to come."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mudline.config.fatigue import FatigueSettings
from mudline.pipeline.fatigue.bins import NO_WIND, YEAR_S, Climate, season_weights
from mudline.pipeline.fatigue.rainflow import Floats, Integers
from mudline.pipeline.fatigue.rates import Rates, binned_rates, can_bin, dense
from mudline.pipeline.fatigue.spread import LEFT_BY_BINS, mean_rate_sd, year_to_year_sd
from mudline.pipeline.fatigue.tally import CORRODED, DAMAGE, SECONDS, Tally

_UNMET_BIN_SD = 1.0


@dataclass(frozen=True, kw_only=True)
class Loading:
    """Damage without corrosion. Each `*_sd` is of a logarithm."""

    recorded: float = 0.0
    by_scada: float = 0.0  # of unrecorded time whose wind is known
    blind_years: float  # with neither strain nor wind
    per_year: float  # in the long term
    corroded_ratio: float  # damage on the free-corrosion curve over that on the section's own
    model_sd: float  # of the rate in a given weather
    climate_sd: float  # of the long-term weather
    yearly_sd: float
    stress_sd: float = 0.0  # of all damage, the recorded too

    @property
    def total(self) -> float:
        return self.recorded + self.by_scada + self.blind_years * self.per_year


class Extrapolation:
    """From the tallies of one gauge, or of all headings of a section, to each one's whole life."""

    def __init__(self, tallies: Sequence[Tally], climate: Climate, age_years: float) -> None:
        self.tallies, self.climate = tallies, climate
        self.seconds = dense(tallies[:1], SECONDS)[0]
        self.recorded = np.array([tally.total(DAMAGE) for tally in tallies])
        self.by_scada = np.zeros(len(tallies))
        self.rates: Rates | None = None
        blind_s = max(age_years * YEAR_S - self.seconds.sum(), 0.0)
        if can_bin(self.seconds):
            self.rates = binned_rates(dense(tallies, DAMAGE), self.seconds, climate)
            unrecorded = np.maximum(climate.past_seconds - self.seconds, 0.0)
            self.by_scada = self._over(self.rates, unrecorded)
            blind_s = max(blind_s - unrecorded.sum(), 0.0)
            self.per_year = self._over(self.rates, climate.share) * YEAR_S
        else:
            days, (seconds, _) = tallies[0].by_day
            weights = season_weights(days, seconds)
            damage = np.array([tally.by_day.values[DAMAGE] @ weights for tally in tallies])
            self.per_year = damage / (seconds @ weights) * YEAR_S
        self.blind_years = blind_s / YEAR_S
        self.totals = self.recorded + self.by_scada + self.blind_years * self.per_year

    def loading(self, index: int, settings: FatigueSettings) -> Loading:
        tally = self.tallies[index]
        days, (seconds, damage) = tally.by_day
        corroded, own = tally.total(CORRODED), tally.total(DAMAGE)
        if self.rates is None:
            yearly_sd = year_to_year_sd(days, seconds, damage, settings)
            model_sd = 0.0
            climate_sd = mean_rate_sd(days, seconds, damage, seconds, yearly_sd, settings.season_sd, 1.0)
        else:
            by_wind = self.climate.daily(self.rates.by_bin[index])
            climate_sd, yearly_sd = climate_spread(*by_wind, settings)
            model_sd = self._model_sd(index, self.rates, by_wind, yearly_sd, settings)
            in_sea = binned_rates(dense(self.tallies, CORRODED), self.seconds, self.climate)
            corroded, own = (self._over(r, self.climate.share)[index] for r in (in_sea, self.rates))
        return Loading(
            recorded=float(self.recorded[index]),
            by_scada=float(self.by_scada[index]),
            blind_years=self.blind_years,
            per_year=float(self.per_year[index]),
            corroded_ratio=corroded / own if own > 0 else 1.0,
            model_sd=model_sd,
            climate_sd=climate_sd,
            yearly_sd=yearly_sd,
        )

    def _model_sd(
        self,
        index: int,
        rates: Rates,
        by_wind: tuple[Integers, Floats, Floats],
        yearly_sd: float,
        settings: FatigueSettings,
    ) -> float:
        days, (seconds, damage) = self.tallies[index].by_day
        wind_days, wind_seconds, modelled = by_wind
        both, own, other = np.intersect1d(days, wind_days, assume_unique=True, return_indices=True)
        expected = modelled[other] / wind_seconds[other] * seconds[own]
        sd = mean_rate_sd(
            both, seconds[own], damage[own], expected, yearly_sd, settings.season_sd, LEFT_BY_BINS
        )
        long_term = (rates.by_bin[index] * self.climate.share)[:, :NO_WIND].sum(axis=2)
        unmet = long_term[~rates.recorded].sum() / (long_term.sum() or 1.0)
        return float(np.hypot(sd, _UNMET_BIN_SD * unmet))

    @staticmethod
    def _over(rates: Rates, weights: Floats) -> Floats:
        return np.asarray(rates.by_bin.reshape(len(rates.by_bin), -1) @ weights.ravel())


def climate_spread(
    days: Integers, seconds: Floats, damage: Floats, settings: FatigueSettings
) -> tuple[float, float]:
    """The spread of the long-term rate that the wind data leaves, and that of one year about it."""
    yearly_sd = year_to_year_sd(days, seconds, damage, settings)
    return mean_rate_sd(days, seconds, damage, seconds, yearly_sd, settings.season_sd, 1.0), yearly_sd
