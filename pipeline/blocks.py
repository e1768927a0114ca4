"""Arithmetic on years of windows, where the cost lies in fresh memory and not in the sums."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

BLOCK = 16_384  # windows; a handful of such arrays stay in the processor's cache


def blocks(size: int) -> Iterator[slice]:
    return (slice(start, min(start + BLOCK, size)) for start in range(0, size, BLOCK))


def sliding(
    function: Callable[[NDArray[Any]], NDArray[Any]], values: NDArray[Any], span: int
) -> NDArray[np.float64]:
    """`function(values)`, a block at a time. It gives one number for each `span` neighbouring columns."""
    result = np.empty(max(values.shape[-1] - span + 1, 0))
    for rows in blocks(result.size):
        result[rows] = function(values[..., rows.start : rows.stop + span - 1])
    return result


def picked(values: NDArray[Any], at: NDArray[np.intp]) -> NDArray[Any]:
    """The columns at some rising places. If those are all, it is `values` itself: do not change it."""
    return values if at.size == values.shape[-1] else values.take(at, axis=-1)


def held(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each NaN replaced by the last number before it, else by the first, else by 0. With none, `values`."""
    absent = np.isnan(values)
    if not absent.any():
        return values
    known, missing, filled = np.flatnonzero(~absent), np.flatnonzero(absent), values.copy()
    filled[missing] = values[known[np.maximum(known.searchsorted(missing) - 1, 0)]] if known.size else 0.0
    return filled


def mixed(weights: NDArray[np.float64], rows: Sequence[NDArray[np.float64]]) -> NDArray[np.float64]:
    """`weights @ rows`, without joining the rows into one array."""
    result = np.empty((len(weights), rows[0].size))
    for columns in blocks(rows[0].size):
        result[:, columns] = weights @ np.array([row[columns] for row in rows])
    return result


def mean_of_known(rows: Sequence[NDArray[np.float64]]) -> NDArray[np.float64]:
    """Of each column's numbers; NaN where it has none."""
    means = rows[0].copy()
    for row in rows[1:]:
        means += row
    means /= len(rows)
    gaps = np.flatnonzero(np.isnan(means))
    rest = np.array([row[gaps] for row in rows])
    with np.errstate(invalid="ignore"):
        means[gaps] = np.nansum(rest, axis=0) / np.count_nonzero(~np.isnan(rest), axis=0)
    return means
