"""S-N reliability of a weld, and the crack model that is calibrated to it."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from mudline.config.welds import DetectionCurve, WeldSettings
from mudline.pipeline.inspection.crack import Floats, Growth, Likelihood, normal_nodes

_INITIAL_NODES = 17
_DESIGN_CURVE_SDS = 2  # the design curve lies this far under the mean


def log_variance(cov: float) -> float:
    """Variance of the logarithm of a lognormal variable."""
    return math.log1p(cov**2)


def log_capacity(settings: WeldSettings, extra_variance: float = 0.0) -> tuple[float, float]:
    """Mean and standard deviation of ln(design-curve damage at failure)."""
    scatter = settings.sn_sd_log10 * math.log(10)
    stress = settings.sn_slope**2 * (log_variance(settings.stress_cov) + log_variance(settings.scf_cov))
    variance = log_variance(settings.miner_cov) + scatter**2 + stress + extra_variance
    return _DESIGN_CURVE_SDS * scatter, math.sqrt(variance)


def sn_pof(damage: Floats | float, settings: WeldSettings, extra_variance: float = 0.0) -> Floats:
    """Cumulative probability of failure at a Miner sum on the design curve."""
    mean, sd = log_capacity(settings, extra_variance)
    return np.asarray(ndtr((np.log(damage) - mean) / sd))


def calibrated_growth(settings: WeldSettings, wall_mm: float, extra_variance: float = 0.0) -> Growth:
    """Growth per unit of Miner damage that gives every initial flaw the S-N model's life.

    S-N tests do not tell how much of their scatter comes from the flaw. Giving it none is the cautious
    reading: finding no flaw early on then says little about the life.
    """
    nodes, shares = normal_nodes(_INITIAL_NODES, reach=4.5)
    flaw = log_variance(settings.initial_depth_cov)
    initial_mm = settings.initial_depth_mm * np.exp(math.sqrt(flaw) * nodes - flaw / 2)
    initial_mm = np.minimum(initial_mm, wall_mm / 2)
    mean, sd = log_capacity(settings, extra_variance)
    growth = Growth(initial_mm, shares, wall_mm, settings.paris_exponent, np.array([-mean]), np.ones(1), sd)
    return replace(growth, rate_shifts=np.log(growth.reserve))


def missed(curve: DetectionCurve, length_to_depth: float) -> Likelihood:
    """Probability that an inspection finds nothing."""
    scale = length_to_depth if curve.size == "length" else 1.0

    def likelihood(depth_mm: Floats) -> Floats:
        size_mm = scale * depth_mm
        return np.where(size_mm < curve.reported_from_mm, 1.0, 1 / (1 + (size_mm / curve.x0_mm) ** curve.b))

    return likelihood


def found(curve: DetectionCurve, settings: WeldSettings, measured_mm: float | None) -> Likelihood:
    """Probability that an inspection finds a crack, and sizes it at `measured_mm` if that is given."""
    miss = missed(curve, settings.length_to_depth)
    if not measured_mm:
        return lambda depth_mm: 1 - miss(depth_mm)
    variance = log_variance(settings.sizing_cov)
    return lambda depth_mm: (
        (1 - miss(depth_mm)) * np.exp(-(np.log(depth_mm / measured_mm) ** 2) / variance / 2)
    )
