from dataclasses import replace

import numpy as np
import pytest
from virtual_checks import SUITES, against_truth, changed, equivalent_load, sense, updated_to, windows_of

from mudline.hardware.simulator import SimulatedTurbine, Weather

ALL = SUITES["gauges and accelerometers"]


def simulated(soil_factor):
    weather = Weather(wind_speed_m_s=11, wave_height_m=2)
    turbine = SimulatedTurbine("T", soil_factor=soil_factor, weather=weather, sample_rate_hz=10)
    return turbine, windows_of(turbine, 3)


@pytest.fixture(scope="module", params=[0.8, 1.2])
def off_soil(request):
    turbine, windows = simulated(request.param)
    return turbine, windows, updated_to(turbine)


@pytest.fixture(scope="module")
def case():
    return simulated(1.0)


@pytest.mark.parametrize("suite", list(SUITES)[:3])
def test_the_mudline_moment_with_the_soil_20_percent_off(off_soil, suite):
    turbine, windows, updated = off_soil
    assert abs(against_truth(turbine, sense(turbine, windows, SUITES[suite]))[0]) < 0.10
    sensed = sense(turbine, windows, SUITES[suite], updated)
    for section in ("mudline", "embedded"):
        load_error, rms_error = against_truth(turbine, sensed, section)
        assert abs(load_error) < 0.06
        assert rms_error < 0.10


def test_each_gauged_level_is_predicted_from_the_others(case):
    checks = sense(*case, ALL)[1].checks
    assert list(checks) == ["tp", "tower_base", "tower_mid"]
    for predicted, measured in checks.values():
        assert equivalent_load(predicted) == pytest.approx(equivalent_load(measured), rel=0.05)


def test_a_check_does_not_see_the_gauges_that_it_predicts(case):
    turbine, windows = case
    honest = sense(turbine, windows[:1], ALL)[0].checks["tp"]
    predicted, measured = sense(turbine, [changed(windows[0], "SG1", lambda x: 1.2 * x)], ALL)[0].checks["tp"]
    np.testing.assert_allclose(predicted, honest[0])
    assert measured.std(axis=1) == pytest.approx(1.2 * honest[1].std(axis=1))


@pytest.mark.parametrize("suite", list(SUITES))
def test_windows_join_as_if_filtered_in_one_piece(case, suite):
    turbine, windows = case
    signals = {
        name: replace(signal, values=np.concatenate([window.signals[name].values for window in windows]))
        for name, signal in windows[0].signals.items()
    }
    whole = sense(turbine, [replace(windows[0], signals=signals)], SUITES[suite])[0].moments_nm["mudline"]
    joined = np.hstack([window.moments_nm["mudline"] for window in sense(turbine, windows, SUITES[suite])])
    assert (np.isnan(whole) == np.isnan(joined)).all()
    assert np.nanmax(np.abs(joined - whole)) < 0.02 * np.nanstd(whole, axis=1).max()


def test_a_gap_stays_a_gap_and_does_not_ring(case):
    turbine, windows = case
    gap = np.ones(6000)
    gap[2000:2400] = gap[4000] = np.nan
    holed = [windows[0], changed(windows[1], "ACC", lambda x: x * gap), windows[2]]
    full, found = (sense(turbine, run, ("ACC",))[1].moments_nm["mudline"] for run in (windows, holed))
    assert np.flatnonzero(np.isnan(found[0])).tolist() == [*range(1850, 2550), 4000]
    assert np.nanmax(np.abs(found - full)) < 0.2 * full.std(axis=1).max()


@pytest.mark.parametrize(
    ("prefix", "change", "left_out"),
    [
        ("ACC2_N", np.negative, {"ACC2_N"}),
        ("ACC1_E", lambda x: x / 9.81, {"ACC1_E"}),
        ("SG2", np.negative, {"tower_base"}),
    ],
)
def test_a_sensor_that_disagrees_is_left_out(case, prefix, change, left_out):
    turbine, windows = case
    sensed = sense(turbine, [changed(window, prefix, change) for window in windows], ALL)
    assert {probe.name for window in sensed for probe in window.left_out} == left_out
    assert against_truth(turbine, sensed)[1] < 0.10


@pytest.mark.parametrize("late", [1, 3, 10])
def test_loggers_on_different_clocks_do_not_inflate_the_load(case, late):
    turbine, windows = case
    sensed = sense(
        turbine, [changed(window, "ACC", lambda x: np.roll(x, late)) for window in windows[:1]], ALL
    )
    assert -0.2 < against_truth(turbine, sensed)[0] < 0.1


def test_one_direction_is_not_enough(case):
    assert sense(*case, ("ACC1_N", "ACC2_N", "ACC3_N"))[0].moments_nm == {}


def test_accelerometers_that_do_not_read_dc_give_no_slow_band(case):
    sensed = sense(*case, ("ACC",), virtual_sensing={"accelerometers_read_dc": False})[1]
    moments = sensed.moments_nm["mudline"]
    assert sensed.bands.slow == ()
    assert np.abs(moments.mean(axis=1)).max() < 0.02 * moments.std()
