"""Inputs of `predictive-maintenance`.

Rates and sites are those of Turnbull and Carroll 2021, who publish no costs, times or weather. Ours follow
the reference case of Dinwoodie et al. 2015.
"""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mudline.config.base import NonNegative, Positive, Settings, Share, nearest
from mudline.config.defaults import Count, Priced, Seed, Years, key
from mudline.config.metocean import MetoceanFile

REPAIR, REPLACEMENT = "major_repair", "major_replacement"
Hour = Annotated[int, Field(ge=0, le=24)]
Rate = Annotated[float, Field(ge=0, le=100)]
Fraction = Annotated[float, Field(ge=0, lt=1)]


class Site(Settings):
    """One scenario."""

    turbines: Count = key(..., "Turbines in the farm.")
    distance_km: NonNegative = key(..., "From port.")


class Repair(Settings):
    """What one class of failure takes to put right."""

    hours: Positive = key(..., "Of work at the turbine.")
    materials: NonNegative = key(..., "Parts.", money=True)
    vessel: Literal["crew_boat", "heavy_lift"] = key("crew_boat", "`crew_boat` or `heavy_lift`.")
    technicians: Count = key(2, "From the farm's staff. A heavy-lift vessel brings its own crew.")


class CrewBoats(Settings):
    """Boats on hire all year."""

    count: Count = key(3, "Boats.")
    seats: Count = key(12, "Technicians that one boat carries.")
    day_rate: NonNegative = key(1750.0, "For each boat, on every day.", money=True)
    speed_km_h: Positive = key(37.04, "In transit.")
    max_wave_m: Positive = key(1.5, "Significant wave height.")
    shift_start: Hour = key(7, "Hour (UTC) at which they leave port.")
    shift_end: Hour = key(19, "Hour by which they are back.")
    shortest_visit_hours: NonNegative = key(2.0, "They stay in port for less time than this at the farm.")


class HeavyLift(Settings):
    """One vessel, chartered on demand. It works round the clock."""

    day_rate: NonNegative = key(150_000.0, "On charter, working or not.", money=True)
    mobilisation: NonNegative = key(500_000.0, "For each charter.", money=True)
    mobilisation_days: NonNegative = key(60.0, "From order to arrival.")
    charter_days: NonNegative = key(30.0, "Shortest charter. It stays on until no turbine waits.")
    max_wave_m: Positive = key(2.0, "Significant wave height.")
    max_wind_m_s: Positive = key(10.0, "For lifting.")


class Climate(Settings):
    """Statistics of the synthetic weather. All but the correlation are those of a series for Alpha Ventus."""

    mean_wind_m_s: Positive = key(9.58, "At hub height.")
    wind_shape: Annotated[float, Field(ge=1, le=20)] = key(2.45, "Weibull shape within a season.")
    mean_wave_m: Positive = key(0.83, "Significant wave height. Open sites are rougher.")
    wave_shape: Annotated[float, Field(ge=1, le=20)] = key(2.07, "Weibull shape within a season.")
    seasonal_swing: Fraction = key(0.19, "The means are this much higher on 1 January, and lower in July.")
    persistence_hours: Positive = key(26.0, "Correlation time.")
    correlation: Fraction = key(0.7, "Between wind and waves.")


def _rates(replacement: float, major: float, minor: float) -> dict[str, float]:
    return {REPLACEMENT: replacement, REPAIR: major, "minor_repair": minor}


_SITES = tuple(
    Site.model_construct(turbines=n, distance_km=km)
    for n, km in [(100, 25.0), (50, 25.0), (50, 50.0), (50, 100.0)]
)
_RATES = {
    "gearbox": _rates(0.154, 0.038, 0.395),
    "generator": _rates(0.095, 0.321, 0.485),
    "converter": _rates(0.005, 0.081, 0.076),
    "rest": _rates(0.011, 0.622, 5.222),
}
_REPAIRS = {
    "minor_repair": Repair.model_construct(hours=7.5, materials=1000.0),
    REPAIR: Repair.model_construct(hours=22.0, materials=18_500.0, technicians=3),
    REPLACEMENT: Repair.model_construct(hours=52.0, materials=334_500.0, vessel="heavy_lift"),
}
_POWER_KW = (0, 75, 187, 348, 574, 875, 1257, 1688, 2118, 2514, 2817, 2958, 2994, 2999, 3000)
_POWER_CURVE = (*enumerate(_POWER_KW, start=3), (25, 3000))
_MOST_FAILURES = 5_000_000  # in one farm life; beyond it the arrays no longer fit a small machine


class MaintenanceInputs(Priced):
    """The farm, its failures and its resources, and the grid of strategies."""

    DEFAULT_CURRENCY = "GBP"

    sites: tuple[Site, ...] = key(_SITES, "The scenarios, numbered from 1.")
    years: Years = key(20, "Of operation.")
    p_f: tuple[Share, ...] = key((0.1, 0.2, 0.25, 0.3, 0.4), "Shares of failures caught and repaired early.")
    p_rul: tuple[Annotated[float, Field(ge=0.01, le=1)], ...] = key(
        (0.3, 0.5, 0.7, 0.9), "Shares of the remaining life used before that repair."
    )
    equation: Literal["paper", "conserving"] = key(
        "paper", "`paper` is Eq. 2; `conserving` turns each avoided replacement into a repair.", "method"
    )
    failure_rates: dict[str, dict[str, Rate]] = key(
        _RATES, "For each year of running. The paper misprints the 0.011 of `rest` as 0.11."
    )
    monitored: tuple[str, ...] = key(("gearbox", "generator"), "The components whose failures can be caught.")
    repairs: dict[str, Repair] = key(_REPAIRS, "Classes of failure.", "own")
    technicians: Count = key(20, "On shift.", "own")
    salary: NonNegative = key(80_000.0, "One technician for a year.", "own", money=True)
    crew_boats: CrewBoats = key(CrewBoats.model_construct(), "Crew transfer vessels.", "own")
    heavy_lift: HeavyLift = key(HeavyLift.model_construct(), "The heavy-lift vessel.", "own")
    energy_price: NonNegative = key(90.0, "Per MWh.", "own", money=True)
    power_curve: tuple[tuple[NonNegative, NonNegative], ...] = key(
        _POWER_CURVE, "Pairs of m/s and kW. The turbine stops beyond the last.", "own"
    )
    metocean: MetoceanFile | None = key(
        None,
        "File of hub-height wind and wave height: a path, or "
        "{file: PATH, wind_column: NAME, wave_column: NAME}.",
        "method",
    )
    climate: Climate = key(Climate.model_construct(), "Synthetic weather, used when there is no file.", "own")
    runs: Annotated[int, Field(ge=2, le=10_000)] = key(100, "Farm lives for each strategy.", "method")
    seed: Seed = key(1, "Of the random numbers.", "method")

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        for name in ("sites", "p_f", "p_rul"):
            if not getattr(self, name):
                raise ValueError(f"{name} is empty; give at least one")
        for name in self.monitored:
            if name not in self.failure_rates:
                raise ValueError(
                    f"monitored: unknown component '{name}'; {nearest(name, self.failure_rates)}"
                )
        for component, rates in self.failure_rates.items():
            for name in rates:
                if name not in self.repairs:
                    hint = nearest(name, self.repairs)
                    raise ValueError(f"failure_rates.{component}: '{name}' is not in `repairs`; {hint}")
        speeds = [speed for speed, _ in self.power_curve]
        if (
            len(speeds) < 2
            or any(a >= b for a, b in pairwise(speeds))
            or not any(kw for _, kw in self.power_curve)
        ):
            raise ValueError("power_curve needs two or more points, with rising wind speed and some power")
        return self

    @model_validator(mode="after")
    def _check_resources(self) -> Self:
        boats = self.crew_boats
        shift_hours = boats.shift_end - boats.shift_start
        if shift_hours <= 0:
            raise ValueError("crew_boats.shift_end must come after shift_start; round the clock is 0 to 24")
        for name, repair in self.repairs.items():
            if repair.vessel == "crew_boat" and repair.technicians > min(self.technicians, boats.seats):
                raise ValueError(f"repairs.{name}.technicians is more than `technicians` or crew_boats.seats")
        rate = sum(sum(rates.values()) for rates in self.failure_rates.values())
        for index, site in enumerate(self.sites):
            left_hours = shift_hours - 2 * site.distance_km / boats.speed_km_h
            if shift_hours < 24 and (left_hours <= 0 or left_hours < boats.shortest_visit_hours):
                raise ValueError(
                    f"sites[{index}].distance_km: the trip of {site.distance_km:g} km and back leaves no "
                    "time for work; lengthen the shift, or raise crew_boats.speed_km_h"
                )
            if rate * site.turbines * self.years > _MOST_FAILURES:
                raise ValueError(
                    f"sites[{index}]: over {_MOST_FAILURES:,} failures a life; check failure_rates"
                )
        return self
