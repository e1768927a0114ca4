"""Weather downtime by month, from a metocean series."""

import calendar

import numpy as np
import pandas as pd

from mudline.config.inspection import InspectionSettings

WAVE_LIMIT_M = 1.5  # Dinwoodie et al. 2015, for crew boats and support vessels alike
_LEAST_HOURS = 24 * 14  # a month with less data keeps the flat factor
_LEAST_SHARE = 0.05


def weather_factors(settings: InspectionSettings, vessel: str, metocean: pd.DataFrame | None) -> list[float]:
    """Days paid for each day worked, from January to December. `metocean` is hourly."""
    flat, campaigns = settings.costs.weather_factor, settings.campaigns
    if metocean is None or metocean.empty:
        return [flat] * 12
    limits = {"wave_height": campaigns.wave_limits_m.get(vessel, WAVE_LIMIT_M)}
    if vessel in campaigns.wind_limits_m_s:
        limits["wind_speed"] = campaigns.wind_limits_m_s[vessel]
    values = metocean.reindex(columns=list(limits)).to_numpy(dtype=float)
    known, calm = ~np.isnan(values).any(axis=1), (values <= list(limits.values())).all(axis=1)
    spell = np.cumsum(~calm)
    workable = calm & (np.bincount(spell, weights=calm)[spell] >= campaigns.calm_hours)
    month = metocean.index.month.to_numpy() - 1
    hours, usable = (np.bincount(month, weights=counted, minlength=12) for counted in (known, workable))
    return [
        float(1 / max(good / total, _LEAST_SHARE)) if total >= _LEAST_HOURS else flat
        for good, total in zip(usable, hours, strict=True)
    ]


def thin_months(metocean: pd.DataFrame) -> list[str]:
    """The names of the months with too little data for a factor of their own."""
    hours = np.bincount(metocean.dropna().index.month.to_numpy(), minlength=13)
    return [calendar.month_name[month] for month in range(1, 13) if hours[month] < _LEAST_HOURS]
