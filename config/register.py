"""The register of components and failure modes that the risk ranking works on."""

import csv
import functools
from importlib import resources
from typing import Annotated, Any, Literal, get_args

from pydantic import Field, field_validator

from mudline.config.base import Settings
from mudline.config.costs import Activity
from mudline.config.defaults import overlay

Level = Literal["very_low", "low", "medium", "high", "very_high"]
LEVELS: tuple[Level, ...] = get_args(Level)
Score = Annotated[int, Field(ge=1, le=10)]
Monitor = Literal[
    "fatigue_damage_total", "corrosion_pof", "scour_depth_m", "frequency_hz", "grout_slip_mm", "tilt_deg"
]


class Component(Settings):
    """An item to inspect, scored as in Koltsidopoulos Papatzimos, Dawood & Thies (2018), Tables 1 and 2."""

    activities: tuple[Activity, ...] = Field(min_length=1)
    monitors: tuple[Monitor, ...] = ()
    probability: Level
    impact: Level
    severity: Score
    restriction: Score = 1
    occurrence: Score
    detection: Score
    cost_difference: float = 1.0
    present: bool = True


@functools.cache
def _shipped() -> dict[str, dict[str, Any]]:
    text = resources.files("mudline.config").joinpath("data/register.csv").read_text(encoding="utf-8")
    rows: list[dict[str, Any]] = list(csv.DictReader(text.splitlines()))
    for row in rows:
        row |= {key: row[key].split() for key in ("activities", "monitors")}
    return {row.pop("name"): row for row in rows}


class RegisterSettings(Settings):
    """The shipped components with the user's changes, and the thresholds that sort them."""

    components: dict[str, Component] = Field(default_factory=dict, validate_default=True)
    screen_rank: Annotated[int, Field(ge=0, le=25)] = 3
    medium_crpn: float = 48.0
    high_crpn: float = 200.0
    monitored_detection: Score = 2

    @field_validator("components", mode="before")
    @classmethod
    def _lay_over_shipped(cls, given: Any) -> Any:
        return overlay(_shipped(), given)
