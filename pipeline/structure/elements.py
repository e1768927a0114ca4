"""Two-node beam elements with cubic shape functions."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def _shapes(at: Array, length: Array) -> Array:
    return np.stack(
        [
            1 - 3 * at**2 + 2 * at**3,
            length * at * (1 - at) ** 2,
            3 * at**2 - 2 * at**3,
            length * at**2 * (at - 1),
        ],
        -1,
    )


def _slopes(at: Array, length: Array) -> Array:
    chord = 6 * at * (1 - at) / length
    return np.stack([-chord, (1 - at) * (1 - 3 * at), chord, at * (3 * at - 2)], -1)


class Points:
    """Gauss points on the part of each element between two elevations.

    Results therefore change smoothly with tide and scour, and do not jump from node to node.
    """

    def __init__(self, nodes_m: Array, low_m: float = -np.inf, high_m: float = np.inf) -> None:
        bottoms, tops = nodes_m[:-1, None], nodes_m[1:, None]
        low = np.clip(low_m, bottoms, tops)
        span = np.clip(high_m, low, tops) - low
        self.elevations_m: Array = low + span * (_POINTS + 1) / 2
        self._lengths_m = span * _WEIGHTS / 2
        at = (self.elevations_m - bottoms) / (tops - bottoms)
        self._shapes, self._slopes = _shapes(at, tops - bottoms), _slopes(at, tops - bottoms)

    def mean(self, values: Array) -> Array:
        return np.asarray(np.average(values, axis=1, weights=self._lengths_m))

    def forces(self, per_m: Array) -> Array:
        """Nodal forces of a distributed load, by element."""
        return np.asarray(np.einsum("ep,epi->ei", per_m * self._lengths_m, self._shapes))

    def matrices(self, per_m: Array) -> Array:
        """Consistent matrices of a distributed mass or spring."""
        return self._products(per_m, self._shapes)

    def slope_matrices(self, axial_force: Array) -> Array:
        """The stiffness that a compressive force takes away."""
        return self._products(axial_force, self._slopes)

    def _products(self, values: Array, functions: Array) -> Array:
        return np.asarray((functions * (values * self._lengths_m)[..., None]).transpose(0, 2, 1) @ functions)


def bending(length: Array, bending_stiffness: Array, shear_stiffness: Array | float) -> Array:
    """Timoshenko stiffness matrices; Euler-Bernoulli's for an infinite shear stiffness."""
    shear = 12 * bending_stiffness / (shear_stiffness * length**2)
    a, b, near, far = np.full(length.size, 12.0), 6 * length, (4 + shear) * length**2, (2 - shear) * length**2
    pattern = np.array([[a, b, -a, b], [b, near, -b, far], [-a, -b, a, -b], [b, far, -b, near]])
    return np.asarray((pattern * bending_stiffness / (length**3 * (1 + shear))).transpose(2, 0, 1))


def assemble(matrices: Array) -> Array:
    whole = np.zeros((2 * len(matrices) + 2,) * 2)
    for index, matrix in enumerate(matrices):
        whole[2 * index : 2 * index + 4, 2 * index : 2 * index + 4] += matrix
    return whole


def assemble_forces(forces: Array) -> Array:
    """Nodal forces by column, from elements by 4 by columns."""
    whole = np.zeros((len(forces) + 1, 2, forces.shape[2]))
    whole[:-1] += forces[:, :2]
    whole[1:] += forces[:, 2:]
    return whole.reshape(-1, forces.shape[2])


def shape_at(nodes_m: Array, elevation_m: float) -> tuple[int, Array]:
    """The element at an elevation, and the rows that give displacement and rotation there."""
    element = int(np.clip(np.searchsorted(nodes_m, elevation_m) - 1, 0, nodes_m.size - 2))
    length = nodes_m[element + 1] - nodes_m[element]
    at = np.clip((elevation_m - nodes_m[element]) / length, 0, 1)
    # Rotation is that of the cross-section, which shear does not change.
    return element, np.array([_shapes(at, length), [0, 1 - at, 0, at]])


def motion_at(nodes_m: Array, elevation_m: float) -> Array:
    element, shape = shape_at(nodes_m, elevation_m)
    rows = np.zeros((2, 2 * nodes_m.size))
    rows[:, 2 * element : 2 * element + 4] = shape
    rows[0, -1] += max(elevation_m - nodes_m[-1], 0.0)
    return rows
