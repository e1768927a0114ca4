"""Computed signals and public records keep every sample."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import sawtooth, square
from screened import START, channel_rows, faults_of, hours, review_rows

from mudline.config.farm import Farm
from mudline.config.quality import QualitySettings
from mudline.config.sensors import KIND_UNITS
from mudline.connectors.readers import read_whole
from mudline.pipeline import quality
from mudline.pipeline.quality import FAULTS, Flag
from mudline.pipeline.recording import Recording, Trace
from mudline.pipeline.window import Signal, Window

RATE_HZ = 10
T = np.arange(600 * RATE_HZ) / RATE_HZ
SINE = 200 * np.sin(2 * np.pi * 0.3 * T)
NOISE = np.random.default_rng(0).normal(0, 0.3, (6, T.size))
WAVES = {
    "sine": SINE,
    "slow sine in coarse steps": np.round(20 * np.sin(2 * np.pi * T / 600)) * 10,
    "quantised sine": np.round(SINE / 8) * 8,
    "fast sine": 200 * np.sin(2 * np.pi * 2.5 * T),
    "square": 200 * square(2 * np.pi * 0.25 * T),
    "slow square": 200 * square(2 * np.pi * T / 120),
    "sign of a sine": 200 * np.sign(np.sin(2 * np.pi * T / 20)),
    "noisy square": 200 * square(2 * np.pi * 0.05 * T) + NOISE[0],
    "triangle": 200 * sawtooth(2 * np.pi * 0.1 * T, 0.5),
    "sawtooth": 200 * sawtooth(2 * np.pi * 0.1 * T),
    "trapezoid": np.clip(SINE, -150, 150),
    "step in load": SINE + 400 * (T > 200),
    "sine that stops": SINE * (T < 300),
    "constant": np.full(T.size, 5.0),
    "white noise": 100 * NOISE[0],
    "reversals": np.resize([-200.0, 100, -300, 500, -100, 300, -400, 400], T.size),
    "reversals among zeros": np.pad([-200.0, 100, -300, 500, -100, 300, -400, 400, -200], (3000, 2991)),
}


def farm_of(sensors, **turbine):
    """`sensors` maps a channel to its kind, or a gauge to its heading."""
    layout = [
        {"channel": name, "kind": what, "unit": KIND_UNITS[what]}
        if isinstance(what, str)
        else {"channel": name, "kind": "strain", "unit": "microstrain", "section": "tp", "heading_deg": what}
        for name, what in sensors.items()
    ]
    section = {"elevation_m": 18, "outer_diameter_m": 6, "wall_mm": 60}
    return Farm.model_validate(
        {
            "name": "Test",
            "commissioned": "2020-01-01",
            "designs": {"mp": {"sections": {"tp": section}}},
            "sensor_layouts": {"own": layout},
            "turbines": [{"id": "A01", "design": "mp", "sensors": "own", **turbine}],
        }
    )


def screened(sensors, values, rate_hz=RATE_HZ):
    farm = farm_of(sensors)
    window = Window(0, {name: Signal(0, rate_hz, np.array(values[name], dtype=float)) for name in sensors})
    after, flags = quality.screen(window, farm.sensor_layouts["own"], farm.designs["mp"], farm.quality)
    for name in sensors:
        np.testing.assert_array_equal(window.signals[name].values, values[name])  # the input is left alone
    return {name: signal.values for name, signal in after.signals.items()}, flags


def reviewed(sensors, values, starts=(START,), **turbine):
    farm = farm_of(sensors, **turbine)
    recordings = [
        Recording(tuple(Trace(name, values[name], None, RATE_HZ, start.value) for name in sensors))
        for start in starts
    ]
    return review_rows(farm, channel_rows(farm, recordings))


def ring(wave, headings, direction_deg=0):
    sensors = {f"SG{heading}": heading for heading in headings}
    return sensors, {
        name: wave * np.cos(np.radians(h - direction_deg)).round(9) for name, h in sensors.items()
    }


@pytest.mark.parametrize("name", WAVES)
def test_computed_waves_keep_every_sample(name):
    layouts = [(0,), (0, 90), (0, 120, 240), (0, 90, 180), (0, 90, 180, 270), range(0, 360, 60)]
    cases = [ring(WAVES[name], headings, direction) for headings in layouts for direction in (0, 30, 90)]
    for sensors, values in [*cases, *((s, dict.fromkeys(s, WAVES[name])) for s, _ in cases[::3])]:
        after, _ = screened(sensors, values)
        for channel in sensors:
            np.testing.assert_array_equal(after[channel], values[channel], f"{channel} of {list(sensors)}")


@pytest.mark.parametrize("name", ["sine", "quantised sine", "square", "triangle", "white noise"])
def test_plain_waves_and_the_neutral_axis_are_not_even_flagged(name):
    assert not any(flags & FAULTS for flags in screened(*ring(WAVES[name], (0, 90, 180, 270)))[1].values())


def test_a_constant_gauge_is_flagged_flat_and_kept():
    review = reviewed({"SG": 0}, {"SG": np.full(4, 5.0)})
    assert faults_of(review) == {("SG", "flat", "kept")}
    assert review.means["SG"].to_list() == [5]


def test_steady_slow_channels_and_steps_in_load_between_windows_pass():
    sensors, values = ring(
        np.concatenate([SINE + level for level in (0, 600, -500, 0)]), (0, 90, 180, 270), 20
    )
    steady = {"L1": "displacement", "L2": "displacement", "L3": "displacement", "I": "inclination"}
    steady |= {"T": "temperature", "W": "wind_speed"}
    review = reviewed(sensors | steady, values | dict.fromkeys(steady, np.repeat([3.0, 3, 9, 9], T.size)))
    assert review.table.empty
    assert review.means["L1"].to_list() == [3, 3, 9, 9]


def test_gauges_that_share_one_signal_keep_their_common_steps():
    sensors = {f"SG{heading}": heading for heading in (0, 90, 180, 270)}
    review = reviewed(sensors, dict.fromkeys(sensors, np.concatenate([SINE, SINE + 900, SINE])))
    assert review.table.empty


@pytest.mark.parametrize("width", [1, 2, 3])
@pytest.mark.parametrize("base", [SINE / 4, SINE / 4 + NOISE[0], np.zeros(T.size)])
def test_exactly_the_spikes_are_removed(base, width):
    values, at = base.copy(), np.r_[0, 700 : 700 + width, 712 : 712 + width, T.size - 1]
    values[at] += 3000
    after, flags = screened({"SG": 0}, {"SG": values})
    assert np.flatnonzero(np.isnan(after["SG"])).tolist() == at.tolist()
    assert flags["SG"] & Flag.SPIKES


@pytest.mark.parametrize("headings", [(0, 120, 240), (0, 90, 180, 270), range(0, 360, 60)])
@pytest.mark.parametrize("dead_from_s", [0, 250])
def test_a_dead_gauge_goes_and_its_ring_stays(headings, dead_from_s):
    sensors, values = ring(SINE, headings, 40 if len(headings) == 3 else 30)
    values["SG0"] = np.where(dead_from_s > T, values["SG0"], 77.0)
    after, _ = screened(sensors, values)
    assert [name for name in sensors if np.isnan(after[name][-1])] == ["SG0"]


@pytest.mark.parametrize(
    "spoil", [lambda x: 0.6 * x, lambda x: -x, lambda x: 3 * x, lambda x: x + 200 * NOISE[1]]
)
def test_six_gauges_name_a_bad_one(spoil):
    sensors, values = ring(SINE, range(0, 360, 60), 40)
    values["SG60"] = spoil(values["SG60"])
    after, _ = screened(sensors, values)
    assert [name for name in sensors if np.isnan(after[name]).any()] == ["SG60"]


def test_a_dead_gauge_is_no_witness_against_a_step_in_load():
    sensors, values = ring(SINE / 4 + 600 * (T > 200), (0, 90, 180, 270), 40)
    after, _ = screened(sensors, values | {"SG90": np.zeros(T.size)})
    assert [name for name in sensors if np.isnan(after[name]).any()] == ["SG90"]


def test_a_ring_that_never_agreed_is_kept_with_a_warning():
    sensors, values = ring(SINE, (0, 90, 180, 270), 30)
    review = reviewed(sensors, values | {"SG180": -values["SG180"]})
    assert faults_of(review) == {("SG0", "ring", "kept"), ("SG180", "ring", "kept")}


def test_ordinary_errors_of_gain_and_heading_pass():
    errors = {0: (1.05, 3), 90: (0.95, -3), 180: (0.95, -2), 270: (1.05, 2)}
    for direction in range(0, 180, 15):
        values = {f"SG{h}": g * SINE * np.cos(np.radians(h + e - direction)) for h, (g, e) in errors.items()}
        assert not any(
            flags & FAULTS for flags in screened({f"SG{h}": h for h in errors}, values)[1].values()
        )


def test_an_exclusion_sets_aside_the_windows_that_it_touches():
    exclude = [{"from": hours(0.2), "to": hours(0.5), "channels": ["A"], "reason": "cable work"}]
    values = dict.fromkeys("AB", np.tile(SINE, 5))
    review = reviewed({"A": 0, "B": 90}, values, exclude=exclude)
    assert (
        review.means["A"].isna().to_list()
        == review.stds["A"].isna().to_list()
        == [False, True, True, False, False]
    )
    row = ["A", START + pd.Timedelta(minutes=10), hours(0.5), 2, "excluded", "set aside", "cable work"]
    assert review.table.to_numpy().tolist() == [row]


def test_a_clock_that_was_never_set_is_set_aside_and_opens_no_gap():
    review = reviewed({"SG": 0}, {"SG": SINE}, [pd.Timestamp("2000-01-01", tz="UTC"), START, hours(1)])
    assert review.means["SG"].notna().to_list() == [False, True, True]
    assert review.table[["fault", "windows"]].to_numpy().tolist() == [["impossible date", 1], ["gap", 5]]


def test_no_data_gives_empty_tables():
    farm = farm_of({"SG": 0})
    review = review_rows(farm, pd.DataFrame())
    assert review.means.empty
    assert list(review.table) == ["channel", "start", "end", "windows", "fault", "action", "message"]


def test_only_screening_settings_outdate_features():
    usual = quality.feature_settings(QualitySettings())
    assert quality.feature_settings(QualitySettings(lvdt_shift_mm=3)) == usual
    assert quality.feature_settings(QualitySettings(spike_ratio=9)) != usual


@given(
    st.lists(
        st.tuples(st.sampled_from([np.nan, 0, 1, 50, -900, 1e30]), st.integers(1, 400)),
        min_size=1,
        max_size=9,
    )
)
def test_screening_only_ever_blanks_samples(runs):
    wave = np.concatenate([np.full(count, level, dtype=float) for level, count in runs])
    sensors = {
        "A": 0,
        "B": 90,
        "C": 180,
        "D": 270,
        "X": "acceleration",
        "L": "displacement",
        "W": "wind_speed",
    }
    values = {
        name: np.roll(wave, 7 * n) + (n % 2) * NOISE[n % 6, : wave.size] for n, name in enumerate(sensors)
    }
    after, _ = screened(sensors, values)
    for name in sensors:
        assert ((after[name] == values[name]) | np.isnan(after[name])).all()
    reviewed(sensors, values, [START, hours(1)])


def test_the_bridge_record_keeps_every_sample(data):
    traces = {t.name: t.values for t in read_whole(data / "bridge/strain_acceleration_tilt.csv.zip").traces}
    sensors = {"DMS_AS": 0, "ACC01_z": "acceleration", "INC01": "inclination"}
    values = {name: traces[name] * (9.80665 if name == "ACC01_z" else 1) for name in sensors}
    for part in (slice(0, 21511), slice(21511, None)):  # as the windows cut it
        _, flags = screened(sensors, {name: values[name][part] for name in sensors}, 100)
        assert not any(bits & FAULTS for bits in flags.values())
