import math

import pytest

from mudline.config.studies.inspection_strategy import InspectionStrategyInputs
from mudline.pipeline.economics.study import Context
from mudline.pipeline.inspection import strategy_study


def rows(**given):
    inputs = InspectionStrategyInputs.model_validate({"runs": 200} | given)
    return strategy_study.run(inputs, Context()).rows.set_index("strategy")


def test_order_of_the_published_strategies():
    cost = rows()["lifetime_cost"]
    assert cost["B1"] > cost["B2"]
    assert cost["B1"] > cost["S1"] > cost["S2"] > cost["S3"] > cost["S6"] >= cost["S4"] >= cost["S5"]
    assert cost["B1"] == pytest.approx(3 * (1750 + 4 * 270) * 1.339 * 36.4593, rel=0.02)
    assert cost.equals(rows()["lifetime_cost"])


def test_escalation_and_s4_from_the_published_cost_of_s3():
    campaign = {"campaign_cost": 839_000 / 36.4593}
    strategies = {"S3": campaign, "S4": campaign, "B1": {"campaign_cost": 1e6}, "S5": {"campaign_cost": 1e6}}
    cost = rows(strategies=strategies)["lifetime_cost"]
    assert (cost["B1"] / 1e6, cost["S5"] / 1e6) == pytest.approx((36.4593, 18.9916), abs=1e-4)
    assert cost["S4"] == pytest.approx(438_000, abs=2000)


def test_the_chain_has_its_analytic_mean():
    item = {"part": "internal", "severity": 10, "occurrence": 9, "detection": 10, "hours": 2}
    own = {"mine": {"turbines": 1, "every_years": 3, "internal": "high_rpn", "external": "none"}}
    table = rows(items={"crane": item}, strategies=own, high_rpn=900, years=7, runs=4000, tooling_cost=500)
    day_cost = (1750 + 4 * 270) * 1.3 * 1.03 / (7.25 - 14 / 37.04 - 0.5)
    expected = 500 + sum(
        (2 * (1 + math.log(2) * waited) + 1 / 6) * day_cost * 1.03 ** (year - 1)
        for year, waited in ((1, 1), (4, 3), (7, 3))
    )
    assert (
        abs(table.loc["mine", "lifetime_cost"] - expected)
        < 4 * table.loc["mine", "standard_error"]
        < 0.05 * expected
    )


@pytest.mark.parametrize(("rate", "year"), [(0.4, 11), (0.3, 13)])
def test_first_year_above_one_percent(rate, year):
    inputs = InspectionStrategyInputs.model_validate({"corrosion": {"rate_mm_per_year": rate}})
    assert strategy_study.first_corroded_year(inputs) == year
