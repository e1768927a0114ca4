"""Inputs of `monitoring-value`. The defaults are the case of Martinez-Luengo and Shafiee 2019."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mudline.config.base import NonNegative, Positive, Settings, Share
from mudline.config.costs import Activity, Cases, CostSettings, cases
from mudline.config.defaults import Count, key

Visits = Annotated[float, Field(ge=0, le=12)]


class SensorType(Settings):
    """One kind of hardware."""

    count: NonNegative = key(..., "On each instrumented turbine; 0 leaves it out.")
    price: Cases = key(..., "Of one.", money=True)


class Scenario(Settings):
    """A share of turbines with sensors, and the inspections that go with it."""

    instrumented_share: Share = key(..., "Share of the turbines that carry sensors.")
    yearly_share: Visits | None = key(None, "Share inspected each year. Left empty, Table 7 is interpolated.")
    except_for: dict[Activity, Visits] = key({}, "Activities with another yearly share.")


def _sensor(count: float, *prices: float) -> SensorType:
    return SensorType.model_construct(count=count, price=cases(*prices))


def _scenario(instrumented: float, yearly: float, gvi_above: float) -> Scenario:
    return Scenario.model_construct(
        instrumented_share=instrumented, yearly_share=yearly, except_for={"gvi_above": gvi_above}
    )


_SENSORS = {
    "accelerometer_2d": _sensor(3, 160, 621.5, 1083),
    "inclinometer_2d": _sensor(1, 293, 661.5, 1030),
    "lvdt": _sensor(3, 95, 167.5, 240),
    "strain_gauge": _sensor(12, 43, 105.25, 167.5),
    "temperature": _sensor(3, 110.5, 182.25, 254),
    "acquisition_unit": _sensor(1, 1037, 6988.5, 12_940),
}
TABLE_7 = (
    _scenario(0.1, 0.25, 1),
    _scenario(0.2, 0.2, 1),
    _scenario(0.3, 0.15, 0.5),
    _scenario(0.5, 0.05, 0.2),
)


class MonitoringValueInputs(CostSettings):
    """The inspection costs, with the farm, its sensors and the scenarios."""

    turbines: Count = key(100, "Turbines in the farm.")
    life_years: Annotated[float, Field(gt=0, le=100)] = key(25.0, "Years over which costs are summed.")
    sensors: dict[str, SensorType] = key(_SENSORS, "The suite on an instrumented turbine.")
    installation_share: NonNegative = key(0.3, "Installation, as a share of the hardware price.")
    fitting_person_days: NonNegative = key(4.0, "Staff mobilised for each instrumented turbine.")
    fitting_day_rate: NonNegative = key(350.0, "One fitter for a day.", money=True)
    fitting_vessel_cost: NonNegative = key(0.0, "For each turbine; 0 when fitted onshore.", money=True)
    upkeep_per_year: NonNegative = key(0.0, "Running one turbine's monitoring.", "own", money=True)
    equation: Literal["paper", "without_mobilisation"] = key(
        "paper", "`paper` is Eq. 1; `without_mobilisation` omits the fitters, as Table 16 does.", "method"
    )
    scenarios: tuple[Scenario, ...] = key(TABLE_7, "Savings are counted against the first.")
    yearly_at_first: dict[Activity, NonNegative] = key(
        {"scour": 2.0, "cathodic_protection": 2.0}, "Years in which every turbine gets this activity."
    )
    least_instrumented_share: Share = key(0.1, "Rule: the share that must be monitored (BSH).")
    longest_interval_years: Positive = key(5.0, "Rule: every structure is inspected this often (DNV).")
    advised_interval_years: Positive = key(4.0, "The interval that BSH advises.")

    @model_validator(mode="after")
    def _check_scenarios(self) -> Self:
        if not self.scenarios:
            raise ValueError("scenarios is empty; give at least the baseline")
        low, high = TABLE_7[0].instrumented_share, TABLE_7[-1].instrumented_share
        for index, scenario in enumerate(self.scenarios):
            if scenario.yearly_share is None and not low <= scenario.instrumented_share <= high:
                raise ValueError(
                    f"scenarios[{index}]: the paper's plans cover instrumented shares of {low} to {high} "
                    "only; give its `yearly_share`"
                )
        return self
