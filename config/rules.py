"""Rule sets: the longest interval that each activity may have."""

from typing import Annotated

from pydantic import Field

from mudline.config.base import NonNegative, Settings, Share
from mudline.config.costs import ACTIVITIES, Activity

Interval = Annotated[float, Field(ge=1 / 12, le=50)]


class RuleSet(Settings):
    """Longest intervals by activity, with shorter ones for the first years of service."""

    intervals_years: dict[Activity, Interval] = Field(default_factory=dict)
    early_intervals_years: dict[Activity, Interval] = Field(default_factory=dict)
    early_years: NonNegative = 2.0
    instrumented_share: Share = 0.0


def _every(years: float, *activities: Activity) -> dict[Activity, float]:
    return dict.fromkeys(activities, years)


_FIRST_YEARS = _every(1.0, "scour", "cathodic_protection")

# As Martinez-Luengo and Shafiee 2019 report them. BSH's intervals by condition take its advised figures.
RULE_SETS = {
    "dnv": RuleSet.model_construct(intervals_years=_every(5.0, *ACTIVITIES) | _every(1.0, "gvi_above")),
    "bsh": RuleSet.model_construct(
        intervals_years=_every(2.0, "cvi_above")
        | _every(4.0, "gvi_above", "gvi_below", "cvi_below", "scour", "cathodic_protection"),
        early_intervals_years=_FIRST_YEARS,
        instrumented_share=0.1,
    ),
}
# The baseline of their Table 7.
CALENDAR = RuleSet.model_construct(
    intervals_years=_every(4.0, *ACTIVITIES) | _every(1.0, "gvi_above"), early_intervals_years=_FIRST_YEARS
)
