import pytest

from mudline.config.costs import CostSettings
from mudline.config.errors import SettingsError
from mudline.connectors.settings_file import parse_settings
from mudline.pipeline.economics.inspection_cost import activity_cost, campaign_cost

# A round of 100 turbines at the average pace, in EUR, worked out apart from this code from the paper's rates.
ROUNDS = {
    "gvi_above": 111_428,
    "cvi_above": 167_142,
    "dvi_above": 251_867,
    "scour": 171_533,
    "marine_growth": 189_839,
    "cathodic_protection": 290_878,
    "grout": 224_911,
    "gvi_below": 218_216,
    "cvi_below": 613_269,
    "dvi_below": 454_544,
}


def settings(text):
    return parse_settings(text, CostSettings, "costs")


@pytest.mark.parametrize("activity", ROUNDS)
def test_round_costs(activity):
    assert activity_cost(CostSettings(), activity, 100).total == pytest.approx(ROUNDS[activity], abs=1)


def test_a_shared_charter_is_mobilised_once():
    cost = campaign_cost(CostSettings(), {"grout": 10, "scour": 22}, weather_factor=2)
    fuel = 2 * 50 / 1.852 * 25 * 0.6
    assert (cost.working_days, cost.paid_days) == (3, 6)
    assert cost.total == pytest.approx(1.03 * (6 * (5000 + 10 * 310) + 2 * 3250 + fuel + 70_000))


def test_whole_days_and_no_work():
    assert campaign_cost(CostSettings(), {"gvi_above": 7}, whole_days=True).working_days == 2
    assert campaign_cost(CostSettings(), {"scour": 0}).total == 0


def test_one_nested_key_changes_alone():
    costs = settings("vessels: {service: {day_rate: 9000}}")
    assert (costs.vessels["service"].day_rate, costs.vessels["service"].mobilisation) == (9000, 70_000)
    assert costs.vessels["ctv"].day_rate == 3700


def test_longer_jobs_slow_the_pace_unless_it_is_given():
    assert settings("activities: {gvi_above: {hours_per_turbine: 3.25}}").turbines_per_day("gvi_above") == 3
    assert settings("activities: {grout: {turbines_per_day: [9, 8, 7]}}").turbines_per_day("grout") == 8


def test_default_prices_are_converted_and_given_ones_are_not():
    costs = settings("{currency: gbp, exchange_rate: 0.5, person_day_rate: 270}")
    assert (costs.currency, costs.person_day_rate, costs.equipment["rov"]) == ("GBP", 270, 1375)
    assert (costs.vessels["ctv"].day_rate, costs.vessels["ctv"].people) == (1850, 2)
    assert CostSettings.model_validate(costs.model_dump()) == costs


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("currency: GBP", "defaults in EUR.*exchange_rate"),
        ("exchange_rate: 0.9", "name your `currency`"),
        ("{currency: GBP, exchange_rate: -1}", "exchange_rate"),
        ("activities: {scour: {vessel: servce}}", "did you mean 'service'"),
        ("activities: {scour: {turbines_per_day: 0}}", "scour.turbines_per_day must be above 0"),
        ("weather_factor: 0.3", "weather_factor"),
        ("vessels: {ctv: {dayrate: 1}}", "did you mean 'day_rate'"),
    ],
)
def test_impossible_costs_are_refused_by_name(text, message):
    with pytest.raises(SettingsError, match=message):
        settings(text)
