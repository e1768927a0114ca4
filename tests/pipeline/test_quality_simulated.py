"""Each fault that the simulator plants is caught and named, and no real event is filtered."""

import numpy as np
import pytest
from screened import faults_of, hours, review_turbine

from mudline.hardware.simulator import Fault, SimulatedTurbine, Weather

RING = [f"SG2_{heading:03}" for heading in (0, 90, 180, 270)]
TWO_RINGS = [*RING, *(name.replace("SG2", "SG1") for name in RING), "TEMP1", "TEMP2"]
ACCELEROMETERS = ["ACC1_N", "ACC2_N", "ACC3_N"]
LVDTS = ["LV000", "LV120", "LV240"]
WIND = Weather(wind_speed_m_s=10, wind_from_deg=220)


def turbine(*faults, weather=WIND, **options):
    return SimulatedTurbine(faults=faults, weather=weather, sample_rate_hz=10, **options)


def fault(kind, size=None, channel=None, start=0.58, end=None, **keys):
    return Fault(kind=kind, size=size, channel=channel, start=hours(start), end=end and hours(end), **keys)


@pytest.mark.parametrize(
    ("channels", "kind", "size", "expected"),
    [
        (RING, "flat", None, ("flat", "set aside")),
        (RING[:1], "flat", None, ("flat", "set aside")),
        (RING, "clipping", 260, ("clipping", "set aside")),
        (RING[:1], "clipping", 260, ("clipping", "kept")),
        (RING[:1], "spikes", 300, ("spikes", "set aside")),
        (RING, "sentinel", None, ("sentinel", "set aside")),
        (RING, "sentinel", 1e30, ("out of range", "set aside")),
        (RING[:1], "rezero", 300, ("step", "kept")),
        (RING, "gain", 0.05, ("ring", "set aside")),
        (RING, "gap", None, ("gap", "kept")),
        (ACCELEROMETERS, "flat", None, ("flat", "set aside")),
        (ACCELEROMETERS, "clipping", 0.06, ("clipping", "set aside")),
        (ACCELEROMETERS, "spikes", 2, ("spikes", "set aside")),
        (ACCELEROMETERS, "rezero", 2, ("step", "set aside")),
        (LVDTS, "flat", None, ("flat", "set aside")),
        (LVDTS, "spikes", 20, ("spikes", "set aside")),
        (["INC_N"], "flat", 2, ("flat", "set aside")),
        (["INC_N"], "clipping", 0.2, ("clipping", "set aside")),
        (["TEMP1"], "flat", None, ("flat", "set aside")),
        (["WIND"], "flat", 7, ("flat", "set aside")),
    ],
)
def test_a_fault_is_reported_on_its_channel_alone(channels, kind, size, expected):
    start = 0.5 if kind in ("gain", "clipping") else 0.58
    review = review_turbine(turbine(fault(kind, size, channels[0], start)), 6, channels=channels)
    found = faults_of(review)
    assert (channels[0], *expected) in found
    assert {channel for channel, _, _ in found} == {channels[0]}
    assert review.table["start"].min() == hours(0.5)
    assert review.means[channels[1:]].notna().all(axis=None)


@pytest.mark.parametrize("start", [0.5, 0.58])
@pytest.mark.parametrize(("channels", "size", "within"), [(RING, 250, 2), (RING, -60, 2), (LVDTS, 12, 0.05)])
def test_rezeroing_is_taken_out_of_the_means(channels, size, within, start):
    healthy = review_turbine(turbine(), 6, channels=channels)
    review = review_turbine(turbine(fault("rezero", size, channels[0], start)), 6, channels=channels)
    assert (review.means - healthy.means).abs().max(axis=None) <= within
    assert review.offsets.iloc[-1].to_list() == pytest.approx([size] + [0] * (len(channels) - 1), abs=within)
    assert {channel for channel, _, _ in faults_of(review)} == {channels[0]}


def test_a_gauge_that_is_rezeroed_beside_a_dead_one_is_still_found():
    faults = fault("flat", None, "SG2_000", 0.2), fault("rezero", 300, "SG2_090", 0.66)
    review = review_turbine(turbine(*faults), 7, channels=RING)
    assert review.offsets.iloc[-1].to_list() == pytest.approx([0, 300, 0, 0], abs=3)


def test_two_opposite_gauges_that_die_together_are_no_neutral_axis():
    review = review_turbine(
        turbine(*(fault("flat", None, name, 0.5) for name in RING[::2])), 6, channels=RING
    )
    assert faults_of(review) == {(name, "flat", "set aside") for name in RING[::2]}


def test_a_logger_that_restarts_with_new_zeros_leaves_no_step():
    sizes = dict(zip(RING, (400, -150, 300, 80), strict=True))
    faults = [fault("rezero", size, channel) for channel, size in sizes.items()]
    review = review_turbine(turbine(*faults), 6, channels=TWO_RINGS)
    assert review.offsets[RING].iloc[-1].to_dict() == pytest.approx(sizes, abs=15)


@pytest.mark.parametrize("start", [0.5, 0.58])
def test_a_step_common_to_a_whole_ring_is_no_load(start):
    review = review_turbine(turbine(*(fault("rezero", 800, name, start) for name in RING)), 6, channels=RING)
    assert review.offsets.iloc[-1].to_list() == pytest.approx([800] * 4, abs=2)
    assert review.stds.max(axis=None) < 100


def test_a_step_across_a_long_gap_is_named_by_the_other_level():
    rezeroed = turbine(fault("rezero", 80, "SG2_180", 100), weather=None)
    review = review_turbine(rezeroed, 12, every=100, channels=TWO_RINGS)
    assert faults_of(review) == {("SG2_180", "step", "corrected")}
    assert review.offsets["SG2_180"].iloc[-1] == pytest.approx(80, abs=2)


@pytest.mark.parametrize("gain", [0.6, 1.5])
def test_a_change_of_gain_is_named_only_with_a_second_level(gain):
    faulty = turbine(fault("gain", gain, "SG2_090", 0.5))
    named = review_turbine(faulty, 6, channels=TWO_RINGS)
    assert faults_of(named) == {("SG2_090", "gain", "set aside")}
    assert f"reads {gain:.2f} times" in named.table["message"][0]
    alone = review_turbine(faulty, 6, channels=RING)
    assert faults_of(alone) == {("SG2_090", "ring", "set aside"), ("SG2_270", "ring", "set aside")}
    assert "SG2_090 or SG2_270" in alone.table["message"][0]


def test_gauge_drift_is_named_and_taken_out():
    drifting = turbine(fault("drift", 5, "SG2_000", 120), weather=None)
    review = review_turbine(drifting, 30, every=144, channels=TWO_RINGS)
    assert faults_of(review) == {("SG2_000", "drift", "corrected")}
    assert review.offsets["SG2_000"].iloc[-1] == pytest.approx(5 * 24, abs=3)


def test_a_drifting_lvdt_is_set_aside_even_after_a_real_slip():
    faults = fault("drift", 0.3, "LV120", 120), fault("slip", 6, start=590)
    review = review_turbine(turbine(*faults, weather=None), 30, every=144, channels=LVDTS)
    assert faults_of(review) == {("LV120", "drift", "set aside")}
    assert np.isnan(review.means["LV120"].iloc[-1])
    assert review.means[["LV000", "LV240"]].iloc[-1].to_list() == pytest.approx([6, 6], abs=0.4)


@pytest.mark.parametrize(
    ("planted", "expected", "false_deg"),
    [
        (fault("rezero", 0.6, "INC_N", 300), {("INC_N", "step", "corrected")}, 0.6),
        (fault("drift", 0.02, "INC_N", 120), {("INC_N", "drift", "corrected")}, 0.02 * 18),
        (fault("tilt", 0.6, start=300), set(), 0),
        (fault("tilt", 0.6, start=120, end=500), set(), 0),
        (fault("rezero", 0.1, "ACC1_N", 300), set(), 0),
    ],
)
def test_accelerometers_tell_a_faulty_inclinometer_from_tilt(planted, expected, false_deg):
    review = review_turbine(
        turbine(planted, weather=None), 24, every=144, channels=["INC_N", *ACCELEROMETERS]
    )
    assert faults_of(review) == expected
    assert review.offsets["INC_N"].iloc[-1] == pytest.approx(false_deg, abs=0.01)


@pytest.mark.parametrize(
    ("planted", "expected"),
    [
        (fault("gap", end=0.6), "gap"),
        (fault("jitter", 0.02), "clock jitter"),
        (fault("jump", 45), "clock jump"),
        (fault("jump", 3600), "clock jump"),
    ],
)
def test_logger_faults_lose_no_sample(planted, expected):
    faulty = SimulatedTurbine(
        faults=[planted.model_copy(update={"size": 0.008} if "jitter" in expected else {})]
    )
    review = review_turbine(faulty, 6, channels=[*TWO_RINGS[:8], *ACCELEROMETERS])
    assert ("all", expected, "kept") in faults_of(review)
    assert set(review.table["action"]) == {"kept"}


@pytest.mark.parametrize(
    "event",
    [
        fault("stop"),
        fault("storm", 35, start=0.1),
        fault("yaw_turn", start=0.3),
        fault("slip", 8),
        fault("slip", 8, start=0.5),
        fault("slip", 30),
        fault("tilt", 0.6),
    ],
    ids=lambda event: event.kind,
)
def test_a_real_event_is_never_filtered(event):
    review = review_turbine(turbine(event, stopper_gauge=True), 6)
    assert faults_of(review) == set()
    assert review.means.notna().all(axis=None)
    assert not review.offsets.any(axis=None)


def test_a_slip_at_the_only_lvdt_is_real():
    review = review_turbine(turbine(fault("slip", 8)), 6, channels=LVDTS[:1])
    assert review.table.empty
    assert review.means["LV000"].iloc[-1] == pytest.approx(8, abs=0.4)


def test_a_healthy_turbine_in_all_weathers_has_no_finding():
    assert faults_of(review_turbine(turbine(weather=None, seed=3), 40, every=200)) == set()
