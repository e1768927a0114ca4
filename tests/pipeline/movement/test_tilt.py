import numpy as np
import pandas as pd
import pytest
from slow_readings import AXES, days, history, readings, windows

from mudline.pipeline import tilt


def tilt_of(means, context=None, **options):
    return tilt.assess(history(means, context, **options)).indicators[0]


@pytest.mark.parametrize("count", [1, 2, 5, 400])
def test_without_wind_data_it_is_the_mean_tilt(count):
    row = tilt_of(pd.DataFrame({"INC0": -0.18, "INC90": 0.24}, windows(count)))
    assert (row.value, row.status, row.years_to_limit) == (pytest.approx(0.3), "warning", None)
    assert "towards 127°" in row.note
    assert "No wind data" in row.note


@pytest.mark.parametrize(("count", "every"), [(432, 1), (60, 36), (365, 144)])
@pytest.mark.parametrize("seed", range(3))
def test_the_winds_lean_is_taken_out(count, every, seed):
    outcome = tilt.assess(history(*readings(windows(count, every), tilt=(0.12, 0.09), seed=seed)))
    row = outcome.indicators[0]
    assert row.value == pytest.approx(0.15, abs=0.01)
    assert (row.status, row.years_to_limit, len(outcome.tables["tilt_steps"])) == ("ok", None, 0)
    assert outcome.tables["tilt"].direction_deg.median() == pytest.approx(36.9, abs=3)


@pytest.mark.parametrize("seed", range(3))
def test_wind_speed_without_yaw_is_enough_given_calm_spells(seed):
    means, context = readings(windows(2016), tilt=(0.12, 0.09), seed=seed)
    row = tilt_of(means, context[["wind_speed", "rotor_speed"]])
    assert row.value == pytest.approx(0.15, abs=0.01)
    assert row.years_to_limit is None
    assert "No yaw" in row.note


@pytest.mark.parametrize("power", [1, 2])
def test_a_lean_that_keeps_rising_past_rated_wind_is_taken_out(power):
    wind = 12 + 4 * np.sin(np.arange(432) / 15)
    noise = np.random.default_rng(0).normal(0, 3e-4, wind.size)
    means = pd.DataFrame({"INC0": 0.1 + 0.3 * (wind / 12) ** power + noise, "INC90": 0.0}, windows(wind.size))
    row = tilt_of(means, pd.DataFrame({"wind_speed": wind}, means.index))
    assert (row.value, row.status) == (pytest.approx(0.1, abs=0.01), "ok")


def test_a_steady_wind_leaves_a_wide_interval_and_says_so():
    means = pd.DataFrame({"INC0": 0.2, "INC90": 0.0}, windows(100))
    row = tilt_of(means, pd.DataFrame({"wind_speed": 11.0, "yaw": 180.0}, means.index))
    assert row.low == 0
    assert "varied too little" in row.note


def test_wind_data_that_lags_does_not_hide_the_newest_windows():
    means, context = readings(windows(2000), tilt=(np.repeat([0.0, 0.9], [1950, 50]), 0.0))
    assert tilt_of(means, context[:1900]).status == "alarm"


def test_creep_gives_the_time_to_the_limit():
    index = windows(4380, 6)
    row = tilt_of(*readings(index, tilt=(0.3, 0.2 * days(index) / 365.25)))
    assert row.value == pytest.approx(np.hypot(0.3, 0.1), abs=0.003)
    assert row.years_to_limit == pytest.approx((0.4 - 0.1) / 0.2, rel=0.03)  # a 3-4-5 triangle


@pytest.mark.parametrize(("after", "expected"), [(1, 0.1), (2, 0.6), (50, 0.6)])
def test_a_step_counts_from_its_second_window(after, expected):
    row = tilt_of(*readings(windows(600 + after), tilt=(np.repeat([0.1, 0.6], [600, after]), 0.0)))
    assert row.value == pytest.approx(expected, abs=0.01)


def test_one_axis_is_a_lower_bound():
    row = tilt_of(*readings(windows(600), tilt=(-0.3, 0.2)), sensors=AXES[:1])
    assert (row.value, row.high, row.status) == (pytest.approx(0.3, abs=0.01), None, "warning")
    assert "at least" in row.note


def test_the_living_axis_counts_after_the_other_dies():
    means, context = readings(windows(900), tilt=(0.3, np.repeat([0.0, 0.4], [800, 100])))
    means.loc[means.index[600:], "INC0"] = np.nan
    assert tilt_of(means, context).value == pytest.approx(0.5, abs=0.01)


def test_axes_at_any_headings():
    sensors = [{"channel": str(h), "kind": "inclination", "heading_deg": h} for h in (30, 100)]
    means = pd.DataFrame({str(h): 0.2 * np.cos(np.radians(h - 250)) for h in (30, 100)}, windows(4))
    row = tilt_of(means, sensors=sensors)
    assert row.value == pytest.approx(0.2)
    assert "towards 250°" in row.note


def test_intervals_hold_the_truth():
    rows = [tilt_of(*readings(windows(72, 6), tilt=(0.12, 0.09), seed=seed)) for seed in range(20)]
    assert sum(row.low <= 0.15 <= row.high for row in rows) >= 16
    assert np.median([row.high - row.low for row in rows]) < 0.02


def test_no_data_is_unknown():
    assert tilt_of(pd.DataFrame(index=windows(1))).status == "unknown"
