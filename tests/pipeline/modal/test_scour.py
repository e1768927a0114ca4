"""Scour from the modes, against the simulator's own beam. benchmarks/damage_detection.py has the coverage."""

import numpy as np
import pytest
from modal_farms import DESIGN, damaged, poles, true_hz, weather
from modal_history import HINTS, farm_of, history_of

from mudline.pipeline.modal.assessment import assess


def seabed(history):
    row = assess(history).indicators[-1]
    assert (row.indicator, row.location) == ("scour_depth_m", "seabed")
    return row


@pytest.mark.parametrize(
    ("scour_m", "soil_factor", "status"),
    [(0, 1, "ok"), (3, 0.8, "warning"), (5, 1.2, "warning"), (9, 1, "alarm")],
)
def test_depth_and_status(scour_m, soil_factor, status):
    row = seabed(damaged(np.random.default_rng(0), soil_factor=soil_factor, scour_m=scour_m))
    assert row.status == status
    assert row.value == pytest.approx(scour_m, abs=0.6)
    assert row.low <= row.value <= row.high < row.low + 1.6
    assert "explains the drop" not in row.note


def test_marine_growth_is_named_where_it_fits():
    row = seabed(damaged(np.random.default_rng(1), growth_mm=150))
    assert "mm of marine growth, explains the drop" in row.note


def test_one_mode_cannot_tell_scour_from_growth():
    design = DESIGN | {"modes": {"second": HINTS["second"]}}
    row = seabed(damaged(np.random.default_rng(2), design=design, scour_m=3))
    assert row.status == "warning" and "explains the drop as well" in row.note


def test_a_trend_gives_the_time_to_the_limit():
    rng = np.random.default_rng(3)
    context = weather(rng, 120, 12)
    day = (context.index - context.index[0]).days.to_numpy()
    knots_m = np.arange(6.0)
    curves = np.log([true_hz(scour_m=depth_m) / true_hz() for depth_m in knots_m]).T
    change = [np.interp(np.maximum(day - 20, 0) * 0.04, knots_m, curve) for curve in curves]
    outcome = assess(
        history_of(
            farm_of(design=DESIGN | {"modal": {"scour_alarm_m": 6}}), poles(rng, context, change), context
        )
    )
    assert outcome.indicators[-1].years_to_limit == pytest.approx((6 - 4) / 0.04 / 365.25, rel=0.35)
    assert outcome.tables["scour"]["depth_m"].iloc[-1] == pytest.approx(4, abs=0.5)


def test_it_says_why_there_is_no_depth():
    rng = np.random.default_rng(4)
    fixed = DESIGN | {"structure": DESIGN["structure"] | {"soil": None}}
    for history, why in (
        (damaged(rng, design={"modes": HINTS}), "`structure`"),
        (damaged(rng, design=fixed), "`springs`"),
        (damaged(rng, days=10), "counts from the baseline"),
    ):
        row = seabed(history)
        assert (row.status, row.value) == ("unknown", None)
        assert why in row.note
