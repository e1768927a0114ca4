"""Inputs of `lcoe-sensitivity`. The defaults are the case of Kinne, Farhan, Schneider and Thöns."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from mudline.config.base import NonNegative, Positive, Settings
from mudline.config.defaults import Priced, Seed, key

InputCase = Literal["normal_90", "normal_99.7", "weibull", "uniform"]
SHARES = ("capacity_factor", "availability", "discount_rate")
DIVISORS = ("capacity_factor", "availability", "tariff", "life")
COSTS = ("capex_structure", "capex_turbine", "opex_structure", "opex_turbine")
UNCERTAIN = ("capacity_factor", "availability", "tariff", *COSTS, "discount_rate", "life")


class Range(Settings):
    """An uncertain input. One number fixes it."""

    lower: NonNegative
    upper: NonNegative
    nominal: NonNegative | None = key(None, "For the single cost per MWh. Left empty, the midpoint.")

    @model_validator(mode="before")
    @classmethod
    def _spread(cls, data: Any) -> Any:
        if isinstance(data, list | tuple):
            if len(data) != 2:
                raise ValueError("give one number, or two: lower, upper")
            return {"lower": data[0], "upper": data[1]}
        return {"lower": data, "upper": data} if isinstance(data, str | int | float) else data

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.lower > self.upper:
            raise ValueError(f"lower ({self.lower:g}) is above upper ({self.upper:g}); swap them")
        if not self.lower <= self.point <= self.upper:
            raise ValueError(f"nominal ({self.point:g}) lies outside the range; change it or leave it empty")
        return self

    @property
    def middle(self) -> float:
        return (self.lower + self.upper) / 2

    @property
    def point(self) -> float:
        return self.middle if self.nominal is None else self.nominal


def _range(lower: float, upper: float, nominal: float | None = None) -> Range:
    return Range.model_construct(lower=lower, upper=upper, nominal=nominal)


class LcoeInputs(Priced):
    """The ranges are those of the paper's text. Its Table 5 misprints two of them."""

    capacity_factor: Range = key(_range(0.4, 0.5), "Before downtime.")
    availability: Range = key(_range(0.857, 0.996, 0.93), "Share of the energy that is not lost to downtime.")
    tariff: Range = key(_range(140, 160), "Feed-in tariff, per MWh.", money=True)
    capex_structure: Range = key(_range(677e3, 1065e3), "Support structure, per MW.", money=True)
    capex_turbine: Range = key(_range(1997e3, 2891e3), "All other capital cost, per MW.", money=True)
    opex_structure: Range = key(_range(800, 2600), "Support structure, per MW and year.", money=True)
    opex_turbine: Range = key(_range(64e3, 135e3), "All other running cost, per MW and year.", money=True)
    discount_rate: Range = key(_range(0.06, 0.0825, 0.07), "A year.")
    life: Range = key(_range(20, 30), "Service life in years.")
    longest_life_years: Positive = key(35.0, "With a farm: no measured life counts beyond this.", "own")
    extension_cost_per_mw: NonNegative = key(
        0.0, "With a farm: paid at the end of the design life to run on.", "own", money=True
    )
    cases: tuple[InputCase, ...] = key(
        get_args(InputCase), "How each range is read as a distribution.", "method"
    )
    metric: Literal["ratio", "cost"] = key(
        "ratio", "`ratio` is the paper's cost over revenue; `cost` is the cost per MWh.", "method"
    )
    estimator: Literal["saltelli", "blocks"] = key(
        "saltelli", "Of first-order indices: `saltelli` is unbiased; `blocks` is the paper's.", "method"
    )
    base_samples: Annotated[int, Field(ge=64, le=2**17)] = key(
        8192, "For `saltelli`; a power of 2.", "method"
    )
    block_samples: Annotated[int, Field(ge=1000, le=5_000_000)] = key(200_000, "For `blocks`.", "method")
    block_size: Annotated[int, Field(ge=2)] = key(
        100, "For `blocks`; inferred, as it is not published.", "method"
    )
    seed: Seed = key(1, "Of the random numbers.", "method")

    @classmethod
    def complete(cls, given: dict[str, Any]) -> dict[str, Any]:
        # A published nominal value belongs to the published range alone.
        moved = {
            name: {"nominal": None} | value
            for name, value in given.items()
            if name in UNCERTAIN and isinstance(value, dict) and value
        }
        return super().complete(given | moved)

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        ranges = self.ranges()
        for name in SHARES:
            if ranges[name].upper > 1:
                raise ValueError(f"{name} is a fraction and cannot exceed 1; write 7% as 0.07")
        for name in DIVISORS:
            if ranges[name].lower <= 0:
                raise ValueError(f"{name} must be above 0")
        if ranges["tariff"].upper < 1:
            raise ValueError("tariff is per MWh, not per kWh; write 0.15 a kWh as 150")
        if not any(ranges[name].upper for name in COSTS):
            raise ValueError(f"{', '.join(COSTS)} are all 0; give at least one cost")
        if not self.cases:
            raise ValueError("cases is empty; name at least one, such as uniform")
        if self.base_samples & (self.base_samples - 1):
            raise ValueError("base_samples must be a power of 2, such as 8192")
        if self.block_samples < 50 * self.block_size:
            raise ValueError("block_samples must be at least 50 times block_size")
        return self

    def ranges(self) -> dict[str, Range]:
        return {name: getattr(self, name) for name in UNCERTAIN}
