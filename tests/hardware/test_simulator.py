"""The simulated turbine against published figures, statics and its own promises."""

import threading
import time
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import welch

from mudline.config.errors import SettingsError
from mudline.hardware.simulator import Fault, SimulatedDau, SimulatedTurbine, Weather, beam
from mudline.hardware.simulator.turbine import to_ns
from mudline.pipeline.recording import moment

S = 10**9
START = to_ns("2026-03-01")
G = 9.80665


def steady(wind_m_s=8.0, **keys):
    still = {"wind_from_deg": 0, "wave_height_m": 0, "temperature_c": 10, "tide_range_m": 0, "turbulence": 0}
    return Weather(wind_speed_m_s=wind_m_s, **still | keys)


def samples(turbine, seconds=600, channels=None, after_s=0):
    recording = turbine.recording(START + after_s * S, START + (after_s + seconds) * S, channels)
    return {trace.name: trace.values for trace in recording.traces}


def at(seconds):
    return moment(START + seconds * S)


def test_first_frequencies_are_within_two_percent_of_bmodes():
    fore_aft, side_side = beam.bending_planes()
    assert [side_side.frequencies_hz[0], fore_aft.frequencies_hz[0]] == pytest.approx(
        [0.2423, 0.2438], rel=0.02
    )


@pytest.mark.parametrize("change", [{"tide_m": 2}, {"scour_m": 4}, {"growth_mm": 200}, {"soil_factor": 0.5}])
def test_water_scour_growth_and_soft_soil_lower_the_second_mode_most(change):
    drop = 1 - beam.bending_planes(**change)[0].frequencies_hz / beam.bending_planes()[0].frequencies_hz
    assert 0 < drop[0] < drop[1] < 0.06


def test_the_mean_moment_is_thrust_times_lever_less_the_overhang():
    turbine = SimulatedTurbine(weather=steady(11.4))
    thrust_n, overhang_nm = 720e3 + 90 * 11.4**2, 350e3 * G * 0.414
    for elevation_m in (50, 8, -20):
        north, east = turbine.moments_nm(START, START + 600 * S, elevation_m).mean(axis=1)
        assert north == pytest.approx(thrust_n * (90 - elevation_m) - overhang_nm, rel=2e-3)
        assert abs(east) == pytest.approx(5e6 / (12.1 * np.pi / 30), rel=1e-2)  # the rotor's torque
    assert np.abs(turbine.moments_nm(START, START + 600 * S, -56)).max() < 100  # the toe is free


def test_gauges_read_the_true_stress_and_thermal_strain():
    turbine = SimulatedTurbine(weather=Weather(temperature_c=20), noise=0)
    stress_mpa = turbine.stress_mpa(START, START + 600 * S, 8, 90)
    assert samples(turbine)["SG1_090"] == pytest.approx(stress_mpa / 0.21 + 15, abs=1e-2)
    _, east_nm = turbine.moments_nm(START, START + 600 * S, 8)
    assert stress_mpa.std() == pytest.approx(east_nm.std() * 3 / 4.93872 / 1e6, rel=1e-4)


def test_a_stop_rings_down_at_the_true_frequency_and_damping():
    turbine = SimulatedTurbine(weather=steady(11.4), faults=[Fault(kind="stop", start=at(45))], noise=0)
    moment = turbine.moments_nm(START + 80 * S, START + 200 * S, 8)[0]
    moment -= turbine.moments_nm(START + 600 * S, START + 900 * S, 8)[0].mean()
    peaks = (
        np.flatnonzero((moment[1:-1] > moment[:-2]) & (moment[1:-1] > moment[2:]) & (moment[1:-1] > 0)) + 1
    )
    cycles, truth = peaks.size - 1, turbine.truth(START)
    assert cycles * 25 / (peaks[-1] - peaks[0]) == pytest.approx(truth.frequencies_hz["fa1"], rel=3e-3)
    decrement = np.log(moment[peaks[0]] / moment[peaks[-1]]) / cycles
    assert decrement / (2 * np.pi) == pytest.approx(truth.damping_ratios["fa1"], rel=0.1)


def test_the_spectrum_holds_the_modes_and_the_blade_passing():
    turbine = SimulatedTurbine(weather=steady(16, turbulence=0.12, wave_height_m=2))
    readings = samples(turbine, 3600, ["ACC2_N", "ACC2_E", "WIND"])
    truth = turbine.truth(START).frequencies_hz
    for channel, expected_hz in [
        ("ACC2_N", truth["fa2"]),
        ("ACC2_E", truth["ss2"]),
        ("ACC2_N", 3 * 12.1 / 60),
    ]:
        f, power = welch(readings[channel], 25, nperseg=4096)
        near = np.abs(f / expected_hz - 1) < 0.15
        assert f[near][power[near].argmax()] == pytest.approx(expected_hz, rel=0.01)
    assert readings["WIND"].mean() == pytest.approx(16, abs=0.1)
    assert 0.09 < readings["WIND"].std() / 16 < 0.12  # ten minutes leave out the slowest gusts


def test_tilt_shows_in_the_inclinometer_and_as_gravity_in_the_accelerometers():
    tilt = Fault(kind="tilt", start=at(-9), size=0.5, heading_deg=90)
    level, tilted = (samples(SimulatedTurbine(faults=faults, noise=0)) for faults in ([], [tilt]))
    assert (tilted["INC_E"] - level["INC_E"]).mean() == pytest.approx(0.5, abs=1e-4)
    assert (tilted["INC_N"] - level["INC_N"]).mean() == pytest.approx(0, abs=1e-4)
    assert (tilted["ACC3_E"] - level["ACC3_E"]).mean() == pytest.approx(
        -G * np.sin(np.radians(0.5)), rel=1e-3
    )


def test_slip_lands_on_the_stoppers():
    creep = Fault(kind="slip", start=at(0), end=at(1200), size=20)
    turbine = SimulatedTurbine(weather=steady(0), faults=[creep], stopper_gap_mm=8, stopper_gauge=True)
    early, late = samples(turbine, 1, after_s=300), samples(turbine, 1, after_s=900)
    assert [early["LV120"][0], late["LV120"][0], turbine.truth(at(900)).slip_mm] == pytest.approx(
        [17, 20, 8], abs=0.02
    )
    assert abs(early["SG_STOP"].mean()) < 1 < 100 < -late["SG_STOP"].mean()


@settings(max_examples=10)
@given(st.lists(st.integers(1, 1300 * S - 1), max_size=4, unique=True), st.booleans())
def test_samples_do_not_depend_on_chunks_or_their_order(cuts, clock_fault):
    faults = [Fault(kind="spikes", start=at(5), size=99, channel="SG1_000")]
    faults += [Fault(kind="jitter", start=at(400))] * clock_fault
    channels = ["SG1_000", "LV000", "TIDE"]
    whole = SimulatedTurbine(faults=faults, sample_rate_hz=10).recording(START, START + 1300 * S).traces
    turbine = SimulatedTurbine(faults=faults, sample_rate_hz=10)
    spans = list(pairwise([0, *sorted(cuts), 1300 * S]))
    parts = [turbine.recording(START + a, START + b, channels).traces for a, b in reversed(spans)][::-1]
    for trace, pieces in zip((t for t in whole if t.name in channels), zip(*parts, strict=True), strict=True):
        assert np.array_equal(np.concatenate([piece.values for piece in pieces]), trace.values)
        assert np.array_equal(np.concatenate([piece.times_ns() for piece in pieces]), trace.times_ns())


def test_window_edges_are_no_rougher_than_the_rest():
    for name, values in samples(SimulatedTurbine(noise=0, sample_rate_hz=10), 7200).items():
        bends = np.abs(np.diff(np.unwrap(values.astype(float), period=360) if name == "YAW" else values, 2))
        edges = np.arange(1, 12) * (values.size // 12) - 1
        assert bends[edges].max() <= np.delete(bends, np.r_[edges, edges - 1]).max(), name


def test_turbines_share_weather_but_not_gusts_and_seeds_share_nothing():
    one, other, reseeded = SimulatedTurbine("A"), SimulatedTurbine("B"), SimulatedTurbine("A", seed=1)
    assert one.truth(START).context == other.truth(START).context != reseeded.truth(START).context
    assert abs(np.corrcoef(samples(one)["ACC2_N"], samples(other)["ACC2_N"])[0, 1]) < 0.5


def test_rates_differ_by_channel_unless_one_is_asked_for():
    assert {values.size for values in samples(SimulatedTurbine(), 10).values()} == {250, 10, 1}
    assert [values.size for values in samples(SimulatedTurbine(one_rate=True), 10).values()] == [250] * 30


def test_a_misspelt_channel_is_refused():
    with pytest.raises(SettingsError, match="did you mean 'LV120'"):
        SimulatedTurbine(faults=[Fault(kind="flat", start=at(0), channel="LV12")])


def test_the_dau_sends_again_what_was_not_confirmed():
    dau = SimulatedDau(SimulatedTurbine(), START, START + 25 * S, speed=None, channels=["LV000"])
    link = dau.recordings(threading.Event())
    next(link), next(link)
    again = [chunk.traces[0] for chunk in dau.recordings(threading.Event())]
    assert [(trace.start_ns - START, trace.values.size) for trace in again] == [(10 * S, 10), (20 * S, 5)]


def test_the_dau_waits_for_the_clock_and_stops_when_told():
    began_s, stop = time.monotonic(), threading.Event()
    link = SimulatedDau(SimulatedTurbine(), START, speed=50).recordings(stop)
    next(link)
    assert time.monotonic() - began_s >= 0.2
    stop.set()
    assert list(link) == []
