"""Reference modes, tracks and the control chart."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from modal_farms import CHANNELS, START, alarms, poles, true_hz, weather
from modal_history import ONE_DIRECTION, farm_of, history_of, rows_of
from pydantic import ValidationError
from vibration import FIRST, SECOND

from mudline.config.farm import Farm
from mudline.config.modal import ModalSettings
from mudline.hardware.simulator import SimulatedTurbine, farm_settings
from mudline.pipeline.history import History
from mudline.pipeline.modal.assessment import assess
from mudline.pipeline.modal.features import window_modes
from mudline.pipeline.recording import WINDOW_NS
from mudline.pipeline.window import Signal, Window

DAY = pd.Timedelta(days=1)
DROP = np.log([1, 0.99, 1, 0.99])


def frequencies(history):
    return {row.location: row for row in assess(history).indicators if row.indicator == "frequency_hz"}


def simulated(seed, days=30, per_day=24, change=(0, 0, 0, 0), from_day=20):
    rng = np.random.default_rng(seed)
    context = weather(rng, days, per_day)
    return poles(rng, context, change, from_day), context


def with_rows(rows, *more):
    return pa.concat_tables([rows, *more]).sort_by("window")


def north(profile, count):
    return np.tile(np.append(profile, [0, 0, 0]), (count, 1))


def test_simulated_signals_give_each_frequency_within_half_a_percent():
    turbine = SimulatedTurbine("T01", seed=3, sample_rate_hz=10)
    settings = farm_settings([turbine], commissioned="2020-01-01")
    settings["designs"]["oc3"] |= {"modes": {}, "structure": None}
    farm = Farm.model_validate(settings)
    sensors = [sensor for sensor in turbine.sensors if sensor.kind == "acceleration"]
    windows = pd.date_range(START, periods=100, freq="190min", unit="ns")
    tables = []
    for start_ns in windows.asi8.tolist():
        traces = turbine.recording(start_ns, start_ns + WINDOW_NS, [s.channel for s in sensors]).traces
        signals = {t.name: Signal(t.start_ns, t.sample_rate_hz, t.values.astype(float)) for t in traces}
        tables.append(window_modes(Window(start_ns, signals), sensors, ModalSettings()))
    context = pd.DataFrame(turbine.context(windows.asi8 + WINDOW_NS // 2), windows)
    outcome = assess(history_of(farm, pa.concat_tables(tables), context))
    truth = pd.DataFrame(
        turbine.truth(start_ns).frequencies_hz for start_ns in windows.asi8[::3].tolist()
    ).mean()
    found = outcome.tables["mode_baselines"]
    names = found["track"].map({"fore_aft": "fa", "side_side": "ss"}) + found["mode"].str[-1]
    assert dict(zip(names, found["frequency_hz"], strict=True)) == pytest.approx(truth.to_dict(), rel=0.005)
    assert {row.status for row in outcome.indicators if row.unit == "Hz"} == {"ok"}


def test_the_baseline_learns_tide_and_temperature():
    rows, context = simulated(0, per_day=144)
    learned = (
        assess(history_of(farm_of(), rows, context)).tables["mode_baselines"].set_index(["mode", "track"])
    )
    second = learned.loc["second", "fore_aft"]
    assert second["per_water_level"] == pytest.approx(
        np.log(true_hz(tide_m=1) / true_hz(tide_m=-1))[1] / 2, rel=0.05
    )
    assert second["per_temperature"] == pytest.approx(-1.5e-4, abs=1e-4)
    assert second["frequency_hz"] == pytest.approx(true_hz()[1], rel=0.002)


@pytest.mark.parametrize("known", [None, ["water_level"], []], ids=["all", "tide", "nothing"])
def test_a_drop_of_one_percent_is_flagged_within_three_days(known):
    rows, context = simulated(1, per_day=144, change=DROP, from_day=20.4)
    context = context if known is None else context[known]
    before = frequencies(history_of(farm_of(), rows, context, START + 20.4 * DAY))
    after = frequencies(history_of(farm_of(), rows, context, START + 23.4 * DAY))
    assert (before["second"].status, after["second"].status, after["first"].status) == ("ok", "warning", "ok")
    assert after["second"].value / before["second"].value == pytest.approx(0.99, abs=0.002)


@pytest.mark.parametrize("per_day", [2, 24])
def test_ten_healthy_years_raise_at_most_one_alarm(per_day):
    charts = [
        assess(history_of(farm_of(), *simulated(seed, 730, per_day))).tables["mode_chart"]
        for seed in range(5)
    ]
    assert sum(map(alarms, charts)) <= 1
    assert all((chart["status"] == "ok").mean() > 0.95 for chart in charts)


def test_a_large_drop_is_an_alarm_on_sparse_data():
    rows, context = simulated(2, days=90, per_day=2, change=np.log([0.98, 0.93, 0.98, 0.93]), from_day=75)
    second = frequencies(history_of(farm_of(), rows, context))["second"]
    assert second.status == "alarm"
    assert second.value == pytest.approx(0.93 * true_hz()[1], rel=0.005)


def test_a_reset_takes_the_repaired_state_as_healthy():
    rows, context = simulated(3, days=45, change=2 * DROP)
    assert frequencies(history_of(farm_of(), rows, context))["second"].status == "warning"
    reset = farm_of(turbine={"baseline_from": "2024-01-22"})
    assert frequencies(history_of(reset, rows, context))["second"].status == "ok"


def test_no_status_rests_on_one_window():
    rows, context = simulated(4)
    first = frequencies(history_of(farm_of(), rows, context.iloc[:1]))["second"]
    assert (first.status, first.value) == ("unknown", pytest.approx(1.4, rel=0.1))
    last = context.index[-1] + 5 * DAY
    context.loc[last] = context.iloc[-1]
    stray = rows_of([last], 1.37, 0.015, north(SECOND, 1), CHANNELS)
    context.loc[last, "yaw"] = 0
    assert frequencies(history_of(farm_of(), with_rows(rows, stray), context))["second"].status == "ok"


def test_a_mode_that_is_not_there_is_missing():
    rows, context = simulated(5)
    hints = {"absent": 0.8, "too_high": 7, "aliased": 3}
    rows = rows.set_column(7, "nyquist_hz", pa.array(np.full(rows.num_rows, 2.5, np.float32)))
    farm = farm_of(design={"modes": {name: {"frequency_hz": hz} for name, hz in hints.items()}})
    found = frequencies(history_of(farm, rows, context))
    assert {(row.status, row.value) for row in found.values()} == {("unknown", None)}
    assert "Nyquist limit of 2.5 Hz" in found["aliased"].note
    assert "max_frequency_hz" in found["too_high"].note


def test_a_mode_that_vanishes_loses_its_value_but_not_its_warning():
    rows, context = simulated(6, days=40, change=2 * DROP)
    table = rows.to_pandas()
    rows = rows.filter(pa.array((table.frequency_hz < 1) | (table.window < START + 28 * DAY)))
    second = frequencies(history_of(farm_of(), rows, context))["second"]
    assert (second.status, second.value, second.last_status) == ("unknown", None, "warning")


def test_a_mode_that_has_been_missing_for_three_days_is_not_ok():
    rows, context = simulated(6, days=23, change=0 * DROP)
    table = rows.to_pandas()
    rows = rows.filter(pa.array((table.frequency_hz < 1) | (table.window < START + 20 * DAY)))
    found = frequencies(history_of(farm_of(), rows, context))
    assert (found["first"].status, found["second"].status, found["second"].value) == ("ok", "unknown", None)


def test_windows_with_faulty_accelerometers_are_left_out():
    rows, context = simulated(7, days=24, change=5 * DROP)
    history = history_of(farm_of(), rows, context)
    means = history.means.copy()
    means.loc[START + 20 * DAY :] = np.nan
    assert frequencies(history)["second"].status == "alarm"
    assert frequencies(replace(history, means=means))["second"].status == "ok"


@pytest.mark.parametrize("dead", [["AN64"], CHANNELS[3:]], ids=["one", "all_east"])
def test_tracking_outlives_dead_channels_and_a_dead_tide_gauge(dead):
    rows, context = simulated(8, days=34, change=2 * DROP, from_day=26)
    context.loc[START + 20 * DAY :, "water_level"] = np.nan
    history = history_of(farm_of(), rows, context)
    means = history.means.copy()
    means.loc[START + 18 * DAY :, dead] = np.nan
    found = frequencies(replace(history, means=means))
    assert (found["first"].status, found["second"].status) == ("ok", "warning")
    assert "no water level" in found["second"].note


def test_with_one_direction_a_shift_of_the_wind_is_no_drop():
    rng = np.random.default_rng(9)
    context = weather(rng, 30, 24)[["water_level"]]
    day = ((context.index - START) / DAY).to_numpy()
    parts = [
        rows_of(
            context.index[seen],
            hz * (1 - 0.009 * context["water_level"][seen] + rng.normal(0, 0.002, seen.sum())),
            0.012,
            np.tile(SECOND, (seen.sum(), 1)),
            CHANNELS[:3],
        )
        for hz, seen in ((1.41, day < 22), (1.35, (day > 20) | ((day > 5) & (day < 6))))
    ]
    second = frequencies(history_of(farm_of(ONE_DIRECTION), with_rows(*parts), context))["second"]
    assert second.status in ("ok", "unknown")
    assert "Lower twin 1.35 Hz" in second.note


def test_waves_and_unflagged_harmonics_are_no_modes():
    rows, context = simulated(10)
    rng, count = np.random.default_rng(0), len(context)
    waves = rows_of(
        context.index, rng.normal(0.15, 0.004, count), 0.1, north(FIRST, count), CHANNELS, rms=0.03
    )
    flagged = rng.random(count) < 0.65
    rotor = rows_of(context.index, context["rotor_speed"] / 20, 0.002, north(FIRST, count), CHANNELS, flagged)
    for known in (context, context.drop(columns="rotor_speed")):
        found = frequencies(history_of(farm_of(design={}), with_rows(rows, waves, rotor), known))
        assert list(found) == ["mode_1", "mode_2"]
        assert found["mode_1"].value == pytest.approx(0.245, rel=0.01)


@pytest.mark.parametrize("yaw_offset_deg", [0, 30])
def test_a_direction_overrides_the_nearest_frequency(yaw_offset_deg):
    rows, context = simulated(11)
    modes = {
        "ss2": {"frequency_hz": 1.42, "direction": "side_side"},
        "fa2": {"frequency_hz": 1.3, "direction": "fore_aft"},
    }
    context["yaw"] += yaw_offset_deg
    found = frequencies(history_of(farm_of(design={"modes": modes}), rows, context))
    assert [found["fa2"].value, found["ss2"].value] == pytest.approx(true_hz()[[1, 3]], rel=0.003)


def test_an_ignored_range_holds_no_mode():
    rows, context = simulated(12)
    found = frequencies(history_of(farm_of(design={"modal": {"ignore_hz": [[0.1, 0.4]]}}), rows, context))
    assert [row.value > 1 for row in found.values()] == [True]


def test_conditions_outside_the_baseline_are_named():
    rows, context = simulated(13)
    context["wave_height"] = np.where(context.index < START + 25 * DAY, 1.0, 6.0)
    note = frequencies(history_of(farm_of(), rows, context))["second"].note
    assert "outside the baseline" in note and "wave height 6.0 m against 1.0 to 1.0" in note


def test_a_mode_near_the_rotor_warns():
    rows, context = simulated(14)
    faster = context.assign(rotor_speed=context["rotor_speed"] * 14.1 / 12.1)
    first = frequencies(history_of(farm_of(), rows, faster))["first"]
    assert first.status == "warning" and "of 1P" in first.note
    for speeds_rpm, status in (([6.9, 12.1], "ok"), ([4.5, 12.1], "warning")):
        farm = farm_of(design={"modal": {"rotor_speed_rpm": speeds_rpm}})
        assert frequencies(history_of(farm, rows, context[["water_level"]]))["mode_1"].status == status


def test_no_data_is_unknown_with_tables_of_the_usual_types():
    full = assess(history_of(farm_of(), *simulated(15))).tables
    for farm, why in ((farm_of(), "No usable acceleration"), (farm_of([]), "No accelerometers")):
        outcome = assess(History(farm, farm.turbines[0], START))
        assert {(row.status, row.value) for row in outcome.indicators} == {("unknown", None)}
        assert why in outcome.indicators[0].note
        for name, table in full.items():
            pair = (each.frame() if name == "modes" else each for each in (outcome.tables[name], table))
            pd.testing.assert_series_equal(*(each.dtypes for each in pair))


def test_settings_out_of_order_are_refused():
    with pytest.raises(ValidationError, match="min_frequency_hz and max_frequency_hz must rise"):
        ModalSettings(min_frequency_hz=6)


@pytest.mark.parametrize("drop", [0, 0.01])
def test_measured_tower(data, drop):
    table = pd.read_csv(data / "modal" / "tower_modes.csv")
    table["time"] = pd.to_datetime(table["time"], utc=True)
    context = table.groupby("time").first().filter(like="Pt100").mean(axis=1).to_frame("temperature")
    dropped = (table["time"] >= "2026-06-17") & table["frequencies"].between(0.6, 0.65)
    rows = rows_of(table["time"], table["frequencies"] * (1 - drop * dropped), table["damping"] / 100)
    outcome = assess(
        history_of(farm_of([{"channel": "A", "kind": "acceleration"}], design={}), rows, context)
    )
    found = outcome.tables["mode_baselines"].sort_values("frequency_hz")
    assert found["track"].tolist() == ["lower", "upper", "lower", "upper", "band", "band", "band"]
    assert found["frequency_hz"].tolist() == pytest.approx([0.35, 0.35, 0.62, 0.62, 1.3, 2.1, 3.4], rel=0.03)
    assert (found["coverage"][:4] > 0.7).all() and found["coverage"][4:].between(0.3, 0.6).all()
    chart = outcome.tables["mode_chart"]
    flagged = chart[chart["status"].isin(["warning", "alarm"])]
    assert set(flagged["mode"]) == ({"mode_2"} if drop else set())
    assert not drop or "2026-06-17" <= f"{flagged['date'].min():%Y-%m-%d}" <= "2026-06-19"
