"""One window's modes, against the signals' known parameters and against pyOMA2."""

import numpy as np
import pandas as pd
import pytest
from vibration import FIRST, SECOND, mode, rotor_angle, slow, tower

from mudline.config.modal import ModalSettings
from mudline.config.sensors import Sensor
from mudline.pipeline.modal import pyoma
from mudline.pipeline.modal.features import SCHEMA, feature_settings, window_modes
from mudline.pipeline.modal.poles import Poles, frequency_and_damping, stable_clusters
from mudline.pipeline.modal.record import power_density
from mudline.pipeline.modal.spectrum import bands, transform
from mudline.pipeline.window import Signal, Window

SENSORS = [Sensor(channel=f"A{number}", kind="acceleration") for number in range(6)]


def rows(values, rate_hz=25.0, **settings):
    signals = {f"A{number}": Signal(0, rate_hz, row) for number, row in enumerate(np.atleast_2d(values))}
    table = window_modes(Window(0, signals), SENSORS, ModalSettings(**settings))
    assert table.schema == SCHEMA
    return table.to_pandas()


def modes_hz(table):
    return table.frequency_hz[~table.harmonic].tolist()


def noisy(rng, *parts):
    values = sum(np.outer(shape, motion) for shape, motion in parts)
    return values + 0.1 * rng.normal(size=values.shape)


def two_modes(rng, rate_hz=25.0):
    return noisy(rng, (FIRST, mode(rng, 0.3, 0.02, rate_hz)), (SECOND, 0.3 * mode(rng, 1.4, 0.02, rate_hz)))


def test_frequency_damping_and_shape_are_unbiased():
    rng = np.random.default_rng(0)
    found = pd.concat(rows(two_modes(rng)) for _ in range(20))
    for frequency_hz, shape in ((0.3, FIRST), (1.4, SECOND)):
        own = found[np.abs(found.frequency_hz / frequency_hz - 1) < 0.03]
        assert len(own) >= 19
        assert own.frequency_hz.mean() == pytest.approx(frequency_hz, rel=0.003)
        assert own.damping_ratio.mean() == pytest.approx(0.02, rel=0.15)
        assert np.stack(own["shape"]).mean(axis=0) == pytest.approx(shape, abs=0.02)
    assert len(found) <= 42


def test_agrees_with_pyoma2_on_the_same_samples():
    values = two_modes(np.random.default_rng(1))
    with pyoma._quiet():
        from pyoma2.algorithms import SSI
        from pyoma2.setup import SingleSetup

        setup, peer = SingleSetup(values.T, fs=25.0), SSI(name="ssi", method="cov", br=30, ordmax=8)
        setup.decimate_data(q=5)
        setup.add_algorithms(peer)
        setup.run_by_name("ssi")
        setup.mpe("ssi", sel_freq=[0.3, 1.4], order_in=4)
    ours = rows(values)
    assert modes_hz(ours) == pytest.approx(peer.result.Fn, rel=0.005)
    assert ours.damping_ratio.tolist() == pytest.approx(peer.result.Xi, abs=0.006)


def test_an_operating_turbine_gives_both_pairs_and_sets_the_rotor_apart():
    found = rows(tower(np.random.default_rng(2)))
    assert modes_hz(found) == pytest.approx([0.245, 0.245, 1.351, 1.41], rel=0.03)
    orders = found.frequency_hz[found.harmonic] / (12.1 / 60)
    assert 3 in orders.round().tolist()
    assert orders.tolist() == pytest.approx(orders.round().tolist(), rel=0.005)


@pytest.mark.parametrize("damping_ratio", [0.001, 0.003])
@pytest.mark.parametrize("frequency_hz", [0.3, 1.4])
def test_light_damping_alone_makes_no_harmonic(frequency_hz, damping_ratio):
    """At 0.3 Hz and 0.1% a mode rings for the whole window, and a few such windows cannot be told."""
    rng, right = np.random.default_rng(3), 0
    for _ in range(50):
        found = modes_hz(rows(noisy(rng, (FIRST, mode(rng, frequency_hz, damping_ratio, 5))), 5))
        right += any(abs(value / frequency_hz - 1) < 0.01 for value in found)
    assert right >= 45


@pytest.mark.parametrize(("wander", "modulation"), [(0, 0), (0.002, 0.2), (0.01, 0), (0.04, 0.2)])
def test_a_tone_is_a_harmonic_however_it_wanders(wander, modulation):
    rng = np.random.default_rng(4)
    right = 0
    for _ in range(10):
        tone = (1 + modulation * slow(rng, 15000, 25, 30)) * np.sin(rotor_angle(rng, 0.6, wander))
        found = rows(noisy(rng, (FIRST, tone), (FIRST, mode(rng, 0.3, 0.02))))
        right += modes_hz(found) == pytest.approx([0.3], rel=0.02) and found.harmonic.any()
    assert right >= 8


def test_a_mode_at_a_multiple_of_a_tone_stays_a_mode():
    rng = np.random.default_rng(5)
    values = noisy(rng, (FIRST, np.sin(rotor_angle(rng, 0.6, 0.003))), (SECOND, mode(rng, 1.2, 0.015)))
    assert modes_hz(rows(values)) == pytest.approx([1.2], rel=0.01)


@pytest.mark.parametrize("channels", [1, 3, 6])
def test_noise_has_no_modes(channels):
    rng = np.random.default_rng(6)
    for _ in range(5):
        white = rng.normal(size=(channels, 15000))
        assert rows(white).empty
        assert rows(white.cumsum(axis=1)).empty


@pytest.mark.parametrize("rate_hz", [4.0, 12.5, 30.0, 200.0])
def test_any_rate(rate_hz):
    assert modes_hz(rows(two_modes(np.random.default_rng(7), rate_hz), rate_hz)) == pytest.approx(
        [0.3, 1.4], rel=0.015
    )


def test_units_offsets_and_drift_change_nothing():
    values = two_modes(np.random.default_rng(8))
    moved = 1e-4 * values + 9.81 + np.linspace(0, 0.01, 15000)
    assert modes_hz(rows(moved)) == pytest.approx(modes_hz(rows(values)), rel=5e-4)


def test_gaps_and_dead_channels():
    values = np.vstack([two_modes(np.random.default_rng(9)), np.full((2, 15000), 9.81)])
    values[4], values[:, 5000:7000], values[0, 9000::500] = np.nan, np.nan, np.inf
    found = rows(values)
    assert modes_hz(found) == pytest.approx([0.3, 1.4], rel=0.015)
    assert found.channels[0].tolist() == ["A0", "A1", "A2"]
    assert found.duration_s[0] == 520


@pytest.mark.parametrize(
    "values",
    [
        np.zeros(15000),
        np.full(15000, np.nan),
        np.array([1.0]),
        np.tile([1.0, np.nan, np.nan, np.nan, np.nan, 2], 2500),
    ],
)
def test_nothing_to_identify_gives_no_rows(values):
    assert modes_hz(rows(values)) == []


def test_under_three_minutes_or_no_channel_gives_no_rows():
    assert rows(two_modes(np.random.default_rng(10))[:, :4000]).empty
    assert window_modes(Window(0, {}), SENSORS, ModalSettings()).num_rows == 0


def test_only_the_range_outdates_stored_rows():
    assert modes_hz(rows(two_modes(np.random.default_rng(11)), max_frequency_hz=1)) == pytest.approx(
        [0.3], rel=0.015
    )
    default = feature_settings(ModalSettings())
    assert feature_settings(ModalSettings(warn_change=0.01, ignore_hz=[(1, 2)])) == default
    assert feature_settings(ModalSettings(max_frequency_hz=1)) != default


def test_a_sine_has_its_frequency_and_area_in_the_spectrum():
    step_s = 0.04
    spectrum = transform(2 * np.sin(2 * np.pi * 0.3 * step_s * np.arange(15000))[None], 1 / step_s)
    frequency_hz, density = power_density(spectrum, 0.1, 1)
    assert frequency_hz[density.argmax()] == pytest.approx(0.3, abs=0.003)
    assert np.trapezoid(density[0], frequency_hz) == pytest.approx(2, rel=0.005)


def test_stable_poles_make_one_mode_with_their_spread():
    poles = Poles(
        np.array([4, 6, 8, 8]), np.array([0.299, 0.3, 0.301, 0.83]), np.full(4, 0.02), np.ones((4, 1))
    )
    (cluster,) = stable_clusters(poles, min_orders=2)
    assert (cluster.frequency_hz, cluster.frequency_sd_hz) == pytest.approx((0.3, 0.001))


def test_a_pole_gives_its_frequency_and_damping():
    assert frequency_and_damping(-0.0377 + 1.8846j) == pytest.approx((0.3, 0.02), rel=1e-3)


def test_two_decaying_modes_need_order_four():
    seconds = np.arange(6000) / 25
    decay = np.exp(-0.0377 * seconds) * (np.cos(1.8846 * seconds) + np.sin(3.1 * seconds))
    (band,) = bands(transform(decay[None], 25, fade=False), 0.1, 0.8, 1)
    poles = pyoma.reference_poles(band)
    assert np.count_nonzero(poles.order == 2) <= 1
    assert np.sort(poles.frequency_hz[poles.order == 4]) == pytest.approx([0.3, 3.1 / (2 * np.pi)], rel=0.005)


def test_of_two_poles_that_agree_the_first_gives_the_shape():
    rng = np.random.default_rng(12)
    for _ in range(50):
        shapes = 1 + 0.05 * rng.normal(size=(2, 4, 2)) @ [1, 1j]
        poles = Poles(np.array([4, 6]), rng.normal(0.3, 3e-4, 2), rng.normal(0.02, 1e-3, 2), shapes)
        (cluster,) = stable_clusters(poles, min_orders=2)
        assert cluster.shape.tolist() == shapes[0].tolist()


def test_rows_depend_neither_on_where_the_samples_lie_in_memory_nor_on_earlier_windows():
    values = tower(np.random.default_rng(13))
    expected = rows(values)
    for offset in range(1, 8):
        rows(values[:offset, 100 * offset :])
        moved = np.empty(values.size + offset)[offset:].reshape(values.shape)
        moved[:] = values
        pd.testing.assert_frame_equal(rows(moved), expected, check_exact=True)
