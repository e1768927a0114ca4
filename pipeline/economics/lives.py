"""How long each turbine of an assessed farm can serve, as its indicators have it."""

import math

import numpy as np
import pandas as pd

from mudline.config.farm import Turbine
from mudline.pipeline.economics.study import AssessedFarm
from mudline.pipeline.indicators import YEAR


def service_lives(farm: AssessedFarm) -> pd.DataFrame:
    """A row for each turbine: its age, and its whole life with 90% bounds, in years.

    The life is that of the weakest section. One with no measurement holds it to the design life;
    `measured_places_years` leaves such sections out. A measured corrosion life can only shorten it. The age
    is NaN on a farm that was never assessed.
    """
    return pd.DataFrame([_life(farm, turbine) for turbine in farm.settings.turbines])


def remaining_years(farm: AssessedFarm) -> float:
    """The mean time left to the design life, or to the measured life where that is shorter."""
    lives = service_lives(farm)
    left = lives["life_years"].clip(upper=farm.settings.design_life_years) - lives["age_years"].fillna(0)
    return float(left.clip(lower=0).mean())


def unsettled_turbines(farm: AssessedFarm) -> list[str]:
    """Those with a measured or extrapolated fatigue life whose status is unknown."""
    lives = farm.indicators.query("indicator == 'fatigue_life_years' and basis != 'design'")
    return list(lives.loc[lives["value"].notna() & (lives["status"] == "unknown"), "turbine"].unique())


def _life(farm: AssessedFarm, turbine: Turbine) -> dict[str, object]:
    design_years = farm.settings.design_life_years
    row: dict[str, object] = {
        "turbine": turbine.id,
        "age_years": math.nan,
        "measured": False,
        "limited_by": "design life",
    }
    row |= dict.fromkeys(("life_years", "low_years", "high_years", "measured_places_years"), design_years)
    if farm.indicators.empty:
        return row
    start = pd.Timestamp(turbine.commissioned or farm.settings.commissioned, tz="UTC")
    row["age_years"] = age_years = max(0.0, (farm.indicators["as_of"].max() - start) / YEAR)
    own = farm.indicators[(farm.indicators["turbine"] == turbine.id) & farm.indicators["value"].notna()]
    fatigue, measured = own["indicator"] == "fatigue_life_years", own["basis"] != "design"
    limits = own[measured & (fatigue | (own["indicator"] == "corrosion_life_years"))]
    if limits.empty:
        return row
    has_fatigue, unmeasured = bool((fatigue & measured).any()), own["location"][fatigue & ~measured]
    ceiling = math.inf if has_fatigue and unmeasured.empty else design_years
    for name, column in (("life_years", "value"), ("low_years", "low"), ("high_years", "high")):
        row[name] = min(ceiling, age_years + max(0.0, limits[column].fillna(limits["value"]).min()))
    worst = limits.iloc[int(np.argmin(limits["value"]))]
    worst_years = age_years + max(0.0, worst["value"])
    row["measured_places_years"] = worst_years if has_fatigue else row["life_years"]
    if worst_years <= ceiling:
        return row | {"measured": True, "limited_by": f"{worst['indicator']} at {worst['location']}"}
    if has_fatigue:
        return row | {"measured": True, "limited_by": f"no measurement at {', '.join(unmeasured)}"}
    return row
