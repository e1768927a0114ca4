"""The leading eigenvalues and vectors of a small symmetric matrix.

LAPACK's drivers take four times as long at these sizes, also when asked for a few vectors, because they
find one at a time. Here the innermost loops run across the eigenvalues, as vector instructions.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from mudline.pipeline.compiled import dividing_kernel
from mudline.pipeline.modal.spectrum import Floats

LEADING = 32
_HALVINGS = 36
_TINY = 1e-30


class Leading:
    """Of a covariance matrix of two rows or more: `values` are its largest eigenvalues, in falling order.

    There are up to `LEADING` of them, each to about 1e-11 of the trace.
    """

    def __init__(self, matrix: Floats) -> None:
        self._reflectors, self._diagonal, self._beside, self._scales, _ = lapack.dsytrd(matrix, lower=1)
        self._shifts = np.zeros(LEADING)
        _bisect(self._diagonal, self._beside, self._shifts, np.empty((2, LEADING)))
        self.values = self._shifts[: len(matrix)]

    def vectors(self, count: int) -> Floats:
        """Orthonormal columns for the first `count` values, by inverse iteration."""
        vectors = _starts(self._diagonal.size).copy()
        for _ in range(2):
            _solve_shifted(self._diagonal, self._beside, self._shifts, vectors, np.empty_like(vectors))
            _orthonormalise(vectors, count, np.empty(LEADING))
        found = vectors[:, :count]
        found[1:] = lapack.dormqr("L", "N", self._reflectors[1:, :-1], self._scales, found[1:], count)[0]
        return found


@lru_cache(maxsize=16)
def _starts(size: int) -> Floats:
    """Columns with no pattern, so that equal eigenvalues get different vectors."""
    return np.sin(np.arange(1.0, size * LEADING + 1) ** 2).reshape(size, LEADING)


@dividing_kernel
def _bisect(diagonal: Floats, beside: Floats, values: Floats, work: Floats) -> None:
    """Move `values` from 0 to a tridiagonal matrix's. A shift leaves a positive pivot for each above it."""
    pivots, above = work[0], work[1]
    step = _TINY
    for row in range(diagonal.size):
        step += diagonal[row]
    for _ in range(_HALVINGS):
        step *= 0.5
        for rank in range(values.size):
            pivots[rank], above[rank] = 1.0, 0.0
        for row in range(diagonal.size):
            entry, square = diagonal[row] - step, beside[row - 1] ** 2 + _TINY**4 if row else 0.0
            for rank in range(values.size):
                pivot = entry - values[rank] - square / pivots[rank]
                pivots[rank] = pivot
                above[rank] += 1.0 if pivot >= 0 else 0.0
        for rank in range(values.size):
            values[rank] += step if above[rank] > rank else 0.0


@dividing_kernel
def _solve_shifted(diagonal: Floats, beside: Floats, shifts: Floats, vectors: Floats, ratios: Floats) -> None:
    """Divide each column by the tridiagonal matrix less that column's shift."""
    size = diagonal.size
    for row in range(size):
        entry, before = diagonal[row], beside[row - 1] if row else 0.0
        after = beside[row] if row + 1 < size else 0.0
        for rank in range(shifts.size):
            pivot, value = entry - shifts[rank], vectors[row, rank]
            if row:
                pivot -= before * ratios[row - 1, rank]
                value -= before * vectors[row - 1, rank]
            inverse = 1 / (pivot if abs(pivot) > 1e-15 else 1e-15)
            ratios[row, rank], vectors[row, rank] = after * inverse, value * inverse
    for row in range(size - 2, -1, -1):
        for rank in range(shifts.size):
            vectors[row, rank] -= ratios[row, rank] * vectors[row + 1, rank]


@dividing_kernel
def _orthonormalise(vectors: Floats, count: int, overlaps: Floats) -> None:
    """The first `count` columns, by modified Gram-Schmidt."""
    for column in range(count):
        for other in range(overlaps.size):
            overlaps[other] = 0.0
        for row in range(vectors.shape[0]):
            own = vectors[row, column]
            for other in range(overlaps.size):
                overlaps[other] += own * vectors[row, other]
        inverse = 1 / overlaps[column]
        for other in range(overlaps.size):
            overlaps[other] *= inverse if other > column else 0.0
        scale = np.sqrt(inverse)
        for row in range(vectors.shape[0]):
            own = vectors[row, column]
            for other in range(overlaps.size):
                vectors[row, other] -= own * overlaps[other]
            vectors[row, column] = own * scale
