"""Inputs of the study `crack-growth`. The defaults are the 30-year Paris-law benchmark of IMP-MARL."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mudline.config.base import NonNegative, Positive, nearest
from mudline.config.defaults import Defaults, key
from mudline.config.welds import DETECTION_CURVES, Cov

EXPONENTIAL = "exponential"


class CrackGrowthInputs(Defaults):
    """da/dn = C (Y S √(πa))^m, in mm and MPa. Each variable is drawn once for a life."""

    years: Annotated[int, Field(ge=1, le=100)] = key(30, "Length of the life.")
    cycles_per_year: Positive = key(1e6, "Stress cycles in a year.")
    stress_range_mpa: Positive = key(70.0, "Mean of the stress range S, which is normal.")
    stress_range_sd_mpa: NonNegative = key(10.0, "Its standard deviation.")
    ln_c: Annotated[float, Field(ge=-100, le=0)] = key(-35.2, "Mean of ln C, which is normal.")
    ln_c_sd: Annotated[float, Field(ge=0.05, le=5)] = key(0.5, "Its standard deviation.")
    exponent: Annotated[float, Field(ge=2.1, le=6)] = key(3.5, "The exponent m.")
    geometry_factor: Positive = key(1.0, "Median of Y, which is lognormal.")
    geometry_cov: Cov = key(0.0, "Its coefficient of variation.")
    initial_depth_mm: Positive = key(1.0, "Mean depth of the initial flaw.")
    initial_depth: Literal["exponential", "lognormal"] = key("exponential", "Its distribution.")
    initial_depth_cov: Cov = key(0.66, "Its coefficient of variation, if lognormal.")
    critical_depth_mm: Positive = key(20.0, "Depth at failure.")
    inspections: tuple[Positive, ...] = key((), "Years at which the weld is intact and no crack is found.")
    detection: str = key(EXPONENTIAL, f"Detection curve: {', '.join([EXPONENTIAL, *DETECTION_CURVES])}.")
    detection_mm: Positive = key(8.0, "The exponential curve is 1 - exp(-depth / this).")
    length_to_depth: Positive = key(5.0, "Of a crack, for the visual curves.")
    target_annual_pof: Annotated[float, Field(gt=0, lt=1)] | None = key(
        None, "If given, further inspections are placed so as to keep under it."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        known = [EXPONENTIAL, *DETECTION_CURVES]
        if self.detection not in known:
            raise ValueError(f"unknown detection curve '{self.detection}'; {nearest(self.detection, known)}")
        if self.initial_depth_mm >= self.critical_depth_mm:
            raise ValueError("initial_depth_mm must be less than critical_depth_mm")
        if max(self.inspections, default=0) > self.years:
            raise ValueError(f"inspections are years of service, so none can come after year {self.years}")
        return self
