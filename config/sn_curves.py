"""S-N curves: the shipped ones by name, and the user's own."""

import csv
import functools
import math
from importlib import resources
from typing import Annotated, Self

from pydantic import Field, model_validator

from mudline.config.base import NonNegative, Positive, Settings, nearest

Slope = Annotated[float, Field(ge=1, le=30)]
Intercept = Annotated[float, Field(gt=0, le=100)]

_ENVIRONMENTS = {"air": "air", "cp": "cp", "seawater_cp": "cp", "fc": "fc", "free_corrosion": "fc"}
_EUROCODE_CATEGORIES = (
    "160",
    "140",
    "125",
    "112",
    "100",
    "90",
    "80",
    "71",
    "63",
    "56",
    "50",
    "45",
    "40",
    "36",
)


class SnCurve(Settings):
    """log10 N = log_a - m log10(range in MPa). With two branches N is the larger of the two."""

    m1: Slope
    log_a1: Intercept
    m2: Slope | None = None
    log_a2: Intercept | None = None
    cutoff_mpa: NonNegative = 0.0
    thickness_exponent: Annotated[float, Field(ge=0, le=1)] = 0.0
    reference_thickness_mm: Positive = 25.0
    name: str = "own"
    edition: str = "user-defined"

    @model_validator(mode="after")
    def _check_second_branch(self) -> Self:
        if (self.m2 is None) != (self.log_a2 is None):
            raise ValueError("a second branch needs both m2 and log_a2")
        if self.m2 is not None and self.m2 <= self.m1:
            raise ValueError("m2 is the slope at small ranges, and must be larger than m1")
        return self


def find_curve(name: str) -> SnCurve:
    """The curve named `dnv/CLASS/ENVIRONMENT` or `ec3/CATEGORY`, in any letter case."""
    match [part.strip() for part in name.casefold().split("/")]:
        case ["dnv", detail, environment]:
            if detail.upper() not in _dnv_table():
                raise ValueError(
                    f"unknown DNV class '{detail.upper()}'; use one of {', '.join(_dnv_table())}"
                )
            if environment not in _ENVIRONMENTS:
                raise ValueError(
                    f"unknown environment '{environment}'; use air, cp (seawater with cathodic protection) "
                    "or fc (free corrosion)"
                )
            return _dnv_curve(detail.upper(), _ENVIRONMENTS[environment])
        case ["ec3" | "eurocode", category]:
            if category not in _EUROCODE_CATEGORIES:
                known = ", ".join(_EUROCODE_CATEGORIES)
                raise ValueError(f"unknown Eurocode 3 detail category '{category}'; use one of {known}")
            return _eurocode_curve(category)
    names = [f"dnv/{detail}/air" for detail in _dnv_table()] + [f"ec3/{c}" for c in _EUROCODE_CATEGORIES]
    raise ValueError(
        f"unknown S-N curve '{name}'; names look like dnv/D/air or ec3/90; {nearest(name, names)}"
    )


def free_corrosion(curve: SnCurve) -> SnCurve | None:
    """The curve of the same detail once it is unprotected in seawater. Only DNV has one."""
    if curve.edition != _DNV_EDITION or not curve.name.startswith("dnv/"):
        return None
    return find_curve(f"{curve.name.rpartition('/')[0]}/fc")


_DNV_EDITION = "DNV-RP-C203, April 2016"


@functools.cache
def _dnv_table() -> dict[str, dict[str, float]]:
    text = resources.files("mudline.config").joinpath("data/sn_curves.csv").read_text(encoding="utf-8")
    rows = {row.pop("detail"): row for row in csv.DictReader(text.splitlines())}
    return {detail: {key: float(value) for key, value in row.items()} for detail, row in rows.items()}


def _dnv_curve(detail: str, environment: str) -> SnCurve:
    row, free = _dnv_table()[detail], environment == "fc"
    return SnCurve(
        m1=3 if free else row["m1"],
        log_a1=row["log_a_fc" if free else f"log_a1_{environment}"],
        m2=None if free else 5,
        log_a2=None if free else row["log_a2"],
        thickness_exponent=row["k_fc" if free else "k"],
        reference_thickness_mm=row["reference_thickness_mm"],
        name=f"dnv/{detail}/{environment}",
        edition=_DNV_EDITION,
    )


def _eurocode_curve(category: str) -> SnCurve:
    # The category is the range at 2e6 cycles; slope 3 runs to 5e6 cycles, and slope 5 to the cut-off at 1e8.
    knee_mpa = float(category) * (2e6 / 5e6) ** (1 / 3)
    return SnCurve(
        m1=3,
        log_a1=math.log10(5e6 * knee_mpa**3),
        m2=5,
        log_a2=math.log10(5e6 * knee_mpa**5),
        cutoff_mpa=knee_mpa * (5e6 / 1e8) ** (1 / 5),
        thickness_exponent=0.2,
        name=f"ec3/{category}",
        edition="EN 1993-1-9",
    )
