"""What an inspection costs. The defaults are those of Martinez-Luengo and Shafiee 2019, Tables 10 to 15."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from mudline.config.base import NonNegative, Settings, Share, nearest
from mudline.config.defaults import Priced, key

Activity = Literal[
    "gvi_above",
    "cvi_above",
    "dvi_above",
    "gvi_below",
    "cvi_below",
    "dvi_below",
    "grout",
    "marine_growth",
    "cathodic_protection",
    "scour",
]
Case = Literal["optimistic", "average", "pessimistic"]
ACTIVITIES: tuple[Activity, ...] = get_args(Activity)
CASES: tuple[Case, ...] = get_args(Case)


class Cases(Settings):
    """A figure in the three cases. One number stands for all three."""

    optimistic: NonNegative
    average: NonNegative
    pessimistic: NonNegative

    @model_validator(mode="before")
    @classmethod
    def _spread(cls, data: Any) -> Any:
        if isinstance(data, list | tuple):
            if len(data) != len(CASES):
                raise ValueError("give one number, or three: optimistic, average, pessimistic")
            return dict(zip(CASES, data, strict=True))
        return dict.fromkeys(CASES, data) if isinstance(data, str | int | float) else data

    def of(self, case: Case) -> float:
        return float(getattr(self, case))


def cases(optimistic: float, average: float, pessimistic: float) -> Cases:
    return Cases.model_construct(optimistic=optimistic, average=average, pessimistic=pessimistic)


class Vessel(Settings):
    """A vessel with its inspection team."""

    day_rate: NonNegative = key(..., "Charter for a day.", money=True)
    mobilisation: NonNegative = key(0.0, "Mobilisation and demobilisation, once a campaign.", money=True)
    people: Annotated[int, Field(ge=0)] = key(..., "Inspection staff on board.")
    working_hours: Annotated[float, Field(gt=0, le=24)] = key(..., "Hours a day at the farm.", "own")
    days_at_sea: Annotated[float, Field(ge=1)] = key(1.0, "Days between calls at port; 1 is home daily.")


class Work(Settings):
    """What one activity takes."""

    vessel: str = key(..., "One of `vessels`.")
    equipment: tuple[str, ...] = key((), "Names from `equipment`.")
    hours_per_turbine: Cases = key(..., "Time on the job.")
    turbines_per_day: Cases = key(..., "Pace. Left at its default, it follows the hours.")


def _work(vessel: str, equipment: str, hours: tuple[float, ...], pace: tuple[float, ...]) -> Work:
    return Work.model_construct(
        vessel=vessel,
        equipment=tuple(equipment.split()),
        hours_per_turbine=cases(*hours),
        turbines_per_day=cases(*pace),
    )


_VESSELS = {
    "ctv": Vessel.model_construct(day_rate=3700.0, people=2, working_hours=10.5),
    "service": Vessel.model_construct(
        day_rate=5000.0, mobilisation=70_000.0, people=10, working_hours=22.0, days_at_sea=14.0
    ),
}
# The paper gives no price for survey gear: it describes service vessels as carrying sonar.
_EQUIPMENT = {"mechanical": 50, "rov": 2750, "measuring": 500, "ndt": 700, "water_jet": 0, "geophysical": 0}
_WORK = {
    "gvi_above": _work("ctv", "mechanical", (1, 1.5, 2), (8, 6, 5)),
    "cvi_above": _work("ctv", "mechanical", (1.5, 2.5, 3.5), (6, 4, 3)),
    "dvi_above": _work("ctv", "ndt", (3, 4, 5), (3, 3, 2)),
    "gvi_below": _work("service", "rov", (1, 2, 3), (17, 10, 7)),
    "cvi_below": _work("service", "rov measuring water_jet ndt", (6, 7, 8), (4, 3, 3)),
    "dvi_below": _work("service", "rov measuring water_jet", (4, 6, 8), (5, 4, 3)),
    "grout": _work("service", "rov measuring", (1, 2, 3), (17, 10, 7)),
    "marine_growth": _work("service", "rov measuring", (1, 1.5, 2), (17, 13, 10)),
    "cathodic_protection": _work("service", "rov measuring", (2, 3, 4), (10, 7, 5)),
    "scour": _work("service", "geophysical", (1, 1.75, 2.5), (17, 11, 8)),
}
_HOURS_BETWEEN_TURBINES = 0.25


class CostSettings(Priced):
    """Rates of vessels, staff and equipment, and the work that each activity takes."""

    distance_km: NonNegative = key(50.0, "From port to the farm.")
    person_day_rate: NonNegative = key(310.0, "One inspector for a day.", money=True)
    fuel_price_per_litre: NonNegative = key(0.6, "Marine fuel.", money=True)
    fuel_litres_per_nmi: NonNegative = key(25.0, "Burnt in transit, per nautical mile.")
    hours_between_turbines: NonNegative = key(_HOURS_BETWEEN_TURBINES, "Moving on to the next turbine.")
    weather_factor: Annotated[float, Field(ge=1)] = key(1.3, "Days paid for each day worked.")
    management_share: Share = key(0.03, "Project management, added to every cost.")
    vessels: dict[str, Vessel] = key(_VESSELS, "Vessels by name.")
    equipment: dict[str, NonNegative] = key(_EQUIPMENT, "Hire for a day, by name.", money=True)
    activities: dict[str, Work] = key(_WORK, "The ten activities of the plan.")

    @model_validator(mode="after")
    def _check_work(self) -> Self:
        for name, work in self.activities.items():
            references = [("activity", name, ACTIVITIES), ("vessel", work.vessel, tuple(self.vessels))]
            references += [("equipment", item, tuple(self.equipment)) for item in work.equipment]
            for what, value, known in references:
                if value not in known:
                    raise ValueError(f"activities.{name}: unknown {what} '{value}'; {nearest(value, known)}")
            for figure in ("hours_per_turbine", "turbines_per_day"):
                if not all(getattr(work, figure).of(case) for case in CASES):
                    raise ValueError(f"activities.{name}.{figure} must be above 0")
        return self

    def turbines_per_day(self, activity: str, case: Case = "average") -> float:
        """The pace of an activity. A default pace is scaled to the hours and the working day in force."""
        work, published = self.activities[activity], _WORK[activity]
        day_hours = self.vessels[work.vessel].working_hours
        hours = work.hours_per_turbine.of(case) + self.hours_between_turbines
        pace = work.turbines_per_day.of(case)
        if pace != published.turbines_per_day.of(case):
            return pace
        published_hours = published.hours_per_turbine.of(case) + _HOURS_BETWEEN_TURBINES
        return pace * (day_hours / _VESSELS[published.vessel].working_hours) * (published_hours / hours)
