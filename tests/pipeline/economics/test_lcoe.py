"""Expected values are Table 6 of Kinne et al., closed forms, and indices computed apart from this code."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mudline.config.errors import SettingsError
from mudline.flows.studies import run_study
from mudline.pipeline.economics import lcoe
from mudline.pipeline.economics.discounting import annuity

TABLE_6 = {
    "normal_90": [0.25, 0.11, 0.09, 0.04, 0.20, 0.01, 0.16, 0.11, 0.09],
    "normal_99.7": [0.25, 0.12, 0.09, 0.05, 0.20, 0.01, 0.17, 0.11, 0.08],
    "uniform": [0.25, 0.12, 0.09, 0.05, 0.20, 0.01, 0.16, 0.11, 0.08],
}
UNBIASED = {
    "normal_90": [0.243, 0.103, 0.086, 0.036, 0.192, 0.0001, 0.159, 0.104, 0.069],
    "normal_99.7": [0.241, 0.109, 0.087, 0.037, 0.194, 0.0001, 0.161, 0.107, 0.063],
    "uniform": [0.241, 0.109, 0.086, 0.036, 0.193, 0.0001, 0.160, 0.105, 0.064],
    "weibull": [0.269, 0.099, 0.083, 0.035, 0.186, 0.0001, 0.153, 0.101, 0.067],
}


@pytest.fixture(scope="module")
def unbiased():
    return run_study("lcoe-sensitivity", base_samples=4096)


@pytest.fixture(scope="module")
def blocks():
    return run_study("lcoe-sensitivity", estimator="blocks", base_samples=64, block_samples=100_000)


def index(result, case, column="first_order"):
    return result.rows[result.rows["case"] == case].set_index("input")[column]


@pytest.mark.parametrize("case", TABLE_6)
def test_table_6(case, unbiased, blocks):
    assert_allclose(index(blocks, case), TABLE_6[case], atol=0.02)
    assert_allclose(index(unbiased, case), TABLE_6[case], atol=0.025)


def test_table_6_from_few_samples():
    few = run_study("lcoe-sensitivity", estimator="blocks", base_samples=64, block_samples=10_000)
    for case, published in TABLE_6.items():
        assert_allclose(index(few, case), published, atol=0.03)


@pytest.mark.parametrize("case", UNBIASED)
def test_the_block_estimator_is_biased_and_saltellis_is_not(case, unbiased, blocks):
    assert_allclose(index(unbiased, case), UNBIASED[case], atol=0.005)
    assert_allclose(index(blocks, case, "first_order_debiased"), UNBIASED[case], atol=0.01)
    assert 1.05 <= index(blocks, case).sum() <= 1.11
    assert 0.98 <= index(unbiased, case).sum() <= 1.01
    assert index(blocks, case)["opex_structure"] == pytest.approx(0.01, abs=0.003)
    assert index(unbiased, case)["opex_structure"] < 0.001


@pytest.mark.parametrize("case", TABLE_6)
def test_ranking(case, unbiased, blocks):
    for result in (unbiased, blocks):
        order = list(index(result, case).sort_values(ascending=False).index)
        assert order[:3] == ["capacity_factor", "capex_turbine", "opex_turbine"]
        assert set(order[3:5]) == {"availability", "discount_rate"}
        assert order[5:] == ["tariff", "life", "capex_structure", "opex_structure"]


def test_weibull_case(unbiased):
    weibull = index(unbiased, "weibull")
    assert (weibull.idxmax(), weibull.idxmin()) == ("capacity_factor", "opex_structure")
    assert weibull["capacity_factor"] > index(unbiased, "normal_90")["capacity_factor"]
    assert_allclose(lcoe.weibull_through(0.4, 0.5), [18.23, 0.47], atol=0.005)
    assert {f.verdict for f in unbiased.published if "weibull" in f.quantity} == {"not reproducible"}
    assert {f.verdict for f in unbiased.published if "weibull" not in f.quantity} == {"agrees"}


def test_total_indices_and_intervals(unbiased):
    total = [0.2443, 0.1110, 0.0876, 0.0369, 0.1957, 0.0001, 0.1607, 0.1076, 0.0647]
    assert_allclose(index(unbiased, "uniform", "total_order"), total, atol=0.005)
    half_width = index(unbiased, "uniform", "first_order_ci")
    assert (abs(index(unbiased, "uniform") - UNBIASED["uniform"]) < half_width).all()
    assert half_width.max() < 0.03


def test_opex_ranges():
    least, most = (677 + 1997, 0.06, 30), (1065 + 2891, 0.0825, 20)
    assert_allclose([lcoe.implied_opex(*least, 0.981), lcoe.implied_opex(*most, 0.988)], [64, 135], atol=1)
    assert_allclose(
        [lcoe.implied_opex(*least, 0.012), lcoe.implied_opex(*most, 0.019)], [0.8, 2.6], atol=0.05
    )


def test_cost_per_mwh(unbiased):
    by_life = unbiased.tables["by_life"].set_index("life_years")["cost_per_mwh"]
    split = unbiased.tables["split"].set_index("part")["cost_per_mwh"]
    assert_allclose(by_life[[20, 25, 30]], [112.88, 105.13, 100.41], atol=0.01)
    assert_allclose([split.sum(), split.drop("opex_structure").sum()], [105.13, 104.66], atol=0.01)
    assert "0.7008 of its revenue" in unbiased.notes[0]
    uniform = unbiased.tables["spread"].set_index("case").loc["uniform"]
    assert_allclose(uniform[["mean_cost_per_mwh", "sd_cost_per_mwh"]], [107.6, 13.5], atol=0.06)


def test_the_true_cost_does_not_depend_on_the_tariff():
    result = run_study("lcoe-sensitivity", metric="cost", cases=["uniform"], base_samples=4096)
    expected = [0.264, 0.119, 0, 0.040, 0.212, 0.0001, 0.175, 0.116, 0.070]
    assert_allclose(index(result, "uniform"), expected, atol=0.005)
    assert index(result, "uniform", "total_order")["tariff"] == 0


FIXED = {"capacity_factor": 0.5, "availability": 1, "tariff": 100, "discount_rate": 0, "life": 20}
FIXED |= {"capex_structure": 1e6, "capex_turbine": 2e6, "opex_structure": 0, "opex_turbine": 0}


def test_a_sum_of_two_inputs_shares_its_variance_by_their_squared_ranges():
    inputs = FIXED | {"capex_structure": [1e6, 2e6], "capex_turbine": [1e6, 3e6]}
    result = run_study("lcoe-sensitivity", inputs, cases=["uniform"], base_samples=512)
    assert_allclose(index(result, "uniform"), [0, 0, 0, 0.2, 0.8, 0, 0, 0, 0], atol=0.01)
    assert result.tables["split"]["cost_per_mwh"].sum() == pytest.approx(3.5e6 / (20 * 8766 * 0.5))


def test_with_nothing_uncertain_there_are_no_indices():
    with pytest.raises(SettingsError, match="has a range"):
        run_study("lcoe-sensitivity", FIXED, base_samples=64)


def test_annuity_is_the_sum_of_its_years():
    assert annuity(0.07, 25) == pytest.approx((1.07 ** -np.arange(1, 26.0)).sum())
    assert annuity(0, 25) == 25
