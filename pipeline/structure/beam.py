"""A finite-element beam of tower, transition piece and monopile, in one bending plane.

SI units. Each node has a displacement and a rotation, positive when the part above leans the positive way.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import LinAlgError, eigh

from mudline.config.errors import SettingsError
from mudline.config.structure import Structure
from mudline.config.units import STANDARD_GRAVITY_M_S2
from mudline.pipeline.structure import elements
from mudline.pipeline.structure.elements import Array

Plane = Literal["fore_aft", "side_side", "mean"]

SEAWATER_KG_M3 = 1025.0
GROWTH_KG_M3 = 1325.0
MODES = 8
_ELEMENT_M = 2.0
_SHORTEST_M = 0.05
_SHEAR_STIFFNESS = 0.53 / 2.6  # κG/E of a thin steel tube


@dataclass(frozen=True)
class Condition:
    """How the structure differs from its drawings. The factors are what model updating sets."""

    scour_m: float = 0.0
    growth_mm: float = 0.0
    water_level_m: float = 0.0
    soil_factor: float = 1.0
    steel_factor: float = 1.0
    top_mass_factor: float = 1.0
    water_mass_factor: float = 1.0


AS_DRAWN = Condition()


class Beam:
    """Stiffness and mass of a structure, and its lowest modes."""

    def __init__(
        self, structure: Structure, condition: Condition = AS_DRAWN, plane: Plane = "fore_aft"
    ) -> None:
        self.structure, self.condition = structure, condition
        self.nodes_m = _mesh(structure)
        self._stiffness, self._mass = self._element_matrices()
        self.stiffness, self.mass = elements.assemble(self._stiffness), elements.assemble(self._mass)
        self._add_top(plane)
        self.free = self._support()

    @cached_property
    def modes(self) -> tuple[Array, Array]:
        """Frequencies in Hz, and mass-normalised shapes as columns."""
        stiffness, mass = self.stiffness[self.free, self.free], self.mass[self.free, self.free]
        size = len(mass)
        try:  # inverted, because the lowest modes then come out to full precision
            inverse, vectors = eigh(mass, stiffness, subset_by_index=(max(size - MODES, 0), size - 1))
        except LinAlgError:
            raise SettingsError(
                "structure: the model cannot carry its own weight. Check that masses are in tonnes, walls "
                "in mm and soil springs in MN/m2."
            ) from None
        shapes = np.zeros((len(self.mass), inverse.size))
        shapes[self.free] = (vectors / np.sqrt(inverse))[:, ::-1]
        return 1 / np.sqrt(inverse[::-1]) / (2 * np.pi), shapes * np.where(shapes[-2] < 0, -1, 1)

    def deflection(self, forces: Array) -> Array:
        """Static response to columns of nodal forces."""
        response = np.zeros(forces.shape)
        response[self.free] = np.linalg.solve(self.stiffness[self.free, self.free], forces[self.free])
        return response

    def motion_at(self, elevation_m: float) -> Array:
        """Two rows that take nodal values to displacement and rotation. The nacelle is rigid."""
        return elements.motion_at(self.nodes_m, elevation_m)

    def moments(self, response: NDArray[np.inexact], omega2: float, loads: Array) -> NDArray[np.inexact]:
        """Bending moment at each node, positive under a positive force above it.

        It comes from the elements' end forces, given their `loads` (elements by 4 by columns), so it is
        in equilibrium however coarse the mesh.
        """
        local = response[2 * np.arange(len(self._mass))[:, None] + np.arange(4)]
        ends = (self._stiffness - omega2 * self._mass) @ local - loads
        return np.concatenate([-ends[:, 1], ends[-1:, 3]])

    def _element_matrices(self) -> tuple[Array, Array]:
        structure, condition, nodes = self.structure, self.condition, self.nodes_m
        whole = elements.Points(nodes)
        area, inertia, _, _ = tube_properties(structure, whole.elevations_m)
        modulus = structure.youngs_modulus_gpa * 1e9 * condition.steel_factor
        shear = _SHEAR_STIFFNESS * modulus * whole.mean(area) if structure.shear_deformation else np.inf
        stiffness = elements.bending(np.diff(nodes), modulus / whole.mean(1 / inertia), shear)
        mass = whole.matrices(structure.density_kg_m3 * area)
        lumps = np.zeros(len(mass))
        for lump in structure.masses:
            element, shape = elements.shape_at(nodes, lump.elevation_m)
            mass[element] += 1e3 * lump.mass_t * np.outer(shape[0], shape[0])
            lumps[element] += 1e3 * lump.mass_t
        if structure.gravity_softening:
            own = structure.density_kg_m3 * whole.mean(area) * np.diff(nodes) + lumps
            carried = self._top_kg + np.cumsum(own[::-1])[::-1] - own / 2
            stiffness -= whole.slope_matrices(STANDARD_GRAVITY_M_S2 * carried[:, None])
        return stiffness + self._soil(), mass + self._water()

    def _water(self) -> Array:
        structure, condition = self.structure, self.condition
        growth_m = condition.growth_mm / 1000
        wet = elements.Points(self.nodes_m, structure.mudline_m - condition.scour_m, condition.water_level_m)
        _, _, outer, inner = tube_properties(structure, wet.elevations_m)
        water = structure.added_mass_coefficient * (outer + 2 * growth_m) ** 2 + structure.flooded * inner**2
        per_m = SEAWATER_KG_M3 * condition.water_mass_factor * water * np.pi / 4
        # Growth reaches mean sea level, whatever the tide.
        grown = elements.Points(self.nodes_m, structure.mudline_m, 0.0)
        diameter = tube_properties(structure, grown.elevations_m)[2]
        return wet.matrices(per_m) + grown.matrices(GROWTH_KG_M3 * np.pi * growth_m * (diameter + growth_m))

    def _soil(self) -> Array | float:
        soil, mudline_m = self.structure.soil, self.structure.mudline_m
        if soil is None or not soil.springs:
            if self.condition.scour_m:
                raise SettingsError(
                    "structure.soil: scour needs `springs` along the embedded pile; add them."
                )
            return 0.0
        held = elements.Points(self.nodes_m, high_m=mudline_m - self.condition.scour_m)
        depths_m, springs = np.transpose(soil.springs)
        per_m = np.interp(mudline_m - held.elevations_m, depths_m, springs)
        return held.matrices(1e6 * self.condition.soil_factor * per_m)

    @property
    def _top_kg(self) -> float:
        return 1e3 * self.structure.top.mass_t * self.condition.top_mass_factor

    def _add_top(self, plane: Plane) -> None:
        top = self.structure.top
        inertias = {"fore_aft": top.fore_aft_inertia_t_m2, "side_side": top.side_side_inertia_t_m2}
        arm = np.array([1.0, top.centre_above_top_m])
        self.mass[-2:, -2:] += self._top_kg * np.outer(arm, arm)
        self.mass[-1, -1] += 1e3 * inertias.get(plane, sum(inertias.values()) / 2)
        if self.structure.gravity_softening:
            self.stiffness[-1, -1] -= self._top_kg * STANDARD_GRAVITY_M_S2 * top.centre_above_top_m

    def _support(self) -> slice:
        soil = self.structure.soil
        if soil is not None and (springs := soil.at_mudline) is not None:
            coupling = -abs(springs.coupling_mn_per_rad)  # a push at the mudline also tips the pile its way
            matrix = [[springs.lateral_mn_per_m, coupling], [coupling, springs.rotational_mnm_per_rad]]
            self.stiffness[:2, :2] += 1e6 * self.condition.soil_factor * np.array(matrix)
        return slice(2 if soil is None else 0, None)


def tube_properties(structure: Structure, elevations_m: Array) -> tuple[Array, Array, Array, Array]:
    """Steel area, second moment of area, and outermost and innermost diameter."""
    area, inertia, outermost = (np.zeros(elevations_m.shape) for _ in range(3))
    innermost = np.full(elevations_m.shape, np.inf)
    outside_m = np.array(
        [np.maximum(can.bottom_m - elevations_m, elevations_m - can.top_m) for can in structure.cans]
    )
    for index, can in enumerate(structure.cans):
        # The nearest can counts too, which closes a hairline gap and picks one can at a joint.
        here = (outside_m[index] < 0) | (outside_m.argmin(axis=0) == index)
        ends = (can.bottom_m, can.top_m)
        outer = np.interp(
            elevations_m, ends, (can.outer_diameter_m, can.top_outer_diameter_m or can.outer_diameter_m)
        )
        inner = outer - np.interp(elevations_m, ends, (can.wall_mm, can.top_wall_mm or can.wall_mm)) / 500
        area += here * np.pi / 4 * (outer**2 - inner**2)
        inertia += here * np.pi / 64 * (outer**4 - inner**4)
        outermost = np.maximum(outermost, here * outer)
        innermost = np.where(here, np.minimum(innermost, inner), innermost)
    return area, inertia, outermost, innermost


def _mesh(structure: Structure) -> Array:
    corners = [structure.base_m]
    for elevation_m in sorted(
        {structure.mudline_m, *(z for c in structure.cans for z in (c.bottom_m, c.top_m))}
    ):
        if corners[-1] + _SHORTEST_M < elevation_m < structure.top_m - _SHORTEST_M:
            corners.append(elevation_m)
    pieces = [
        np.linspace(low, high, int(np.ceil((high - low) / _ELEMENT_M)), endpoint=False)
        for low, high in pairwise([*corners, structure.top_m])
    ]
    return np.concatenate([*pieces, [structure.top_m]])
