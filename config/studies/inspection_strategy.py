"""Inputs of the study `inspection-strategy`: Teesside, in Koltsidopoulos Papatzimos, Dawood & Thies 2018."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from mudline.config.base import NonNegative, Positive, Settings, Share
from mudline.config.corrosion import CorrosionZone
from mudline.config.defaults import Priced, key
from mudline.config.register import RegisterSettings, Score

Count = Annotated[int, Field(ge=1, le=1000)]
Part = Literal["internal", "external"]
Scope = Literal["all", "not_routine", "high_rpn", "none"]

KM_PER_H_PER_KNOT = 1.852
HOURS_PER_ITEM = 3 / 24  # Table 3's three hours a turbine, shared equally


class Item(Settings):
    """A component of the transition piece, with its scores from Tables 4 and 5."""

    part: Part = key(..., "Inside or outside the transition piece.")
    severity: Score = key(..., "For production, or for access if that is higher.")
    occurrence: Score = key(..., "Sets how often it needs an inspection of its own.")
    detection: Score = key(..., "Under 5, routine visits can cover it.")
    hours: Positive = key(HOURS_PER_ITEM, "Mean time to inspect it.", "own")
    monitored: bool = key(False, "Structural monitoring replaces its inspection.", "own")


class Strategy(Settings):
    """What a campaign covers, and how often one is held."""

    turbines: Count = key(6, "Turbines in the sample.")
    every_years: Count = key(1, "Years between campaigns; the first is in year 1.")
    internal: Scope = key("all", "all, not_routine, high_rpn (all, once corrosion passes its limit) or none.")
    external: Scope = key("all", "The same, for the items outside.")
    shared_transport: bool = key(False, "The vessel is shared with other maintenance.")
    monitored_turbines: Annotated[int, Field(ge=0)] = key(0, "Of the sample, those with monitoring.")
    campaign_cost: NonNegative | None = key(
        None, "A known first-year cost, in place of the rates.", money=True
    )


def register_items(register: RegisterSettings) -> dict[str, dict[str, Any]]:
    """The register's components whose names start with `internal_` or `external_`."""
    return {
        name: {
            "part": part,
            "severity": max(component.severity, component.restriction),
            "occurrence": component.occurrence,
            "detection": component.detection,
            "monitored": name in ("internal_flange_welds", "internal_grout_thickness"),
        }
        for name, component in register.components.items()
        if component.present and (part := name.split("_")[0]) in ("internal", "external")
    }


_REDUCED: dict[str, Any] = {"internal": "not_routine", "external": "none", "monitored_turbines": 2}
_STRATEGIES: dict[str, dict[str, Any]] = {
    "B1": {},
    "B2": {"shared_transport": True},
    "S1": {"external": "high_rpn"},
    "S2": {"external": "none"},
    "S3": _REDUCED,
    "S4": _REDUCED | {"every_years": 2},
    "S5": _REDUCED | {"every_years": 2, "turbines": 3},
    "S6": _REDUCED | {"every_years": 2, "turbines": 9},
}
_ZONE = CorrosionZone.model_construct(nominal_mm=60.0, allowance_mm=7.5, rate_mm_per_year=0.4)


class InspectionStrategyInputs(Priced):
    """The paper publishes no money rates, so those here are stand-ins."""

    DEFAULT_CURRENCY: ClassVar[str] = "GBP"

    farm_turbines: Count = key(27, "Turbines in the farm; no sample is larger.")
    years: Annotated[int, Field(ge=1, le=100)] = key(25, "Life of the farm.")
    escalation: Annotated[float, Field(gt=-1, le=1)] = key(0.03, "Yearly rise of costs, as a fraction.")
    technicians: Count = key(4, "In the team.")
    distance_km: NonNegative = key(7.0, "From port to the farm.")
    spacing_km: NonNegative = key(0.5, "Between turbines.")
    transfer_minutes: NonNegative = key(10.0, "Onto and off each turbine.")
    mobilisation_minutes: NonNegative = key(30.0, "Readying and leaving the vessel, each day.")
    speed_knots: Positive = key(20.0, "Of the vessel.", "own")
    day_hours: Annotated[float, Field(gt=0, le=24)] = key(
        7.25, "Port to port; with this, six turbines take the paper's three days.", "own"
    )
    vessel_day_rate: NonNegative = key(1750.0, "Crew vessel for a day.", "own", money=True)
    technician_day_rate: NonNegative = key(270.0, "One technician for a day.", "own", money=True)
    onshore_cost: NonNegative = key(0.0, "Planning and reporting, for each campaign.", "own", money=True)
    tooling_cost: NonNegative = key(0.0, "Once, in year 1.", "own", money=True)
    monitoring_cost: NonNegative = key(0.0, "Once, for each monitored turbine.", "own", money=True)
    weather_factor: Annotated[float, Field(ge=1)] = key(1.3, "Days paid for each day worked.", "own")
    management_share: Share = key(0.03, "Added to offshore costs.", "own")
    shared_vessel_share: Share = key(0.5, "Of the vessel's cost, when transport is shared.", "own")
    high_rpn: Positive = key(48.0, "Severity × occurrence × detection from which an item is high.", "own")
    corrosion: CorrosionZone = key(_ZONE, "The zone whose probability widens a `high_rpn` scope.")
    strategies: dict[str, Strategy] = key(
        {name: Strategy.model_construct(**given) for name, given in _STRATEGIES.items()},
        "Add your own under a new name.",
    )
    items: dict[str, Item] = key(
        {name: Item.model_construct(**item) for name, item in register_items(RegisterSettings()).items()},
        "The components.",
    )
    runs: Annotated[int, Field(ge=2, le=20_000)] = key(2000, "Simulated lives.", "method")
    seed: Annotated[int, Field(ge=0)] = key(0, "Of the random numbers.", "method")

    @property
    def site_hours(self) -> float:
        """What is left of a day for work at the farm."""
        transit = 2 * self.distance_km / (self.speed_knots * KM_PER_H_PER_KNOT)
        return self.day_hours - transit - self.mobilisation_minutes / 60

    @model_validator(mode="after")
    def _check_day(self) -> Self:
        if self.site_hours <= 0:
            raise ValueError("the trip takes the whole day; raise day_hours or speed_knots")
        return self
