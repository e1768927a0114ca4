"""Expected values are the tables of Martinez-Luengo and Shafiee 2019, by scenario and then by case."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mudline.flows.studies import run_study

TABLE_16 = [0.04, 0.16, 0.28, 0.08, 0.32, 0.55, 0.12, 0.48, 0.83, 0.20, 0.79, 1.39]
TABLE_16_PERCENT = [0.003, 0.009, 0.016, 0.006, 0.019, 0.031, 0.009, 0.028, 0.047, 0.014, 0.046, 0.078]
TABLE_17 = [15.6, 19.9, 24.4, 13.1, 16.8, 20.5, 9.5, 12.1, 14.9, 3.8, 4.9, 6.1]
TABLE_17_PERCENT = [1.2, 1.6, 1.9, 1.0, 1.3, 1.6, 0.8, 1.0, 1.2, 0.3, 0.4, 0.5]
TABLE_18 = [2.5, 3.2, 3.9, 6.1, 7.8, 9.5, 11.8, 15.0, 18.3]
TABLE_18_PERCENT = [0.2, 0.3, 0.3, 0.5, 0.6, 0.8, 0.9, 1.2, 1.5]
TABLE_19 = [2.48, 3.16, 3.87, 6.12, 7.81, 9.51, 11.78, 15.03, 18.31]
CAPEX, OPEX_OF_20_YEARS = 1870e6, 20 * 63e6


@pytest.fixture(scope="module")
def full():
    return run_study("monitoring-value")


@pytest.fixture(scope="module")
def as_printed():
    return run_study("monitoring-value", equation="without_mobilisation")


def test_table_7_rounds_and_table_9_mobilisation(full):
    rounds = full.tables["activities"].query("case == 'average'").groupby("activity")["rounds"].apply(list)
    assert rounds.pop("gvi_above") == [25, 25, 12.5, 5]
    for name in ("scour", "cathodic_protection"):
        assert_allclose(rounds.pop(name), [7.75, 6.6, 5.45, 3.15], rtol=1e-14)
    assert list(rounds) == [[6.25, 5, 3.75, 1.25]] * 7
    assert list(full.tables["monitoring_items"]["mobilisation"][::3]) == [14_000, 28_000, 42_000, 70_000]


def test_table_16(full, as_printed):
    assert_allclose(as_printed.rows["monitoring_cost"] / 1e6, TABLE_16, atol=0.005, rtol=0)
    assert_allclose(100 * full.rows["monitoring_cost"] / CAPEX, TABLE_16_PERCENT, atol=0.0006, rtol=0)


def test_table_17(full):
    cost = full.rows["inspection_cost"].to_numpy()
    assert_allclose(cost / 1e6, TABLE_17, atol=0.4, rtol=0)
    assert_allclose(cost[:9] / 1e6, TABLE_17[:9], rtol=0.025)
    assert_allclose(cost[9:] / 1e6, TABLE_17[9:], rtol=0.06)
    assert_allclose(100 * cost / OPEX_OF_20_YEARS, TABLE_17_PERCENT, atol=0.1, rtol=0)


def test_tables_18_and_19(full):
    saving = full.rows["inspection_saving"].to_numpy()[3:]
    assert_allclose(saving / 1e6, TABLE_19, atol=0.08, rtol=0)
    assert_allclose(saving / 1e6, TABLE_19, rtol=0.03)
    assert_allclose(saving / 1e6, TABLE_18, atol=0.1, rtol=0)
    assert_allclose(100 * saving / OPEX_OF_20_YEARS, TABLE_18_PERCENT, atol=0.1, rtol=0)


def test_added_value_in_all_27_cases(full, as_printed):
    for result in (full, as_printed):
        added = result.tables["combinations"].query("instrumented_share > 0.1")["added_value"] / 1e6
        assert len(added) == 27
        assert_allclose([added.min(), added.max()], [1.93, 18.11], atol=0.1, rtol=0)


def test_values_recomputed_apart_from_this_code(full):
    sensors = np.outer([1, 2, 3, 5], [53_820, 172_780, 291_740]).ravel()
    visits = [15.530, 19.618, 24.099, 12.986, 16.437, 20.183, 9.398, 11.862, 14.595, 3.685, 4.663, 5.759]
    assert_allclose(full.rows["monitoring_cost"], sensors, rtol=1e-3)
    assert_allclose(full.rows["inspection_cost"] / 1e6, visits, rtol=1e-3)
    assert_allclose(full.rows["gain_on_baseline"] - full.rows["added_value"], np.tile(sensors[:3], 4), atol=2)


def test_the_comparison_owns_up_to_the_omitted_mobilisation(full, as_printed):
    differing = [figure for figure in full.published if figure.verdict != "agrees"]
    assert [figure.published / 1e6 for figure in differing] == TABLE_16
    assert all("mobilisation" in figure.why for figure in differing)
    assert {figure.verdict for figure in as_printed.published} == {"agrees"}


def test_scenarios_2_and_3_break_the_five_year_rule(full):
    rules = full.tables["rules"]
    assert list(rules["meets_rules"]) == [True, True, False, False]
    assert list(rules["rules_broken"][2:]) == ["not once in 5 years: all but gvi_above"] * 2
    assert [bool(text) for text in rules["advice_missed"]] == [False, True, True, True]
    assert "20% instrumented is best" in full.notes[0]


def test_own_scenarios_are_checked_and_interpolation_is_labelled():
    scenarios = [{"instrumented_share": 0.05, "yearly_share": 0.25}, {"instrumented_share": 0.25}]
    result = run_study("monitoring-value", {"scenarios": scenarios, "upkeep_per_year": 1000})
    assert list(result.tables["rules"]["plan"]) == ["given", "interpolated"]
    assert result.tables["rules"]["rules_broken"][0] == "under 10% of the turbines are monitored"
    assert result.rows["inspection_cost"][4] == pytest.approx((16_436_541 + 11_862_188) / 2, abs=2)
    assert result.rows["monitoring_cost"][4] == pytest.approx(25 * 17_278 + 25 * 25 * 1000, rel=1e-5)
    assert not result.published
