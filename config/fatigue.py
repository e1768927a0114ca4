"""Settings of a cross-section whose fatigue is assessed, and of the life estimate."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from mudline.config.base import NonNegative, Positive, Settings, Share
from mudline.config.sn_curves import SnCurve, find_curve


def _by_name(value: Any) -> Any:
    return find_curve(value) if isinstance(value, str) else value


class MeanStress(Settings):
    """A mean-stress correction. As-welded details take none."""

    method: Literal["goodman", "walker", "compressive"]
    ultimate_mpa: Positive = 470.0
    gamma: Annotated[float, Field(gt=0, le=1)] = 0.5
    compressive_share: Share = 0.6
    static_mpa: float = 0.0


class Section(Settings):
    """A tubular section. Elevation is above mean sea level."""

    elevation_m: float
    outer_diameter_m: Positive
    wall_mm: Positive
    youngs_modulus_gpa: Positive = 210.0
    sn_curve: Annotated[SnCurve, BeforeValidator(_by_name)] = Field(
        default_factory=lambda: find_curve("dnv/D/air")
    )
    scf: Positive = 1.0
    partial_factor: Positive = 1.0
    effective_thickness_mm: Positive | None = None
    design_fatigue_factor: Positive = 1.0
    mean_stress: MeanStress | None = None
    corrosion_zone: str | None = None

    @model_validator(mode="after")
    def _check_wall(self) -> Self:
        if self.wall_mm / 1000 > self.outer_diameter_m / 2:
            raise ValueError("wall_mm is more than the radius; the wall is in mm and the diameter in m")
        return self


class FatigueSettings(Settings):
    """Farm-wide fatigue settings. Each `*_sd` is a standard deviation relative to the value."""

    warn_life_years: NonNegative = 5.0
    alarm_life_years: NonNegative = 1.0
    producing_above_rpm: NonNegative = 4.0
    year_to_year_sd: NonNegative = 0.15
    season_sd: NonNegative = 0.4
    turbine_to_turbine_sd: NonNegative = 0.2
