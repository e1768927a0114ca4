"""The NREL 5 MW tower on the OC3 monopile, as an Euler-Bernoulli beam on distributed soil springs.

Elevations are above mean sea level. Moments come from equilibrium of the loads above, not from curvature.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg

Array = NDArray[np.float64]

TOE_M, MUDLINE_M, TOWER_BASE_M, TOP_M, HUB_M = -56.0, -20.0, 10.0, 87.6, 90.0
PILE_DIAMETER_M, PILE_WALL_M = 6.0, 0.060
TOWER_DIAMETERS_M, TOWER_WALLS_M = (6.0, 3.87), (0.027, 0.019)
YOUNGS_MODULUS_PA = 210e9
STEEL_KG_M3, WATER_KG_M3, GROWTH_KG_M3 = 8500.0, 1025.0, 1325.0
TOP_MASS_KG, TOP_MASS_ABOVE_M, TOP_MASS_UPWIND_M = 350e3, 1.967, 0.414
TOP_INERTIAS_KG_M2 = (2.353e7, 4.370e7)  # fore-aft, side-side
SOFTENING_PER_K = 2.5e-4  # of steel
MODES = 3
# At each metre from the mudline down to the toe.
SOIL_MN_M2 = (
    *(1.156, 9.0, 20.9, 35.6, 52.2, 80.2, 114.2, 143.1, 171.9, 200.1, 227.5, 254.1, 280.1, 305.5, 385.3),
    *(459.6, 495.1, 530.5, 565.9, 601.0, 636.2, 671.4, 706.6, 741.9, 777.2, 812.5, 847.8, 883.3, 918.7),
    *(953.6, 989.2, 1024.5, 1059.9, 1095.6, 1129.4, 1165.2, 595.3),
)
_NODES_M = np.r_[np.linspace(TOE_M, 0, 15), 5.0, np.linspace(TOWER_BASE_M, TOP_M, 9)]
_CELLS_PER_ELEMENT = 16


def tube(elevation_m: ArrayLike) -> tuple[Array, Array]:
    """Outer diameter and wall thickness in metres."""
    z = np.asarray(elevation_m, dtype=float)
    tower, ends = z > TOWER_BASE_M, (TOWER_BASE_M, TOP_M)
    return (
        np.where(tower, np.interp(z, ends, TOWER_DIAMETERS_M), PILE_DIAMETER_M),
        np.where(tower, np.interp(z, ends, TOWER_WALLS_M), PILE_WALL_M),
    )


def area_and_inertia(elevation_m: ArrayLike) -> tuple[Array, Array]:
    """Steel area (m²) and second moment of area (m⁴)."""
    outer, wall = tube(elevation_m)
    inner = outer - 2 * wall
    return np.pi / 4 * (outer**2 - inner**2), np.pi / 64 * (outer**4 - inner**4)


@dataclass(frozen=True)
class _Mesh:
    """The beam cut into short cells, with the cubic shape functions at their middles and edges."""

    edges_m: Array
    middles_m: Array
    lengths_m: Array
    at_middles: Array
    at_edges: Array
    slope_at_edges: Array
    steel_kg: Array
    steel_stiffness: Array


def _hermite(z: Array, derivative: int) -> Array:
    element = np.clip(np.searchsorted(_NODES_M, z) - 1, 0, _NODES_M.size - 2)
    length = np.diff(_NODES_M)[element]
    s = (z - _NODES_M[element]) / length
    matrix = np.zeros((z.size, 2 * _NODES_M.size))
    for k, cubic in enumerate(((2, -3, 0, 1), (1, -2, 1, 0), (-2, 3, 0, 0), (1, -1, 0, 0))):
        values = np.polyval(np.polyder(cubic, derivative), s)
        matrix[np.arange(z.size), 2 * element + k] = values * length ** (k % 2 - derivative)
    return matrix


@functools.cache
def _mesh() -> _Mesh:
    steps = np.arange((_NODES_M.size - 1) * _CELLS_PER_ELEMENT + 1) / _CELLS_PER_ELEMENT
    edges = np.interp(steps, np.arange(_NODES_M.size), _NODES_M)
    middles, lengths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    stiffness = np.zeros((2 * _NODES_M.size,) * 2)
    for gauss_point in (-1, 1):
        z = middles + gauss_point * lengths / np.sqrt(12)
        curvature = _hermite(z, 2)
        stiffness += curvature.T * (YOUNGS_MODULUS_PA * area_and_inertia(z)[1] * lengths / 2) @ curvature
    steel_kg = STEEL_KG_M3 * area_and_inertia(middles)[0] * lengths
    shapes = _hermite(middles, 0), _hermite(edges, 0), _hermite(edges, 1)
    return _Mesh(edges, middles, lengths, *shapes, steel_kg, stiffness)


def mass_above_kg(elevation_m: float) -> float:
    mesh = _mesh()
    return TOP_MASS_KG + float(mesh.steel_kg @ _share_between(elevation_m, TOP_M))


def _share_between(low_m: float, high_m: float) -> Array:
    mesh = _mesh()
    return np.asarray(np.diff(np.clip(mesh.edges_m, low_m, high_m)) / mesh.lengths_m)


@dataclass(frozen=True)
class Plane:
    """Bending in one plane. Shapes have a column per mode, then one per load for what the modes leave out.

    The loads are a force at the hub (N), a moment at the top (N·m) and the wave load at the surface (N/m).
    Modes have unit modal mass. A positive moment bends the beam towards positive displacement.
    """

    frequencies_hz: Array
    participation: Array  # modes by loads
    displacement: Array
    slope: Array
    moment: Array

    @staticmethod
    def at(shapes: Array, elevations_m: ArrayLike) -> Array:
        """The rows of `shapes` at these elevations."""
        edges = _mesh().edges_m
        position = np.interp(np.asarray(elevations_m, dtype=float), edges, np.arange(edges.size))
        below = np.minimum(position.astype(int), edges.size - 2)
        share = (position - below)[:, None]
        return np.asarray(shapes[below] * (1 - share) + shapes[below + 1] * share)


def bending_planes(
    *,
    tide_m: float = 0.0,
    scour_m: float = 0.0,
    soil_factor: float = 1.0,
    growth_mm: float = 0.0,
    temperature_c: float = 10.0,
    wave_number_per_m: float = 0.1,
) -> tuple[Plane, Plane]:
    """The fore-aft and the side-side plane. Scour removes the springs above its depth."""
    mesh = _mesh()
    soil = np.interp(MUDLINE_M - mesh.middles_m, np.arange(len(SOIL_MN_M2)), SOIL_MN_M2) * 1e6
    springs = soil_factor * soil * mesh.lengths_m * _share_between(TOE_M, MUDLINE_M - scour_m)
    wet_m = mesh.lengths_m * _share_between(MUDLINE_M, tide_m)
    bare_m2, fouled_m2 = (np.pi / 4 * (PILE_DIAMETER_M + extra) ** 2 for extra in (0, growth_mm / 500))
    masses = mesh.steel_kg + wet_m * (WATER_KG_M3 * fouled_m2 + GROWTH_KG_M3 * (fouled_m2 - bare_m2))
    above_bed_m = np.clip(mesh.middles_m, MUDLINE_M, tide_m) - MUDLINE_M
    waves = wet_m * np.cosh(wave_number_per_m * above_bed_m) / np.cosh(wave_number_per_m * above_bed_m[-1])
    stiffness = mesh.steel_stiffness * (1 - SOFTENING_PER_K * (temperature_c - 10))
    stiffness += mesh.at_middles.T * springs @ mesh.at_middles
    mass = mesh.at_middles.T * masses @ mesh.at_middles
    fore_aft, side_side = (
        _plane(stiffness, mass, masses, springs, waves, inertia) for inertia in TOP_INERTIAS_KG_M2
    )
    return fore_aft, side_side


def _plane(
    stiffness: Array, mass: Array, masses: Array, springs: Array, waves: Array, inertia: float
) -> Plane:
    mesh = _mesh()
    arm = np.array([1, TOP_MASS_ABOVE_M])
    top_mass = TOP_MASS_KG * np.outer(arm, arm) + np.diag([0, inertia])
    mass = mass.copy()
    mass[-2:, -2:] += top_mass
    # Posed for the largest inverse eigenvalues, which a stiff mesh leaves exact.
    size = mass.shape[0]
    inverse, modes = linalg.eigh(
        mass, stiffness, subset_by_index=(size - MODES, size - 1), check_finite=False
    )
    omega2 = 1 / inverse[::-1]
    modes = modes[:, ::-1] * np.sqrt(omega2) * np.sign(modes[-1, ::-1])

    top_loads = np.array([[1, 0, 0], [HUB_M - TOP_M, 1, 0]])
    cell_loads = np.outer(waves, [0, 0, 1])
    loads = mesh.at_middles.T @ cell_loads
    loads[-2:] += top_loads
    shapes = np.hstack([modes, np.linalg.solve(stiffness, loads)])

    motion = mesh.at_middles @ shapes
    forces = np.hstack([masses[:, None] * motion[:, :MODES] * omega2, cell_loads]) - springs[:, None] * motion
    top_force, top_moment = np.hstack([top_mass @ modes[-2:] * omega2, top_loads])
    moment = top_moment + np.outer(TOP_M - mesh.edges_m, top_force)
    moment[:-1] += np.cumsum((forces * mesh.middles_m[:, None])[::-1], axis=0)[::-1]
    moment[:-1] -= np.cumsum(forces[::-1], axis=0)[::-1] * mesh.edges_m[:-1, None]

    participation = modes.T @ loads
    left_out = np.eye(shapes.shape[1])
    left_out[:MODES, MODES:] = -participation / omega2[:, None]
    shapes = shapes @ left_out
    frequencies_hz = np.sqrt(omega2) / (2 * np.pi)
    return Plane(
        frequencies_hz, participation, mesh.at_edges @ shapes, mesh.slope_at_edges @ shapes, moment @ left_out
    )
