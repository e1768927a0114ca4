"""A broad mode's frequency, refitted to the spectrum round its peak.

A fore-aft mode in production is so broad that the slope of the wave spectrum across it moves a
state-space pole by over half a percent. Whittle's likelihood with a free slope takes that out.
"""

import math

import numpy as np
from scipy.linalg import lapack

from mudline.pipeline.compiled import kernel
from mudline.pipeline.modal.peaks import Peak
from mudline.pipeline.modal.spectrum import Floats

BROAD = 0.03  # damping ratio
_REACH = 4.0  # half-power half-widths on each side
_ITERATIONS = 4
_TONE = 6.0  # a bin this far above the curve counts no further


def reach(damping_ratio: float) -> float:
    """How far the fit looks on each side, as a share of the frequency."""
    return min(_REACH * damping_ratio, 0.3)


def refitted_hz(peak: Peak) -> float:
    """By Fisher scoring. The pole's own frequency stands if the fit leaves the peak, as on a double one."""
    start_hz, damping = peak.cluster.frequency_hz, peak.cluster.damping_ratio
    centre = start_hz / peak.band.step_hz
    first = max(math.floor(centre * (1 - reach(damping))) + 1, peak.band.first)
    stop = min(math.ceil(centre * (1 + reach(damping))), peak.band.first + peak.power.size)
    if stop - first < 20:
        return start_hz
    power = peak.power[first - peak.band.first : stop - peak.band.first]
    level, tilt, shift, widening = 0.0, 0.0, 0.0, 0.0
    for iteration in range(_ITERATIONS):
        sums = np.zeros((5, 4))
        curve = power, first, centre, tilt, shift, damping * math.exp(widening)
        if not iteration:
            level = math.log(_score(*curve, level, np.zeros((5, 4))))
        _score(*curve, level, sums)
        step = lapack.dgesv(sums[:4], sums[4])[2].tolist()
        share = min(1, 0.5 / max(abs(step[2]) / damping, abs(step[3]), 1e-9))
        level, tilt = level + share * step[0], tilt + share * step[1]
        shift, widening = shift + share * step[2], widening + share * step[3]
    return start_hz * math.exp(shift) if abs(shift) < damping and abs(widening) < 1 else start_hz


@kernel
def _score(
    power: Floats,
    first: int,
    centre: float,
    tilt: float,
    shift: float,
    damping: float,
    level: float,
    sums: Floats,
) -> float:
    """The mean of the power over the curve. `first` and `centre` are in bins.

    `sums` gains the products of the misfit and the log curve's slopes by level, tilt, shift and widening.
    """
    total, squeeze = 0.0, math.exp(-2 * shift)
    for at in range(power.size):
        ratio = (first + at) / centre
        log, square = 2 * math.log(ratio), ratio * ratio * squeeze
        dissipation = 4 * damping * damping * square
        denominator = (1 - square) * (1 - square) + dissipation
        excess = power[at] * denominator * math.exp(-level - tilt * log)
        by_shift = (2 * dissipation - 4 * square * (1 - square)) / denominator
        terms = 1.0, log, by_shift, -2 * dissipation / denominator, (excess if excess < _TONE else _TONE) - 1
        for row in range(5):
            for column in range(4):
                sums[row, column] += terms[row] * terms[column]
        total += excess
    return total / power.size
