"""Geometry, masses and soil of a design. Elevations are above mean sea level."""

from itertools import pairwise
from typing import Self

from pydantic import Field, model_validator

from mudline.config.base import NonNegative, Positive, Settings

_LONGEST_M = 500.0
_JOINT_M = 1e-3


class Can(Settings):
    """A tube, tapered if its top values are given. Where cans overlap, as at a grouted joint, both bear."""

    bottom_m: float
    top_m: float
    outer_diameter_m: Positive
    wall_mm: Positive
    top_outer_diameter_m: Positive | None = None
    top_wall_mm: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.top_m <= self.bottom_m:
            raise ValueError("top_m must be above bottom_m; elevations are negative below mean sea level")
        for diameter_m, wall_mm in (
            (self.outer_diameter_m, self.wall_mm),
            (self.top_outer_diameter_m or self.outer_diameter_m, self.top_wall_mm or self.wall_mm),
        ):
            if not 1 <= wall_mm <= 500 * diameter_m or diameter_m > 50:
                raise ValueError(
                    f"a wall of {wall_mm:g} mm on a diameter of {diameter_m:g} m is no steel can; "
                    "the wall is in mm and the diameter in m"
                )
        return self


class TopMass(Settings):
    """Rotor and nacelle, as a rigid body. Inertias are about its centre of mass."""

    mass_t: Positive
    centre_above_top_m: float = 0.0
    fore_aft_inertia_t_m2: NonNegative = 0.0
    side_side_inertia_t_m2: NonNegative = 0.0


class PointMass(Settings):
    """A platform, flange, damper or the grout."""

    elevation_m: float
    mass_t: Positive


class MudlineSprings(Settings):
    """The embedded pile and its soil as a stiffness matrix at the mudline. The coupling's sign is ignored."""

    lateral_mn_per_m: Positive
    coupling_mn_per_rad: float = 0.0
    rotational_mnm_per_rad: Positive

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.coupling_mn_per_rad**2 >= self.lateral_mn_per_m * self.rotational_mnm_per_rad:
            raise ValueError("the coupling squared must be below lateral times rotational; check the units")
        return self


class Soil(Settings):
    """Springs along the pile, as (depth below the mudline in m, MN/m per m of pile), or at the mudline."""

    springs: tuple[tuple[NonNegative, NonNegative], ...] = ()
    at_mudline: MudlineSprings | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.springs) == (self.at_mudline is not None):
            raise ValueError("give either `springs` or `at_mudline`; for a fixed base leave `soil` out")
        if any(upper[0] >= lower[0] for upper, lower in pairwise(self.springs)):
            raise ValueError("the depths of `springs` must increase; each pair is [depth in m, MN/m2]")
        if self.springs and not any(stiffness for _, stiffness in self.springs):
            raise ValueError("every spring is 0, so nothing holds the pile; each pair is [depth in m, MN/m2]")
        return self


class VirtualSensing(Settings):
    """Stress at sections that have no gauges."""

    enabled: bool = True
    slow_band_hz: Positive = 0.04
    highest_hz: Positive = 5.0
    accelerometers_read_dc: bool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.highest_hz < 4 * self.slow_band_hz:
            raise ValueError("highest_hz must be at least four times slow_band_hz")
        return self


class Structure(Settings):
    """The beam model's inputs. With no `soil` the pile is fixed at the mudline."""

    mudline_m: float
    cans: tuple[Can, ...] = Field(min_length=1)
    top: TopMass
    hub_height_m: Positive | None = None
    masses: tuple[PointMass, ...] = ()
    soil: Soil | None = None
    youngs_modulus_gpa: float = Field(default=210.0, ge=1, le=1000)
    density_kg_m3: float = Field(default=7850.0, ge=100, le=30_000)
    added_mass_coefficient: NonNegative = 1.0
    flooded: bool = True
    shear_deformation: bool = True
    gravity_softening: bool = True
    virtual_sensing: VirtualSensing = Field(default_factory=VirtualSensing)

    @property
    def bottom_m(self) -> float:
        return min(can.bottom_m for can in self.cans)

    @property
    def base_m(self) -> float:
        """Where the beam starts: the pile's tip on springs along it, else the mudline."""
        return self.bottom_m if self.soil is not None and self.soil.springs else self.mudline_m

    @property
    def top_m(self) -> float:
        return max(can.top_m for can in self.cans)

    @model_validator(mode="after")
    def _check(self) -> Self:
        reached = self.bottom_m
        for can in sorted(self.cans, key=lambda can: can.bottom_m):
            if can.bottom_m > reached + _JOINT_M:
                raise ValueError(f"no can covers {reached:g} m to {can.bottom_m:g} m; close the gap")
            reached = max(reached, can.top_m)
        if self.top_m - self.bottom_m > _LONGEST_M:
            raise ValueError(f"the cans span over {_LONGEST_M:g} m; elevations are in m")
        if self.mudline_m > 0:
            raise ValueError(f"mudline_m is an elevation; for that depth of water write {-self.mudline_m:g}")
        if not self.bottom_m <= self.mudline_m < self.top_m - 1:
            raise ValueError(
                f"the cans span {self.bottom_m:g} m to {self.top_m:g} m; they must reach mudline_m"
            )
        if self.soil is not None and self.soil.springs and self.bottom_m > self.mudline_m - 1:
            raise ValueError(
                "soil springs need the embedded pile; take the lowest can down to the pile's tip"
            )
        if self.hub_height_m is not None and abs(self.hub_height_m - self.top_m) > 20:
            raise ValueError(
                f"hub_height_m is far from the top can's {self.top_m:g} m; both are above sea level"
            )
        for mass in self.masses:
            if not self.mudline_m <= mass.elevation_m <= self.top_m:
                raise ValueError(f"the mass at {mass.elevation_m:g} m is not between the mudline and the top")
        return self

    def moved(self, elevation_m: float, water_depth_m: float | None) -> float:
        """Where a point of this design lies in another depth of water: the pile is as deep in the soil."""
        if water_depth_m is None or elevation_m > max(self.mudline_m, 0):
            return elevation_m
        if elevation_m <= self.mudline_m:
            return elevation_m - self.mudline_m - water_depth_m
        return elevation_m * water_depth_m / -self.mudline_m

    def at_depth(self, water_depth_m: float | None) -> "Structure":
        """This design in another depth of water, with a longer or shorter pile."""
        if water_depth_m is None:
            return self

        def moved(part: Settings, *keys: str) -> Settings:
            return part.model_copy(
                update={key: self.moved(getattr(part, key), water_depth_m) for key in keys}
            )

        cans = tuple(moved(can, "bottom_m", "top_m") for can in self.cans)
        masses = tuple(moved(mass, "elevation_m") for mass in self.masses)
        return self.model_copy(update={"mudline_m": -water_depth_m, "cans": cans, "masses": masses})
