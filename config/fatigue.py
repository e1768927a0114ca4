"""Settings of a cross-section whose fatigue is assessed."""

from typing import Self

from pydantic import model_validator

from mudline.config.base import Positive, Settings


class Section(Settings):
    """A tubular section. Elevation is above mean sea level."""

    elevation_m: float
    outer_diameter_m: Positive
    wall_mm: Positive
    youngs_modulus_gpa: Positive = 210.0
    sn_curve: str = "dnv/D/air"
    scf: Positive = 1.0
    effective_thickness_mm: Positive | None = None
    design_fatigue_factor: Positive = 1.0

    @model_validator(mode="after")
    def _check_wall(self) -> Self:
        if self.wall_mm / 1000 > self.outer_diameter_m / 2:
            raise ValueError("wall_mm is more than the radius; the wall is in mm and the diameter in m")
        return self


class FatigueSettings(Settings):
    """Farm-wide fatigue settings."""
