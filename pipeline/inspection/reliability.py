"""S-N reliability of a weld, and the crack model that is calibrated to it."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import gamma, gammainc, gammaincc

from mudline.config.sn_curves import SnCurve
from mudline.config.welds import DetectionCurve, WeldSettings
from mudline.pipeline.inspection.crack import Floats, Growth, Likelihood, normal_nodes

_INITIAL_NODES = 17
_CYCLES_PER_YEAR = 5e6  # 0.16 a second
_FAILING_SDS = 2.5  # about where stress stands in a weld that fails at a reliability index of 3.3
_DESIGN_CURVE_SDS = 2  # the design curve lies this far under the mean


def log_variance(cov: float) -> float:
    """Variance of the logarithm of a lognormal variable."""
    return math.log1p(cov**2)


def stress_slope(settings: WeldSettings, curve: SnCurve, damage_per_year: float) -> float:
    """The power of stress by which damage grows, from its expected level to one that would fail the weld.

    On a two-slope curve that is near m2 for a lightly loaded weld and near m1 for a heavily loaded one.
    Ranges are taken as exponential, at the rate of waves.
    """
    if settings.sn_slope or curve.m2 is None or curve.log_a2 is None:
        return settings.sn_slope or curve.m1
    knee = 10 ** ((curve.log_a2 - curve.log_a1) / (curve.m2 - curve.m1))
    log_scales = np.linspace(math.log(knee) - 6, math.log(knee) + 3, 181)
    scales = np.exp(log_scales)
    upper = scales**curve.m1 * gamma(1 + curve.m1) * gammaincc(1 + curve.m1, knee / scales) / 10**curve.log_a1
    lower = scales**curve.m2 * gamma(1 + curve.m2) * gammainc(1 + curve.m2, knee / scales) / 10**curve.log_a2
    log_damage = np.log(_CYCLES_PER_YEAR * (upper + lower))
    rise = max(_FAILING_SDS * math.sqrt(_stress_variance(settings)), 0.05)
    start = min(float(np.interp(math.log(damage_per_year), log_damage, log_scales)), log_scales[-1] - rise)
    before, after = np.interp([start, start + rise], log_scales, log_damage)
    return float((after - before) / rise)


def _stress_variance(settings: WeldSettings) -> float:
    return log_variance(settings.stress_cov) + log_variance(settings.scf_cov)


def log_capacity(settings: WeldSettings, slope: float, extra_variance: float = 0.0) -> tuple[float, float]:
    """Mean and standard deviation of ln(design-curve damage at failure)."""
    scatter = settings.sn_sd_log10 * math.log(10)
    stress = slope**2 * _stress_variance(settings)
    variance = log_variance(settings.miner_cov) + scatter**2 + stress + extra_variance
    return _DESIGN_CURVE_SDS * scatter, math.sqrt(variance)


def calibrated_growth(
    settings: WeldSettings, wall_mm: float, slope: float, extra_variance: float = 0.0
) -> Growth:
    """Growth per unit of Miner damage that gives every initial flaw the S-N model's life.

    S-N tests do not tell how much of their scatter comes from the flaw. Giving it none is the cautious
    reading: finding no flaw early on then says little about the life.
    """
    return _growth(settings, wall_mm, *log_capacity(settings, slope, extra_variance))


def implied_life_years(
    settings: WeldSettings, wall_mm: float, age_years: float, depth_mm: float | None
) -> float:
    """The life of a weld that grew a crack this deep from a mean flaw. With no depth, its life was over."""
    power = 1 - settings.paris_exponent / 2
    start, wall = settings.initial_depth_mm**power, wall_mm**power
    used = (start - depth_mm**power) / (start - wall) if depth_mm else 1.0
    return age_years / used if used > 0 else math.inf


def repeated_growth(settings: WeldSettings, wall_mm: float, life_years: float) -> Growth:
    """Growth per year for a weld whose life is known from a crack, which leaves no doubt of its stress."""
    return _growth(settings, wall_mm, math.log(life_years), log_capacity(settings, slope=0.0)[1])


def _growth(settings: WeldSettings, wall_mm: float, mean: float, sd: float) -> Growth:
    nodes, shares = normal_nodes(_INITIAL_NODES, reach=4.5)
    flaw = log_variance(settings.initial_depth_cov)
    initial_mm = settings.initial_depth_mm * np.exp(math.sqrt(flaw) * nodes - flaw / 2)
    initial_mm = np.minimum(initial_mm, wall_mm / 2)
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
