"""A broad mode's frequency, refitted to the spectrum round its peak.

A fore-aft mode in production is so broad that the slope of the wave spectrum across it moves a
state-space pole by over half a percent. Whittle's likelihood with a free slope takes that out.
"""

import math

import numpy as np

from mudline.pipeline.modal.peaks import Peak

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
    ratios = (peak.band.first + np.arange(peak.power.size)) * (peak.band.step_hz / start_hz)
    near = np.abs(ratios - 1) < reach(damping)
    squares, power = ratios[near] ** 2, peak.power[near].astype(np.float64)
    if power.size < 20:
        return start_hz
    slopes = np.ones((4, power.size))
    slopes[1] = np.log(squares)
    level, tilt, shift, widening = 0.0, 0.0, 0.0, 0.0
    for iteration in range(_ITERATIONS):
        ratio = squares * math.exp(-2 * shift)
        dissipation = (2 * damping * math.exp(widening)) ** 2 * ratio
        denominator = (1 - ratio) ** 2 + dissipation
        curve = np.exp(level + tilt * slopes[1]) / denominator
        if not iteration:
            level = math.log(float(np.mean(power / curve)))
            curve *= math.exp(level)
        slopes[2] = (2 * dissipation - 4 * ratio * (1 - ratio)) / denominator
        slopes[3] = -2 * dissipation / denominator
        step = np.linalg.solve(slopes @ slopes.T, slopes @ (np.minimum(power / curve, _TONE) - 1))
        step *= min(1, 0.5 / max(abs(step[2]) / damping, abs(step[3]), 1e-9))
        level, tilt, shift, widening = (np.array([level, tilt, shift, widening]) + step).tolist()
    return start_hz * math.exp(shift) if abs(shift) < damping and abs(widening) < 1 else start_hz
