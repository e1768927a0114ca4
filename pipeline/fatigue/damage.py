"""Miner damage of stress cycles at a welded detail, and equivalent loads."""

from dataclasses import dataclass

import fatpack
import numpy as np

from mudline.config.fatigue import MeanStress, Section
from mudline.config.sn_curves import SnCurve
from mudline.pipeline.fatigue.rainflow import Floats

EQUIVALENT_SLOPES = (3, 4, 5)


@dataclass(frozen=True)
class Detail:
    """What turns a nominal stress cycle into damage. With no thickness there is no thickness effect."""

    curve: SnCurve
    scf: float = 1.0
    thickness_mm: float | None = None
    mean_stress: MeanStress | None = None

    @classmethod
    def of(cls, section: Section) -> "Detail":
        thickness_mm = section.effective_thickness_mm or section.wall_mm
        return cls(section.sn_curve, section.scf * section.partial_factor, thickness_mm, section.mean_stress)

    @property
    def stress_factor(self) -> float:
        """The SCF times the thickness effect."""
        ratio = max((self.thickness_mm or 0.0) / self.curve.reference_thickness_mm, 1.0)
        return float(self.scf * ratio**self.curve.thickness_exponent)

    def damage(self, ranges_mpa: Floats, means_mpa: Floats | float = 0.0) -> Floats:
        """The damage of one full cycle at each nominal range."""
        if self.mean_stress is not None:
            ranges_mpa = _at_zero_mean(ranges_mpa, means_mpa, self.mean_stress, self.scf)
        return 1 / endurance(self.curve, ranges_mpa * self.stress_factor)


def endurance(curve: SnCurve, ranges_mpa: Floats) -> Floats:
    """Cycles to failure at each range; infinite at 0 and under the cut-off."""
    # One linear curve a branch: fatpack's bilinear curve derives the second intercept from the knee,
    # and so misses the tabulated one.
    with np.errstate(divide="ignore", over="ignore"):
        if curve.m2 is None or curve.log_a2 is None:
            cycles = _branch(curve.m1, curve.log_a1, ranges_mpa)
        else:  # nearly all cycles lie under the knee
            cycles = _branch(curve.m2, curve.log_a2, ranges_mpa)
            large = ranges_mpa > knee_mpa(curve)
            cycles[large] = _branch(curve.m1, curve.log_a1, ranges_mpa[large])
    if curve.cutoff_mpa:
        cycles[ranges_mpa < curve.cutoff_mpa] = np.inf
    return cycles


def knee_mpa(curve: SnCurve) -> float:
    """The range at which the two branches meet; 0 if there is one."""
    if curve.m2 is None or curve.log_a2 is None:
        return 0.0
    return float(10 ** ((curve.log_a2 - curve.log_a1) / (curve.m2 - curve.m1)))


def equivalent_range(power_sum: float, slope: float, reference_cycles: float) -> float:
    """The range of which `reference_cycles` give this sum of count * range ** slope."""
    return float((power_sum / reference_cycles) ** (1 / slope))


def _branch(slope: float, log_a: float, ranges_mpa: Floats) -> Floats:
    line = fatpack.LinearEnduranceCurve(1.0)
    line.m, line.Nc = slope, 10**log_a
    return np.asarray(line.get_endurance(ranges_mpa))


def _at_zero_mean(ranges_mpa: Floats, means_mpa: Floats | float, rule: MeanStress, scf: float) -> Floats:
    means = np.broadcast_to(means_mpa + rule.static_mpa, ranges_mpa.shape)
    if rule.method == "goodman":
        # No credit for compression, and a mean at the ultimate strength must not turn the sign.
        local = np.clip(means * scf, 0, 0.999 * rule.ultimate_mpa)
        return np.asarray(fatpack.find_goodman_equivalent_stress(ranges_mpa, local, rule.ultimate_mpa))
    # fatpack's other two hold only for cycles that reach tension.
    tensile = means + ranges_mpa / 2 > 0
    if rule.method == "walker":
        result = np.zeros_like(ranges_mpa)
        result[tensile] = fatpack.find_walker_equivalent_stress(
            ranges_mpa[tensile], means[tensile], rule.gamma
        )
    else:
        share = rule.compressive_share
        result = share * ranges_mpa
        result[tensile] = fatpack.find_reduced_compressive_stress(ranges_mpa[tensile], means[tensile], share)
    return result
