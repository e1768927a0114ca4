import numpy as np
import pandas as pd
import pytest
from slow_readings import LVDTS, days, history, readings, windows

from mudline.pipeline import grout


def slip_of(means, context=None, **options):
    return grout.assess(history(means, context, **options)).indicators[0]


def steady(values):
    return pd.DataFrame({s["channel"]: np.array(values, float) for s in LVDTS}, windows(len(values)))


@pytest.mark.parametrize("count", [1, 2, 3, 7, 500])
def test_constant_readings_give_the_plane_through_them(count):
    # w = 4 + 2 cos(heading): 2 mm over a radius of 3 m.
    means = pd.DataFrame({"LV0": 6.0, "LV120": 3.0, "LV240": 3.0}, windows(count))
    slip, rotation = grout.assess(history(means, readings(means.index)[1][[]])).indicators
    assert (slip.value, slip.status, slip.years_to_limit) == (pytest.approx(4), "warning", None)
    assert rotation.value == pytest.approx(np.degrees(2 / 3000))
    assert "lowest at 0°" in rotation.note


@pytest.mark.parametrize(("count", "every"), [(144, 1), (3000, 1), (30, 144)])
def test_thrust_and_temperature_are_taken_out(count, every):
    outcome = grout.assess(history(*readings(windows(count, every), slip=1.0, tipping=(0.3, -0.4))))
    slip, rotation = outcome.indicators
    assert slip.value == pytest.approx(1.0, abs=0.02)
    assert rotation.value == pytest.approx(np.degrees(0.5 / 3000), rel=0.05)
    assert (slip.status, slip.years_to_limit, len(outcome.tables["grout_steps"])) == ("ok", None, 0)


@pytest.mark.parametrize("kept", [np.s_[:], np.s_[::500], np.arange(26_000) % 2000 < 6])
def test_creep_is_followed_without_lag_and_is_no_step(kept):
    index = windows(26_000)
    truth = pd.Series(1 + 4 * days(index) / 365.25, index)
    means, context = readings(index, slip=truth)
    outcome = grout.assess(history(means[kept], context))
    slip, now = outcome.indicators[0], truth[kept].iloc[-1]
    assert slip.value == pytest.approx(now, abs=0.02)
    assert slip.years_to_limit == pytest.approx((10 - now) / 4, rel=0.05)
    assert outcome.tables["grout_steps"].empty


def test_creep_that_began_lately_sets_the_trend():
    index = windows(8760, 6)
    slip = slip_of(*readings(index, slip=0.02 * np.maximum(days(index) - 325, 0)))
    assert slip.years_to_limit == pytest.approx(9.2 / (0.02 * 365.25), rel=0.1)


@pytest.mark.parametrize(("count", "every"), [(2000, 1), (120, 18)])
def test_creep_that_slows_is_not_overshot(count, every):
    truth = 6 * np.log1p(np.linspace(0, 30, count)) / np.log(31)
    assert slip_of(*readings(windows(count, every), slip=truth)).value == pytest.approx(6, abs=0.05)


def test_fast_creep_in_sparse_data_is_no_series_of_steps():
    truth = 6 * np.log1p(np.linspace(0, 30, 40)) / np.log(31)
    assert grout.assess(history(*readings(windows(40, 54), slip=truth))).tables["grout_steps"].empty


def test_a_temperature_that_rises_with_the_slip_does_not_absorb_it():
    means = steady(np.linspace(0, 5, 1000))
    context = pd.DataFrame({"temperature": 5 + 2 * means.LV0, "wind_speed": 4 + means.LV0})
    assert slip_of(means, context).value == pytest.approx(5, abs=0.01)


def test_a_step_is_dated_and_is_no_trend():
    index = windows(2000)
    truth = np.interp(np.arange(2000), [1199, 1201], [0.0, 4.0])  # it slips in mid-window
    outcome = grout.assess(history(*readings(index, slip=truth)))
    (step,) = outcome.tables["grout_steps"].itertuples()
    assert step.window in index[1200:1202]
    assert step.slip_mm == pytest.approx(4, abs=0.02)
    assert outcome.indicators[0].years_to_limit is None


def test_repeated_steps_are_a_trend():
    index = windows(1460, 36)
    slip = slip_of(*readings(index, slip=(days(index) + 15) // 30 * 0.25))
    assert slip.years_to_limit == pytest.approx(7 / 3.04, rel=0.1)


@pytest.mark.parametrize("before", [1, 2, 3, 10, 1000])
@pytest.mark.parametrize("after", [[12], [5, 12], [12, 12], [12] * 3])
def test_a_slip_counts_from_its_first_window(before, after):
    slip = slip_of(*readings(windows(before + len(after)), slip=np.r_[np.zeros(before), after]))
    assert slip.status == "alarm"
    assert slip.low < 12 < slip.high or slip.value == pytest.approx(12, abs=0.05)


@pytest.mark.parametrize(
    ("row", "channels", "reading"),
    [(-1, [0], 40), (-1, [0, 1, 2], -12), (-1, [0, 1, 2], 999), (-2, [0, 1, 2], 15), (0, [1], 30)],
)
def test_one_bad_window_changes_nothing(row, channels, reading):
    means, context = readings(windows(300), slip=1.0)
    means.iloc[row, channels] = reading
    slip, rotation = grout.assess(history(means, context)).indicators
    assert slip.value == pytest.approx(1, abs=0.03)
    assert (slip.status, rotation.status) == ("ok", "ok")


def test_slip_is_followed_in_full_after_an_lvdt_dies():
    means, context = readings(windows(1000), slip=np.repeat([1.0, 5.0], [900, 100]), tipping=(1.0, 0.0))
    means.iloc[500:, 0] = np.nan
    slip = slip_of(means, context)
    assert slip.value == pytest.approx(5, abs=0.03)
    assert "Too few LVDTs" in slip.note


@pytest.mark.parametrize(
    ("values", "keys", "said"),
    [([12] * 6, {}, True), ([12] * 6, {"zero": 0}, False), ([0] * 6 + [12] * 6, {}, False)],
)
def test_slip_from_the_first_reading_asks_for_the_missing_zero(values, keys, said):
    slip = slip_of(steady(values), sensors=[lvdt | keys for lvdt in LVDTS])
    assert slip.status == "alarm"
    assert ("no zero is set for LV0, LV120, LV240" in slip.note) == said


def test_one_lvdt_gives_slip_but_no_rotation():
    slip, rotation = grout.assess(history(steady([2] * 5)[["LV0"]])).indicators
    assert (slip.value, rotation.status) == (pytest.approx(2), "unknown")


def test_rotation_needs_the_radius():
    rotation = grout.assess(history(steady([2] * 5), grout={})).indicators[1]
    assert (rotation.value, rotation.status) == (None, "unknown")
    assert "radius_m" in rotation.note


@pytest.mark.parametrize("sensors", [[], LVDTS])
def test_no_data_is_unknown(sensors):
    rows = grout.assess(history(steady([np.nan] * 3), sensors=sensors)).indicators
    assert [(row.status, row.value) for row in rows] == [("unknown", None)] * 2


def test_old_data_turns_unknown_and_keeps_its_alarm():
    slip = slip_of(steady([12] * 9), as_of=pd.Timestamp("2024-03-01", tz="UTC"))
    assert (slip.status, slip.last_status) == ("unknown", "alarm")


def with_stopper(slip_mm, strain):
    means, context = readings(windows(600), slip=np.repeat([0.0, slip_mm], 300))
    means["STOP"] = 40 + 11 * context.temperature + np.repeat([0.0, strain], 300)
    sensors = [*LVDTS, {"channel": "STOP", "kind": "strain", "at_stopper": True}]
    return slip_of(means, context, sensors=sensors)


def test_slip_that_stops_on_the_stoppers_is_an_alarm():
    slip = with_stopper(2.0, -150)
    assert slip.status == "alarm"
    assert "STOP since 2024-01-03" in slip.note


def test_a_stopper_gauge_alone_or_slip_alone_is_no_contact():
    assert with_stopper(2.0, 0).status == "ok"
    assert with_stopper(0.0, -150).status == "ok"
    assert "check the gauge" in with_stopper(0.0, -150).note


def test_a_used_up_gap_is_an_alarm():
    assert slip_of(steady([7.9] * 9), grout={"stopper_gap_mm": 8}).status == "alarm"
