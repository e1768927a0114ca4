"""Covariance-driven stochastic subspace identification of one band, with canonical variate weighting.

The weighting makes a weak mode count as much as a strong one, and turns the singular values into
correlations between past and future. Those that chance could give are known, and that sets the order.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from mudline.pipeline.modal.poles import Poles, plausible
from mudline.pipeline.modal.spectrum import Band, Floats

COMPONENTS = 4
MIN_ORDERS = 2
# Block rows times components. A wide band needs longer lags, and so do close modes of one shape.
_SIZE, _LARGER_SIZE = 40, 56
_EXTRA_ORDERS = (0, 2, 4)
_MAX_ORDER = 26


def block_rows(band: Band, size: int) -> int:
    """As many block rows as fill `size`, and as the band's samples can support."""
    components = band.bins.shape[0]
    return max(min(size // components, 40, int(band.samples / (8 * components))), 3)


def block_matrices(band: Band, rows: int) -> tuple[Floats, Floats, Floats]:
    """The covariance of future with past (a block Hankel matrix), of the future, and of the past."""
    lagged = band.correlations(2 * rows)
    components, size = lagged.shape[1], rows * lagged.shape[1]
    # The floor stands for sensor noise, and keeps a noise-free signal from making these singular.
    lagged[0] += np.diag(1e-4 * lagged[0].diagonal() + 1e-7 * lagged[0].trace() + 1e-30)
    hankel, future, past = lagged.take(_places(rows, components)).reshape(3, size, size)
    return hankel, future, past


@lru_cache(maxsize=16)
def _places(rows: int, components: int) -> NDArray[np.intp]:
    """Where each entry of the three block matrices stands among the lagged correlations."""
    lagged = np.arange(2 * rows * components**2).reshape(2 * rows, components, components)
    both_ways = np.concatenate([lagged[:rows], lagged[rows - 1 : 0 : -1].transpose(0, 2, 1)])
    row, column = np.arange(rows)[:, None], np.arange(rows)
    blocks = np.array([lagged[row + column + 1], both_ways[row - column], both_ways[column - row]])
    return np.ascontiguousarray(blocks.transpose(0, 1, 3, 2, 4))


def whitener(covariance: Floats) -> tuple[Floats, Floats]:
    """The Cholesky factor and its inverse."""
    factor = lapack.dpotrf(covariance, lower=1)[0]
    return factor, lapack.dtrtri(factor, lower=1)[0]


def fast_poles(band: Band) -> Poles:
    """The band's poles at three orders, from the lowest that holds all its significant correlations."""
    components = band.bins.shape[0]
    easy = components == COMPONENTS and band.high_hz < 4 * band.low_hz
    rows = block_rows(band, _SIZE if easy else max(_LARGER_SIZE, 14 * components))
    hankel, future, past = block_matrices(band, rows)
    factor, inverse = whitener(future)
    weighted = inverse @ hankel @ whitener(past)[1].T
    squares, axes, _ = lapack.dsyevd(weighted @ weighted.T)
    # White noise gives squared correlations of up to four times the size over the number of samples.
    shown = max(2 * math.ceil((squares > 4 * len(weighted) / band.samples).sum() / 2), 2)
    lowest = min(shown, min(_MAX_ORDER, (rows - 1) * components) - _EXTRA_ORDERS[-1])
    orders = [lowest + extra for extra in _EXTRA_ORDERS if lowest + extra >= 2] or [2]
    observability = factor @ axes[:, : -orders[-1] - 1 : -1]
    # The shift is fitted in the weighted norm; the leading block of the inverse factor is its weight.
    weight = inverse[:-components, :-components]
    upper, lower = weight @ observability[:-components], weight @ observability[components:]
    gram, shifted = upper.T @ upper + 1e-12 * np.eye(orders[-1]), upper.T @ lower
    roots, shapes, labels = [], [], []
    for order in orders:
        state = lapack.dgesv(gram[:order, :order], shifted[:order, :order])[2]
        real, imaginary, _, vectors, _ = lapack.dgeev(state, compute_vl=0)
        at = np.flatnonzero(imaginary > 0)  # the next column holds the vector's imaginary part
        outputs = observability[:components, :order] @ vectors
        roots.append(real[at] + 1j * imaginary[at])
        shapes.append((outputs[:, at] + 1j * outputs[:, at + 1]).T)
        labels += [order] * at.size
    poles_rad_s = band.physical(np.concatenate(roots))
    return plausible(np.array(labels, int), poles_rad_s, np.concatenate(shapes), band.low_hz, band.high_hz)
