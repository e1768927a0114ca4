"""What beam theory lets the other gauges of a ring say about one of them."""

import functools

import numpy as np

from mudline.pipeline.quality.symptoms import Array

Headings = tuple[float, ...]
# Weight does not change, and heat needs 25 K for this much. More, in all gauges at once, is a new zero.
MOST_AXIAL_STEP_MICROSTRAIN = 300.0
_MOST_LEVERAGE = 6.0  # gauges bunched together would only magnify their errors


def ring_terms(headings_deg: Headings, axial: bool) -> Array:
    """A row per gauge: its response to the two moments and, if asked, to axial force."""
    angles = np.radians(headings_deg)
    return np.column_stack([np.cos(angles), np.sin(angles), np.ones(angles.size)][: 2 + axial])


@functools.lru_cache(maxsize=256)
def predictors(headings_deg: Headings, axial: bool) -> Array:
    """Row j gives gauge j from the others, or is NaN where they cannot tell.

    Without `axial`, the axial force is taken as steady, as it is in a tower. That needs one gauge fewer.
    """
    terms, count = ring_terms(headings_deg, axial), len(headings_deg)
    weights = np.full((count, count), np.nan)
    for gauge in range(count):
        others = terms * (np.arange(count) != gauge)[:, None]
        row = terms[gauge] @ np.linalg.pinv(others, rcond=1e-6)
        if np.allclose(row @ others, terms[gauge], atol=1e-6) and np.abs(row).sum() < _MOST_LEVERAGE:
            weights[gauge] = row
    return weights


@functools.lru_cache(maxsize=256)
def axial_part(headings_deg: Headings) -> Array:
    """The weights that give the axial strain from three or more gauges."""
    return np.asarray(np.linalg.pinv(ring_terms(headings_deg, True))[2])


def only_bends(headings_deg: Headings, swings: Array) -> bool:
    """Whether swings, gauges by instants, are a tower's: bending, with next to no change of axial force."""
    swings = swings[:, np.isfinite(swings).all(axis=0)]
    if not swings.size or np.linalg.matrix_rank(ring_terms(headings_deg, True), 1e-6) < 3:
        return False
    axial, largest = np.abs(axial_part(headings_deg) @ swings), np.abs(swings).max(axis=0)
    return bool(np.median(axial) < 0.2 * np.median(largest))


@functools.lru_cache(maxsize=256)
def misfits(headings_deg: Headings, axial: bool) -> Array:
    """Row j gives how far gauge j is from what the others say."""
    weights = np.eye(len(headings_deg)) - predictors(headings_deg, axial)
    weights.flags.writeable = False
    return weights
