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
from mudline.pipeline.modal.state_space import roots_and_shapes
from mudline.pipeline.modal.symmetric import Leading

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


def block_matrices(band: Band, rows: int) -> tuple[Floats, Floats]:
    """The covariance of the future with the past, and of either with itself: both run forward in time."""
    lagged = band.correlations(2 * rows)
    components, size = lagged.shape[1], rows * lagged.shape[1]
    # The floor stands for sensor noise, and keeps a noise-free signal from making these singular.
    variances = lagged[0].diagonal().tolist()
    for at, variance in enumerate(variances):
        lagged[0, at, at] += 1e-4 * variance + 1e-7 * sum(variances) + 1e-30
    between, within = lagged.take(_places(rows, components)).reshape(2, size, size)
    return between, within


@lru_cache(maxsize=16)
def _places(rows: int, components: int) -> NDArray[np.intp]:
    """Where each entry of the two block matrices stands among the lagged correlations."""
    lagged = np.arange(2 * rows * components**2).reshape(2 * rows, components, components)
    both_ways = np.concatenate([lagged[:rows], lagged[rows - 1 : 0 : -1].transpose(0, 2, 1)])
    apart = np.arange(rows)[:, None] - np.arange(rows)
    blocks = np.array([lagged[rows + apart], both_ways[apart]])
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
    between, within = block_matrices(band, rows)
    factor, inverse = whitener(within)
    weighted = inverse @ between @ inverse.T
    squares = Leading(weighted @ weighted.T)
    # White noise gives squared correlations of up to four times the size over the number of samples.
    shown = max(2 * math.ceil(np.count_nonzero(squares.values > 4 * len(weighted) / band.samples) / 2), 2)
    lowest = min(shown, min(_MAX_ORDER, (rows - 1) * components) - _EXTRA_ORDERS[-1])
    orders = [lowest + extra for extra in _EXTRA_ORDERS if lowest + extra >= 2] or [2]
    axes = squares.vectors(orders[-1])
    observability = factor @ axes
    # The shift is fitted in the weighted norm, in which the rows before it are the axes themselves.
    upper, lower = axes[:-components], inverse[:-components, :-components] @ observability[components:]
    gram, shifted = upper.T @ upper, upper.T @ lower
    gram.flat[:: len(gram) + 1] += 1e-12
    return plausible(band, *roots_and_shapes(gram, shifted, observability[:components], orders))
