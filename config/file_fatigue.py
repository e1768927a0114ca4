"""The options of `mudline fatigue`."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, ValidationError, field_validator

from mudline.config.base import Positive, Settings
from mudline.config.errors import SettingsError
from mudline.config.fatigue import MeanStress
from mudline.config.sn_curves import Slope, SnCurve, find_curve
from mudline.config.units import find_unit, unit_names


class FatigueOptions(Settings):
    """`curve` and `mean_stress` also take text: `m1=3,log_a1=12.164`, `goodman,ultimate_mpa=510`."""

    unit: str | None = None
    curve: SnCurve = Field(default_factory=lambda: find_curve("dnv/D/air"))
    scf: Positive = 1.0
    thickness_mm: Positive | None = None
    youngs_modulus_gpa: Positive = 210.0
    dff: Positive = 1.0
    mean_stress: MeanStress | None = None
    slopes: tuple[Slope, ...] = Field(default=(3, 4, 5), min_length=1)
    reference_cycles: Positive | None = None

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> Self:
        """From what is given and not None. An error names the flag."""
        try:
            return cls.model_validate({key: value for key, value in given.items() if value is not None})
        except ValidationError as error:
            problem = error.errors()[0]
            place = [part for part in problem["loc"] if isinstance(part, str)] or ["fatigue"]
            flag = "--" + place[0].replace("_", "-").replace("slopes", "slope")
            cause = problem["msg"].removeprefix("Value error, ")
            raise SettingsError(": ".join([flag, *place[1:], cause])) from None

    @field_validator("unit")
    @classmethod
    def _check_unit(cls, value: str | None) -> str | None:
        if value is not None and find_unit(value) is None:
            raise ValueError(
                f"unknown unit '{value}'; use one of {unit_names('stress', 'strain', 'force', 'moment')}"
            )
        return value

    @field_validator("curve", mode="before")
    @classmethod
    def _read_curve(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        return _pairs(value) if "=" in value else find_curve(value)

    @field_validator("mean_stress", mode="before")
    @classmethod
    def _read_mean_stress(cls, value: Any) -> Any:
        return _pairs(f"method={value.lower()}") if isinstance(value, str) else value


def _pairs(text: str) -> dict[str, str]:
    parts = [part.partition("=") for part in text.split(",")]
    if not all(sign for _, sign, _ in parts):
        raise ValueError("write KEY=VALUE pairs with commas between them, and a point in decimals")
    return {key.strip(): value.strip() for key, _, value in parts}
