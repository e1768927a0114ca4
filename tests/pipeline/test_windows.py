import numpy as np
import pytest

from mudline.config.farm import Design
from mudline.config.sensors import Sensor
from mudline.pipeline.recording import NS_PER_S, WINDOW_NS, Trace
from mudline.pipeline.window import Signal, align
from mudline.pipeline.windows.calibration import calibrate
from mudline.pipeline.windows.clock import find_clock
from mudline.pipeline.windows.cutting import Piece, cut
from mudline.pipeline.windows.merging import merge
from mudline.pipeline.windows.statistics import describe

MS = 1_000_000


def piece(values, times_ms=None, source="a", unit=None):
    times_ms = np.arange(len(values)) * 100 if times_ms is None else np.array(times_ms)
    return Piece(source, "X", unit, 10.0, times_ms * MS, np.array(values, float))


def test_windows_follow_the_clock_and_forgive_a_rounded_start():
    trace = Trace("X", np.zeros(30 * 900), sample_rate_hz=30, start_ns=300 * NS_PER_S - 400)
    assert [(window, p.values.size) for window, p in cut("a", [trace])] == [(0, 9000), (WINDOW_NS, 18000)]


def test_rounded_and_jittering_stamps_are_no_gaps():
    exact_ms = np.arange(18000) * 1000 / 30
    late = np.random.default_rng(0).uniform(0, 12, exact_ms.size)
    for times_ms in (np.round(exact_ms), np.round(exact_ms + late)):
        clock = find_clock(0, times_ms.astype(np.int64) * MS, None)
        assert (clock.gaps, clock.whole) == (0, True)
        assert NS_PER_S / clock.step_ns == pytest.approx(30, rel=1e-4)


@pytest.mark.parametrize("missing", [0, 1, 3000, 5998, 5999])
def test_one_missing_sample_leaves_a_window_partial(missing):
    clock = find_clock(0, np.delete(np.arange(6000), missing) * 100 * MS, None)
    assert not clock.whole
    holes = np.flatnonzero(np.isnan(clock.signal(np.zeros(5999)).values))
    assert list(holes) == ([] if missing in (0, 5999) else [missing])


def test_two_clocks_half_a_step_apart_do_not_interleave():
    merged = merge([piece([1] * 5), piece([2] * 7, np.arange(7) * 100 + 50, "b")], {"a": 0, "b": 1}, {})
    assert list(merged.values) == [1, 1, 1, 1, 1, 2, 2, 2]
    assert merged.conflicts == 4


def test_a_missing_value_is_filled_from_a_copy_and_rounding_is_no_conflict():
    merged = merge([piece([1.23456, np.nan, 90]), piece([1.235, 5, 90], source="b")], {"a": 0, "b": 1}, {})
    assert (list(merged.values), merged.conflicts) == ([1.23456, 5, 90], 0)


@pytest.mark.parametrize(
    ("keys", "reading", "expected"),
    [
        ({"kind": "strain", "unit": "MPa", "at_stopper": True}, 105, 500),
        ({"kind": "acceleration", "unit": "g", "scale": -1}, 2, -19.6133),
        ({"kind": "displacement", "unit": "m", "zero": 0.012, "scale": 2}, 0.013, 2),
        ({"kind": "temperature", "unit": "degF"}, 212, 100),
        ({"kind": "inclination", "unit": "mrad"}, 10 * np.pi, 1.8),
        ({"kind": "displacement", "unit": "m", "zero": 1}, -7999, np.inf),
    ],
)
def test_calibration(keys, reading, expected):
    calibrated = calibrate(piece([reading]), Sensor(channel="X", **keys), Design(), [-7999.0])
    assert calibrated.values[0] == pytest.approx(expected)


def test_yaw_is_averaged_round_the_circle():
    row = describe(Signal(0, 1.0, np.array([350.0, 20.0, np.nan])), circular=True)
    assert (row["mean"], row["std"], row["samples"]) == (pytest.approx(5), pytest.approx(15), 2)


def test_align_interpolates_a_slow_channel_but_not_across_its_gap():
    fast, slow = Signal(0, 2.0, np.arange(8.0)), Signal(0, 1.0, np.array([0, 2, np.nan, 6]))
    np.testing.assert_array_equal(
        align([fast, slow]).values, [range(8), [0, 1, 2, np.nan, np.nan, np.nan, 6, 6]]
    )
