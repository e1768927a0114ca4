"""From a ring of strain gauges to axial force, two moments, and the stress around the section.

Stress at the outer fibre is `axial + north * cos(heading) + east * sin(heading)`: its three components.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mudline.config.fatigue import Section
from mudline.config.sensors import Sensor
from mudline.pipeline.fatigue.rainflow import Floats
from mudline.pipeline.levels import all_finite

Mask = NDArray[np.bool_]

HEADINGS_DEG = np.arange(0, 360, 10)
AROUND = np.column_stack(
    [np.ones(HEADINGS_DEG.size), np.cos(np.radians(HEADINGS_DEG)), np.sin(np.radians(HEADINGS_DEG))]
)
# Gauges bunched on one side fix the far side in theory only. Three of six in a row still pass (4.1).
_MOST_NOISE_GAIN = 5.0


def section_gauges(section_name: str, sensors: Sequence[Sensor]) -> list[Sensor]:
    """The gauges on the section's wall. One on a stopper reads the bracket, not the section."""
    return [s for s in sensors if s.kind == "strain" and s.section == section_name and not s.at_stopper]


def fibre_ratio(section: Section, gauge: Sensor) -> float:
    """Bending stress at the outer fibre over that at the gauge."""
    inner_m = max(section.outer_diameter_m - section.wall_mm / 500, 1e-3 * section.outer_diameter_m)
    return section.outer_diameter_m / inner_m if gauge.surface == "inner" else 1.0


def mpa_per_microstrain(section: Section) -> float:
    return section.youngs_modulus_gpa / 1000


def section_modulus_m3(section: Section) -> float:
    """Bending moment in MN m per MPa at the outer fibre."""
    outer_m, inner_m = section.outer_diameter_m, section.outer_diameter_m - section.wall_mm / 500
    return math.pi * (outer_m**4 - inner_m**4) / (32 * outer_m)


def section_loads(section: Section, components_mpa: Floats) -> Floats:
    """Axial force in MN, and the moments in MN m that put north and east in tension, along axis 0."""
    wall_m, modulus_m3 = section.wall_mm / 1000, section_modulus_m3(section)
    area_m2 = math.pi * wall_m * (section.outer_diameter_m - wall_m)
    return np.asarray((components_mpa.T * np.array([area_m2, modulus_m3, modulus_m3])).T)


@lru_cache(maxsize=256)
def _solver(shape_bytes: bytes, member_bytes: bytes) -> Floats | None:
    members = np.frombuffer(member_bytes, bool)
    shape = np.frombuffer(shape_bytes).reshape(-1, 3)[members]
    normal = shape.T @ shape
    if np.linalg.det(normal) < 1e-9:
        return None
    matrix = np.zeros((3, members.size))
    matrix[:, members] = np.linalg.solve(normal, shape.T)
    matrix.flags.writeable = False
    return matrix if np.square(AROUND @ matrix).sum(axis=1).max() <= _MOST_NOISE_GAIN**2 else None


@lru_cache(maxsize=256)
def _geometry(gauges: tuple[tuple[float | None, float], ...]) -> tuple[Mask, Floats]:
    """From headings and fibre ratios: the gauges that have a heading, and their shares of the components."""
    placed = np.array([heading is not None for heading, _ in gauges], dtype=bool)
    angles = np.radians([heading or 0.0 for heading, _ in gauges])
    ratios = np.array([ratio for _, ratio in gauges])
    shape = np.column_stack([np.ones(angles.size), np.cos(angles) / ratios, np.sin(angles) / ratios])
    placed.flags.writeable = shape.flags.writeable = False
    return placed, shape


class Ring:
    """The least-squares fit of the three components to the stress at the gauges."""

    def __init__(self, section: Section, gauges: Sequence[Sensor]) -> None:
        self.placed, self.shape = _geometry(tuple((g.heading_deg, fibre_ratio(section, g)) for g in gauges))

    def solver(self, members: Mask) -> Floats | None:
        """The matrix from all gauges to the components that uses only `members`; None if they are too few."""
        return _solver(self.shape.tobytes(), members.tobytes())

    def members(self, valid: Mask) -> Mask:
        """The gauges that make the ring, given which of them (rows) read at which times (columns)."""
        members = self.placed & valid.any(axis=1)
        while members.any() and not valid[members].all(axis=0).any():
            members[np.where(members, valid.sum(axis=1), valid.size + 1).argmin()] = False
        return np.asarray(members)

    def misfit(self, stress_mpa: Floats, members: Mask, solver: Floats) -> Floats:
        """What the fit leaves at each member (rows). It is mostly the gauges' unequal zeros."""
        known = np.where(members[:, None], stress_mpa, 0.0)
        return np.where(members[:, None], known - self.shape @ (solver @ known), 0.0)

    def components(self, stress_mpa: Floats, whole: bool = False) -> tuple[Floats, Mask] | None:
        """The components at each sample (NaN where too few gauges read), and the gauges used.

        `whole` says that the stress is known to have no gaps.
        """
        if whole or all_finite(stress_mpa):
            solver = self.solver(self.placed)
            return None if solver is None else (solver @ stress_mpa, self.placed)
        valid = np.isfinite(stress_mpa)
        members = self.members(valid)
        solver = self.solver(members)
        if solver is None:
            return None
        known = np.where(valid, stress_mpa, 0.0)
        result = solver @ known
        full = valid[members].all(axis=0)
        # Taking out the misfit changes nothing for the full ring, and lets a part of it carry on level.
        misfit = self.misfit(known[:, full].mean(axis=1, keepdims=True), members, solver)
        broken = np.flatnonzero(~full)
        result[:, broken] = self.solve_each(known[:, broken] - misfit, valid[:, broken] & members[:, None])
        return result, members

    def solve_each(self, stress_mpa: Floats, members: Mask) -> Floats:
        """The components of each column from its own members; NaN where they are too few."""
        result = np.full((3, members.shape[1]), np.nan)
        packed = np.ascontiguousarray(np.packbits(members, axis=0).T)
        patterns = packed.view(f"S{packed.shape[1]}").ravel()
        for first in np.unique(patterns, return_index=True)[1]:
            solver = self.solver(members[:, first])
            if solver is not None:
                alike = patterns == patterns[first]
                result[:, alike] = solver @ np.where(members[:, alike], stress_mpa[:, alike], 0.0)
        return result
