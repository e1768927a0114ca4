"""The oscillating roots of small state-space models, and their shapes at the outputs.

This is LAPACK's method, the QR algorithm, but its `dgeev` takes three times as long at orders under 30.
"""

import numpy as np
from numpy.typing import NDArray

from mudline.pipeline.compiled import dividing_kernel, kernel
from mudline.pipeline.modal.spectrum import Complexes, Floats

_EPSILON = 2.0**-52
_MAX_SWEEPS = 300  # for one root; two or three are usual


def roots_and_shapes(
    gram: Floats, shifted: Floats, outputs: Floats, orders: list[int]
) -> tuple[NDArray[np.int64], Complexes, Complexes]:
    """Each eigenvalue above the real axis: its order, itself, and `outputs` times its vector, at any scale.

    The state matrix of an order is that leading block of `shifted`, divided by the same of `gram`.
    """
    most = sum(orders) // 2
    roots, shapes = np.empty(most, complex), np.zeros((most, len(outputs)), complex)
    stacked, work = np.concatenate([shifted, outputs]), np.zeros((len(gram) + 1, len(gram)), complex)
    labels: list[int] = []
    for order in orders:
        system, done = np.empty((order + len(outputs), order)), len(labels)
        _divide(stacked, gram[:order, :order].copy(), system)
        _to_hessenberg(system)
        count = _upper_roots(system[:order].copy(), roots[done:])
        _shapes(system, roots[done : done + count], shapes[done:], work)
        labels += [order] * count
    return np.array(labels, np.int64), roots[: len(labels)], shapes[: len(labels)]


@dividing_kernel
def _divide(stacked: Floats, gram: Floats, system: Floats) -> None:
    """Fill `system` with a state matrix over its outputs. A Gram matrix needs no pivoting."""
    rows, order = system.shape
    for row in range(rows):
        for column in range(order):
            system[row, column] = stacked[row if row < order else row - rows, column]
    for at in range(order):
        inverse = 1 / gram[at, at]
        for column in range(order):
            gram[at, column] *= inverse
            system[at, column] *= inverse
        for row in range(order):
            ratio = gram[row, at] if row != at else 0.0
            for column in range(order):
                gram[row, column] -= ratio * gram[at, column]
                system[row, column] -= ratio * system[at, column]


@dividing_kernel
def _to_hessenberg(system: Floats) -> None:
    """Change the states, by elimination, until the state matrix is 0 below its first subdiagonal."""
    rows, order = system.shape
    for at in range(1, order - 1):
        largest = at
        for row in range(at + 1, order):
            if abs(system[row, at - 1]) > abs(system[largest, at - 1]):
                largest = row
        for column in range(order):
            system[at, column], system[largest, column] = system[largest, column], system[at, column]
        for row in range(rows):
            system[row, at], system[row, largest] = system[row, largest], system[row, at]
        for below in range(at + 1, order):
            if system[below, at - 1] != 0:
                ratio = system[below, at - 1] / system[at, at - 1]
                for column in range(order):
                    system[below, column] -= ratio * system[at, column]
                system[below, at - 1] = 0.0
                for row in range(rows):
                    system[row, at] += ratio * system[row, below]


@kernel
def _upper_roots(matrix: Floats, roots: Complexes) -> int:
    """Sweep a Hessenberg matrix until blocks of one or two rows split off. Returns the number of roots."""
    last, count, sweeps = matrix.shape[0] - 1, 0, 0
    while last > 0 and sweeps < _MAX_SWEEPS:
        first = last
        while first > 0 and abs(matrix[first, first - 1]) > _EPSILON * (
            abs(matrix[first - 1, first - 1]) + abs(matrix[first, first])
        ):
            first -= 1
        upper, lower = matrix[last - 1, last - 1], matrix[last, last]
        coupling = matrix[last, last - 1] * matrix[last - 1, last]
        if first < last - 1:
            sweeps += 1
            if sweeps % 10 == 0:  # another shift breaks a cycle
                size = abs(matrix[last, last - 1]) + abs(matrix[last - 1, last - 2])
                upper = lower = lower + 0.75 * size
                coupling = -0.4375 * size * size
            _sweep(matrix, first, last, upper, lower, coupling)
            continue
        discriminant = 0.25 * (upper - lower) * (upper - lower) + coupling
        if first < last and discriminant < 0:
            roots[count] = complex(0.5 * (upper + lower), np.sqrt(-discriminant))
            count += 1
        last, sweeps = first - 1, 0
    return count


@dividing_kernel
def _sweep(matrix: Floats, first: int, last: int, upper: float, lower: float, coupling: float) -> None:
    """Francis's double step, shifted by the roots of (s - upper) (s - lower) = coupling."""
    corner, below = matrix[first, first], matrix[first + 1, first]
    x = (corner - upper) * (corner - lower) - coupling + matrix[first, first + 1] * below
    y = below * (corner - upper + matrix[first + 1, first + 1] - lower)
    z = below * matrix[first + 2, first + 1]
    for at in range(first, last):
        third = at + 2 if at + 2 <= last else last  # the last reflection has two rows, and z = 0
        if at > first:
            x, y = matrix[at, at - 1], matrix[at + 1, at - 1]
            z = matrix[third, at - 1] if third > at + 1 else 0.0
        norm = np.copysign(np.sqrt(x * x + y * y + z * z), x)
        if norm == 0:
            continue
        if at > first:
            matrix[at, at - 1], matrix[at + 1, at - 1], matrix[third, at - 1] = -norm, 0.0, 0.0
        scale, y, z = (x + norm) / norm, y / (x + norm), z / (x + norm)
        for column in range(at, last + 1):
            part = scale * (matrix[at, column] + y * matrix[at + 1, column] + z * matrix[third, column])
            matrix[third, column] -= part * z
            matrix[at + 1, column] -= part * y
            matrix[at, column] -= part
        for row in range(first, at + 4 if at + 3 <= last else last + 1):
            part = scale * (matrix[row, at] + y * matrix[row, at + 1] + z * matrix[row, third])
            matrix[row, third] -= part * z
            matrix[row, at + 1] -= part * y
            matrix[row, at] -= part


@dividing_kernel
def _shapes(system: Floats, roots: Complexes, shapes: Complexes, work: Complexes) -> None:
    """By a step of inverse iteration: eliminate with the larger of two rows, then substitute back."""
    order = system.shape[1]
    vector = work[order]
    for index in range(roots.size):
        for row in range(order):
            for column in range(order):
                work[row, column] = system[row, column]
            work[row, row] -= roots[index]
        for row in range(order):
            pivot = work[row, row]
            square = pivot.real * pivot.real + pivot.imag * pivot.imag
            below = system[row + 1, row] if row + 1 < order else 0.0
            if below * below > square:
                square = below * below
                for column in range(row, order):
                    work[row, column], work[row + 1, column] = work[row + 1, column], work[row, column]
            inverse = work[row, row].conjugate() * (1 / square) if square > _EPSILON**2 else 1 / _EPSILON
            work[row, row], ratio = inverse, work[row + 1, row] * inverse
            for column in range(row + 1, order):
                work[row + 1, column] -= ratio * work[row, column]
        for row in range(order - 1, -1, -1):
            rest = 1 + 0j
            for column in range(row + 1, order):
                rest -= work[row, column] * vector[column]
            vector[row] = rest * work[row, row]
            for output in range(shapes.shape[1]):
                shapes[index, output] += system[order + output, row] * vector[row]
