"""Hourly weather for a farm life, and the windows in which vessels can work. Hours count from a midnight."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.signal import lfilter
from scipy.special import ndtr

from mudline.config.errors import InputError
from mudline.config.studies.predictive_maintenance import Climate, CrewBoats, HeavyLift
from mudline.pipeline.economics.discounting import HOURS_PER_YEAR

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Weather:
    wind_m_s: Array
    wave_m: Array


@dataclass(frozen=True, eq=False)
class Windows:
    """The periods in which work goes on. `worked` has the hours of all earlier ones, and then the total."""

    opens: Array
    closes: Array
    worked: Array

    @classmethod
    def of(cls, opens: Array, closes: Array) -> "Windows":
        return cls(opens, closes, np.concatenate([[0.0], np.cumsum(closes - opens)]))


def synthetic_weather(climate: Climate, hours: int, generator: np.random.Generator) -> Weather:
    """Weibull wind and waves with a seasonal mean, from two correlated first-order Gaussian processes."""
    memory = math.exp(-1 / climate.persistence_hours)
    noise = generator.standard_normal((2, hours))
    noise[:, 1:] *= math.sqrt(1 - memory**2)
    wind, other = lfilter([1.0], [1.0, -memory], noise)
    wave = climate.correlation * wind + math.sqrt(1 - climate.correlation**2) * other
    season = 1 + climate.seasonal_swing * np.cos(2 * np.pi * np.arange(hours) / HOURS_PER_YEAR)

    def weibull(gaussian: Array, mean: float, shape: float) -> Array:
        return np.asarray(
            season * mean / math.gamma(1 + 1 / shape) * (-np.log(ndtr(-gaussian))) ** (1 / shape)
        )

    return Weather(
        weibull(wind, climate.mean_wind_m_s, climate.wind_shape),
        weibull(wave, climate.mean_wave_m, climate.wave_shape),
    )


class Record:
    """Measured weather, made fit to repeat: whole days, whole years where it has them, and no gaps."""

    def __init__(self, hourly: pd.DataFrame) -> None:
        first, last = hourly.index[0].floor("D"), hourly.index[-1].floor("D") + pd.Timedelta(hours=23)
        table = hourly[["wind_speed", "wave_height"]].reindex(pd.date_range(first, last, freq="h"))
        days = table.to_numpy(dtype=float, copy=True).reshape(-1, 24, 2)
        self.years = int((len(days) + 1) // 365.25)
        whole = np.flatnonzero(~np.isnan(days).any(axis=(1, 2)))
        if 2 * whole.size < len(days):
            raise InputError(
                f"The metocean series has wind and waves for every hour on only {whole.size} of its "
                f"{len(days)} days. Give one that is at least half complete."
            )
        # A part of a year would count its season twice.
        kept = min(len(days), round(self.years * 365.25)) or len(days)
        broken = np.setdiff1d(np.arange(kept), whole)
        for day in broken:
            apart = np.abs(whole - day) % 365.25
            donor = days[whole[np.argmin(np.minimum(apart, 365.25 - apart).round())]]
            days[day] = np.where(np.isnan(days[day]), donor, days[day])
        self.filled_days, self.values = broken.size, days[:kept].reshape(-1, 2)

    def weather(self, hours: int, run: int) -> Weather:
        """The record repeated, from another of its years in each run."""
        start = 24 * round(run % max(self.years, 1) * 365.25)
        wind, wave = (np.resize(np.roll(column, -start), hours) for column in self.values.T)
        return Weather(wind, wave)


def _runs(workable: NDArray[np.bool_]) -> tuple[Array, Array]:
    edges = np.flatnonzero(np.diff(workable, prepend=False, append=False)).astype(float)
    return edges[::2].copy(), edges[1::2].copy()


def crew_windows(weather: Weather, boats: CrewBoats, distance_km: float) -> Windows:
    """Each calm spell within a shift, less the trip out and back."""
    hour = np.arange(24)
    on_shift = np.resize((hour >= boats.shift_start) & (hour < boats.shift_end), weather.wave_m.size)
    opens, closes = _runs(on_shift & (weather.wave_m <= boats.max_wave_m))
    transit_hours = distance_km / boats.speed_km_h
    opens, closes = opens + transit_hours, closes - transit_hours
    worthwhile = (closes > opens) & (closes - opens >= boats.shortest_visit_hours)
    return Windows.of(opens[worthwhile], closes[worthwhile])


def lift_windows(weather: Weather, vessel: HeavyLift) -> Windows:
    return Windows.of(
        *_runs((weather.wave_m <= vessel.max_wave_m) & (weather.wind_m_s <= vessel.max_wind_m_s))
    )


def energy_so_far_mwh(weather: Weather, power_curve: tuple[tuple[float, float], ...]) -> Array:
    """What a turbine that never stops has made by the start of each hour, and by the end of the last."""
    speeds, power_kw = np.array(power_curve, dtype=float).T
    return np.concatenate(
        [[0.0], np.cumsum(np.interp(weather.wind_m_s, speeds, power_kw, left=0, right=0)) / 1000]
    )
