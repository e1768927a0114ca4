"""Expected values are from May, McMillan and Thöns, from closed forms, or computed apart from this code."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mudline.flows.studies import run_study
from mudline.pipeline.economics.detection import Chain, combined_detection, expected_counts, sampled_counts
from mudline.pipeline.economics.discounting import annuity

VIBRATION, OIL, ACOUSTIC, ALL_THREE, OPTICAL, BLADE_VIBRATION, BLADE_ACOUSTIC, TOWER = range(8)
TABLE_4 = [7858, 7665, 7537, 4139, 7569, 4155, 7554, 4264]


@pytest.fixture(scope="module")
def published():
    return run_study("condition-monitoring")


def test_combined_detection_and_annuity():
    assert combined_detection([0.4, 0.8, 0.8]) == pytest.approx(0.976, abs=1e-9)
    assert annuity(0.04, 20) == pytest.approx(13.5903, abs=1e-4)


def test_farm_capital(published):
    assert_allclose(published.rows["capital"][[VIBRATION, ALL_THREE]], [135_000, 493_000], atol=500, rtol=0)


@pytest.mark.parametrize("blades", [{}, {"rate_per_year": 0.7, "hours_saved": 20, "parts_saved": 1e5}])
def test_blade_differences_hold_for_any_failure_data(blades):
    saving = run_study("condition-monitoring", {"subassemblies": {"blades": {"major": blades}}}).rows[
        "saving"
    ]
    assert_allclose(
        saving[OPTICAL] - saving[[BLADE_VIBRATION, BLADE_ACOUSTIC]], [193e3, 321e3], atol=10e3, rtol=0
    )


def test_saving_is_linear_in_the_detection_rate(published):
    sweeps = [sweep for _, sweep in published.tables["sweeps"].groupby("sweep", sort=False)]
    for sweep, ends in zip(sweeps, [(7_711_213, 9_813_683), (5_130_038, 5_273_427)], strict=True):
        assert_allclose(sweep["saving"], np.interp(sweep["detection"], [0.6, 0.99], ends), atol=2, rtol=0)


def test_ordering_and_plausibility(published):
    saving = published.rows["saving"]
    assert saving[OPTICAL] > saving[BLADE_VIBRATION] > saving[BLADE_ACOUSTIC] > saving[VIBRATION] > 0
    assert abs(saving[TOWER] / saving[VIBRATION] - 1) < 0.05
    ratios = saving[[VIBRATION, *range(OPTICAL, 12)]] / 1000 / [4266, *TABLE_4]
    assert ratios.between(0.5, 2).all()


def test_values_recomputed_apart_from_this_code(published):
    expected = [6450, 9333, 9354, 9784, 10_225, 10_036, 9906, 6489, 10_075, 5204, 8789, 5165]
    assert_allclose(published.rows["saving"] / 1000, expected, atol=0.5, rtol=0)


@pytest.mark.parametrize("repair", [1, 0.3])
def test_sampled_chain_meets_the_expected_counts(repair):
    chain = Chain(failure=0.2, repair=repair, detection=0.7, false_alarm=0.05)
    counts = sampled_counts(chain, 100, 3000, np.random.default_rng(1))
    errors = counts.std(axis=1, ddof=1) / 10
    assert (abs(counts.mean(axis=1) - expected_counts(chain)) < 4 * errors).all()
    cycle_steps = 1 / 0.2 + (1 - repair) / repair
    assert_allclose(expected_counts(chain)[:2], np.array([0.7, 0.3]) / cycle_steps)


def test_sampled_savings_meet_the_expected_ones(published):
    rows = run_study("condition-monitoring", estimator="sampled", sampled_steps=200).rows
    assert (abs(rows["saving"] - published.rows["saving"]) < 4 * rows["saving_se"]).all()
    detected = -np.expm1([-0.1, -0.1, -0.01]) * [0.5, 0.8, 0.4]
    binomial = 30 * 13.5903 * 89.91 * 1440 * math.sqrt((detected * (1 - detected)).sum() / (600 * 200))
    assert rows["saving_se"][VIBRATION] == pytest.approx(binomial, rel=0.1)


def test_an_own_monitor_by_hand():
    major = {
        "rate_per_year": 0.5,
        "downtime_hours": 100,
        "hours_saved": 40,
        "parts": 9000,
        "parts_saved": 5000,
    }
    inputs = {
        "turbines": 10,
        "years": 2,
        "discount_rate": 0,
        "capacity_factor": 0.5,
        "reliability": 0.9,
        "false_alarm_logistics": 700,
        "subassemblies": {
            "crane": {"major": major, "minor": {"rate_per_year": 3, "parts": 50, "parts_saved": 50}}
        },
        "monitors": {"camera": {"capital": 1000, "annual": 100, "detection": {"crane": 0.6}}},
        "sets": [["camera"], []],
    }
    result, failing, hour = run_study("condition-monitoring", inputs), 1 - math.exp(-0.5), 3 * 0.5 * 90
    yearly = failing * 0.6 * (5000 + 40 * hour) + 3 * 0.6 * 50 - (1 - failing) * 0.1 * (24 * hour + 700) - 100
    assert list(result.rows["saving"]) == [round(10 * (2 * yearly - 1000)), 0]
    assert any("crane are undercounted" in note for note in result.notes)
    daily = run_study("condition-monitoring", inputs, steps_per_year=365).tables["detection"].iloc[0]
    assert daily["detected_failures"] + daily["missed_failures"] == pytest.approx(10 * 2 * 0.5, rel=1e-3)


def test_prices_in_euros_are_not_converted_in_a_study_in_euros():
    rows = run_study("condition-monitoring", {"currency": "EUR", "exchange_rate": 1.25}).rows
    assert rows["capital"][VIBRATION] == 30 * 8040
    assert rows["avoided_cost"][VIBRATION] == pytest.approx(1.25 * 6_740_364, abs=2)
