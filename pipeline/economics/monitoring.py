"""What monitoring costs, and the inspections of a scenario, after Martinez-Luengo and Shafiee 2019."""

import math

import numpy as np

from mudline.config.costs import ACTIVITIES, Activity, Case
from mudline.config.studies.monitoring_value import TABLE_7, MonitoringValueInputs, Scenario
from mudline.pipeline.economics.inspection_cost import activity_cost


def instrumented(turbines: int, share: float) -> int:
    """The whole turbines that make up at least this share."""
    return math.ceil(share * turbines - 1e-9)


def monitoring_items(inputs: MonitoringValueInputs, turbines: int, case: Case) -> dict[str, float]:
    """The cost of monitoring so many turbines (Eqs 1 to 4), with the upkeep that the paper leaves out."""
    hardware = turbines * sum(sensor.count * sensor.price.of(case) for sensor in inputs.sensors.values())
    fitters = turbines * inputs.fitting_person_days * inputs.fitting_day_rate
    capital = {
        "hardware": hardware,
        "installation": inputs.installation_share * hardware,
        "mobilisation": fitters if inputs.equation == "paper" else 0.0,
        "vessel": turbines * inputs.fitting_vessel_cost,
    }
    return capital | {
        "management": inputs.management_share * sum(capital.values()),
        "upkeep": turbines * inputs.upkeep_per_year * inputs.life_years,
    }


def yearly_share(scenario: Scenario, activity: Activity) -> float:
    """The share of the farm that gets an activity each year. Interpolation is ours, not the paper's."""
    given = scenario.except_for.get(activity, scenario.yearly_share)
    if given is not None:
        return given
    shares = [known.instrumented_share for known in TABLE_7]
    return float(
        np.interp(scenario.instrumented_share, shares, [yearly_share(known, activity) for known in TABLE_7])
    )


def rounds(inputs: MonitoringValueInputs, scenario: Scenario, activity: Activity) -> float:
    """How many times the whole farm gets an activity in its life (Table 7)."""
    first_years, share = (
        min(inputs.yearly_at_first.get(activity, 0.0), inputs.life_years),
        yearly_share(scenario, activity),
    )
    return first_years * max(1.0, share) + (inputs.life_years - first_years) * share


def inspection_costs(inputs: MonitoringValueInputs, scenario: Scenario, case: Case) -> dict[Activity, float]:
    """The lifetime cost of each activity. Each round is mobilised once."""
    return {
        name: rounds(inputs, scenario, name) * activity_cost(inputs, name, inputs.turbines, case=case).total
        for name in ACTIVITIES
    }


def too_rare(scenario: Scenario, interval_years: float) -> list[Activity]:
    """The activities that do not reach every turbine within the interval."""
    return [name for name in ACTIVITIES if yearly_share(scenario, name) * interval_years < 1 - 1e-9]
