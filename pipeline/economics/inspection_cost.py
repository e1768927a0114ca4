"""The cost of inspections, for the plan's campaigns and for the studies alike.

After Martinez-Luengo and Shafiee 2019, who list the ingredients but print no formula.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from mudline.config.costs import Case, CostSettings

KM_PER_NMI = 1.852


@dataclass(frozen=True)
class Cost:
    """Days and money of one campaign. The items add up to `total`."""

    working_days: float = 0.0
    paid_days: float = 0.0
    vessel: float = 0.0
    crew: float = 0.0
    equipment: float = 0.0
    fuel: float = 0.0
    mobilisation: float = 0.0
    management: float = 0.0

    @property
    def total(self) -> float:
        return self.vessel + self.crew + self.equipment + self.fuel + self.mobilisation + self.management


def campaign_cost(
    costs: CostSettings,
    turbines: Mapping[str, float],
    *,
    case: Case = "average",
    weather_factor: float | None = None,
    whole_days: bool = False,
) -> Cost:
    """One charter of one vessel, mobilised once. `turbines` counts the turbines of each activity.

    `weather_factor` replaces that of the settings. `whole_days` rounds the working days up, as a real
    charter does; the paper does not.
    """
    days = {name: count / costs.turbines_per_day(name, case) for name, count in turbines.items() if count}
    if not days:
        return Cost()
    vessels = {costs.activities[name].vessel for name in days}
    if len(vessels) > 1:
        raise ValueError(f"one campaign has one vessel, but {list(days)} need {sorted(vessels)}")
    vessel = costs.vessels[vessels.pop()]
    busy_days = sum(days.values())
    working_days = _round_up(busy_days) if whole_days else busy_days
    paid_days = working_days * (costs.weather_factor if weather_factor is None else weather_factor)
    # A day boat stays in port in bad weather; a vessel that stays out waits at sea.
    trips = working_days if vessel.days_at_sea == 1 else _round_up(paid_days / vessel.days_at_sea)
    litres_per_trip = 2 * costs.distance_km / KM_PER_NMI * costs.fuel_litres_per_nmi
    hire = sum(
        days[name] * costs.equipment[item] for name in days for item in costs.activities[name].equipment
    )
    items = {
        "vessel": paid_days * vessel.day_rate,
        "crew": paid_days * vessel.people * costs.person_day_rate,
        "equipment": hire * paid_days / busy_days,
        "fuel": trips * litres_per_trip * costs.fuel_price_per_litre,
        "mobilisation": vessel.mobilisation,
    }
    return Cost(working_days, paid_days, **items, management=costs.management_share * sum(items.values()))


def activity_cost(
    costs: CostSettings,
    activity: str,
    turbines: float,
    *,
    case: Case = "average",
    weather_factor: float | None = None,
) -> Cost:
    """One activity on so many turbines, as a campaign of its own."""
    return campaign_cost(costs, {activity: turbines}, case=case, weather_factor=weather_factor)


def _round_up(days: float) -> float:
    return float(max(1, math.ceil(days - 1e-9)))  # 3.0000000001 days are three
