from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from fatigue_cases import (
    MPA,
    PER_WINDOW,
    RATE_HZ,
    RING,
    START,
    at_heading,
    bending,
    farm_with,
    gauges,
    history_of,
    measured,
    on_curve_d,
    peer_cycles,
    peer_damage,
    ring_strain,
    row,
    sway,
)

from mudline.pipeline.fatigue import assessment
from mudline.pipeline.fatigue.assessment import assess
from mudline.pipeline.fatigue.features import bending_cycles, feature_settings, thermometers
from mudline.pipeline.history import History
from mudline.pipeline.indicators import indicator_table
from mudline.pipeline.recording import WINDOW_NS
from mudline.pipeline.structure.accuracy import Accuracy

WINDOWS = 12
NORTH, EAST = bending(WINDOWS)
HEADINGS = range(0, 360, 10)
THERMOMETER = {"channel": "T", "kind": "temperature", "unit": "degC", "section": "s"}
ONE = {"G0": 0}


@pytest.fixture(scope="module")
def whole_ring():
    return history_of(farm_with(gauges()), ring_strain(NORTH, EAST))


@pytest.fixture(scope="module")
def peer_around():
    return [peer_cycles(at_heading(NORTH, EAST, heading)) for heading in HEADINGS]


@pytest.fixture(scope="module")
def worst(peer_around):
    return max(on_curve_d(ranges, counts) for ranges, _, counts in peer_around)


def around(outcome):
    return outcome.tables["fatigue_ring"]["damage_measured"].tolist()


def test_every_heading_equals_one_pass_over_the_whole_signal(whole_ring, peer_around, worst):
    outcome = assess(whole_ring)
    assert around(outcome) == pytest.approx([on_curve_d(r, n) for r, _, n in peer_around], rel=2e-5)
    assert measured(outcome) == pytest.approx(worst, rel=2e-5)
    assert measured(outcome, "G90") == pytest.approx(peer_damage(EAST), rel=1e-6)
    assert sum(map(peer_damage, NORTH.reshape(WINDOWS, -1))) < 0.8 * measured(outcome, "G0")


def test_a_new_curve_and_scf_need_only_the_stored_rows(whole_ring, peer_around):
    farm = farm_with(gauges(), sn_curve="ec3/71", scf=1.7)
    knee, cut_off = 71 * 0.4 ** (1 / 3), 71 * 0.4 ** (1 / 3) * 0.05**0.2
    expected = [
        n @ (np.minimum((1.7 * r / knee) ** 3, (1.7 * r / knee) ** 5) * (1.7 * r >= cut_off)) / 5e6
        for r, _, n in peer_around
    ]
    assert around(assess(replace(whole_ring, farm=farm))) == pytest.approx(expected, rel=1e-3)
    assert feature_settings(farm.designs["d"].sections["s"]) == feature_settings(
        whole_ring.design.sections["s"]
    )


def test_mean_stress_correction_from_the_stored_rows(whole_ring, peer_around):
    farm = farm_with(gauges(), mean_stress={"method": "goodman", "ultimate_mpa": 400})
    expected = [on_curve_d(r / (1 - np.maximum(m, 0) / 400), n) for r, m, n in peer_around]
    outcome = assess(replace(whole_ring, farm=farm))
    assert measured(outcome, "G0") == pytest.approx(expected[0], rel=1e-4)
    assert around(outcome) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("windows_per_span", [1, 12])
def test_spans_may_be_cut_anywhere(whole_ring, windows_per_span):
    other = assess(history_of(farm_with(gauges()), ring_strain(NORTH, EAST), windows_per_span))
    for name, table in assess(whole_ring).tables.items():
        pd.testing.assert_frame_equal(other.tables[name], table, rtol=1e-9, atol=0)


def test_summaries_may_be_merged_in_any_grouping(whole_ring):
    def keyed(reduction):
        first, *rest = whole_ring.reduced(replace(reduction, finish=None))
        return [("", reduction.finish([first, reduction.merge([]), reduction.merge(rest)]))]

    assert around(assess(replace(whole_ring, cache=SimpleNamespace(keyed=keyed)))) == pytest.approx(
        around(assess(whole_ring)), rel=1e-12, abs=0
    )


def test_residues_are_carried_from_window_to_window():
    values = np.full(2 * PER_WINDOW, np.nan)
    values[:3], values[-3:] = [0, 10, 4], [6, -10, 0]
    farm = farm_with(gauges(ONE), sn_curve={"m1": 3, "log_a1": 12})
    assert measured(assess(history_of(farm, {"G0": values / MPA}))) * 1e12 == pytest.approx(5008)


def test_tables_add_up(whole_ring):
    outcome, (ranges, _, counts) = assess(whole_ring), peer_cycles(NORTH)
    cycles = outcome.tables["cycles"].query("location == 'G0'")
    loads = outcome.tables["fatigue_equivalent_loads"].query("location == 'G0' and slope == 4")
    assert cycles["count"].sum() == counts.sum()
    assert cycles.query("range_low_mpa >= 16")["count"].sum() == counts[ranges > 16].sum()
    assert cycles["damage"].sum() == pytest.approx(measured(outcome, "G0"))
    assert outcome.tables["fatigue_daily"]["cumulative"].iloc[-1] == pytest.approx(measured(outcome))
    assert loads["range_mpa"].item() == pytest.approx((counts @ ranges**4 / (600 * WINDOWS)) ** 0.25)


def test_a_range_on_an_edge_falls_in_the_cell_below():
    values = np.array([-2, 1, -3, 5, -1, 3, -4, 4, -2]) / MPA
    cycles = assess(history_of(farm_with(gauges(ONE)), {"G0": values})).tables["cycles"]
    assert cycles.groupby("range_high_mpa")["count"].sum().to_dict() == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}


def test_inner_gauges_are_scaled_to_the_outer_fibre(worst):
    outcome = assess(history_of(farm_with(gauges(surface="inner")), ring_strain(0.98 * NORTH, 0.98 * EAST)))
    assert measured(outcome) == pytest.approx(worst, rel=1e-4)
    assert measured(outcome, "G0") == pytest.approx(peer_damage(NORTH), rel=1e-4)


@pytest.mark.parametrize("dead", [slice(7300, 7301), slice(7300, 9900), slice(7300, None), slice(0, 3700)])
def test_a_dead_gauge_makes_no_step_however_unequal_the_zeros(dead, worst):
    readings = ring_strain(NORTH, EAST)
    readings["G90"] += 900
    readings["G90"][dead] = np.nan
    outcome = assess(history_of(farm_with(gauges()), readings))
    assert measured(outcome) == pytest.approx(worst, rel=1e-4)
    assert outcome.tables["fatigue_daily"]["hours"].sum() == pytest.approx(WINDOWS / 6)


def test_a_gauge_that_never_read_is_unknown_and_the_ring_goes_on(worst):
    readings = ring_strain(NORTH, EAST)
    del readings["G180"]
    outcome = assess(history_of(farm_with(gauges()), readings))
    assert measured(outcome) == pytest.approx(worst, rel=1e-4)
    assert row(outcome, "fatigue_damage_measured", "G180").status == "unknown"


def test_two_gauges_give_the_worse_one_and_say_so():
    two = {"G0": 0, "G90": 90}
    outcome = assess(history_of(farm_with(gauges(two)), ring_strain(NORTH, EAST, two)))
    assert measured(outcome) == pytest.approx(peer_damage(NORTH), rel=1e-6)
    assert "another heading may be worse" in row(outcome, "fatigue_life_years").note


def test_a_stopper_gauge_is_not_part_of_the_ring(worst):
    farm = farm_with(gauges() + gauges({"STOP": 45}, at_stopper=True))
    outcome = assess(history_of(farm, ring_strain(NORTH, EAST) | {"STOP": 50 * NORTH}))
    assert measured(outcome) == pytest.approx(worst, rel=1e-4)


def test_rezeroing_that_the_review_found_makes_no_cycle(worst):
    readings = ring_strain(NORTH, EAST)
    readings["G0"][5 * PER_WINDOW :] += 800
    history = history_of(farm_with(gauges()), readings)
    offsets = pd.DataFrame({"G0": np.where(np.arange(WINDOWS) >= 5, 800.0, 0)}, index=history.means.index)
    means = history.means.sub(offsets, fill_value=0)
    outcome = assess(replace(history, means=means, offsets=offsets))
    assert measured(assess(history)) > 2 * worst
    assert measured(outcome) == pytest.approx(worst, rel=1e-4)
    assert measured(outcome, "G0") == pytest.approx(peer_damage(NORTH), rel=1e-4)


def test_windows_that_the_review_set_aside_are_left_out():
    readings, bad = ring_strain(NORTH, EAST), slice(4 * PER_WINDOW, 5 * PER_WINDOW)
    readings["G0"][bad] *= 30
    history = history_of(farm_with(gauges()), readings)
    history.means.loc[history.means.index[4], "G0"] = np.nan
    outcome = assess(history)
    assert around(outcome)[0] == pytest.approx(peer_damage(np.delete(NORTH, bad)), rel=1e-4)
    assert measured(outcome, "G0") == pytest.approx(peer_damage(np.delete(NORTH, bad)), rel=1e-4)
    assert "spoils the ring for 0.2 h" in row(outcome, "fatigue_life_years").note
    assert measured(outcome, "G180") == pytest.approx(peer_damage(NORTH), rel=1e-4)


@pytest.mark.parametrize(("unit", "coefficient"), [("microstrain", 12), ("m/m", 12e-6), ("MPa", 12 * MPA)])
def test_a_given_thermal_coefficient_in_the_gauges_unit(unit, coefficient, worst):
    warmth = 20 + 8 * np.sin(np.linspace(0, 9, NORTH.size))
    readings = {name: strain + 12 * warmth for name, strain in ring_strain(NORTH, EAST).items()}
    farm = farm_with([*gauges(unit=unit, thermal_coefficient=coefficient), THERMOMETER])
    assert thermometers("s", farm.sensor_layouts["own"]) == ["T"]
    assert measured(assess(history_of(farm, readings | {"T": warmth}))) == pytest.approx(worst, rel=1e-4)


def test_a_silent_thermometer_makes_no_step(worst):
    warmth = np.linspace(30, 30.5, NORTH.size)
    readings = {name: strain + 12 * warmth for name, strain in ring_strain(NORTH, EAST).items()}
    warmth[3 * PER_WINDOW : 6 * PER_WINDOW] = np.nan
    farm = farm_with([*gauges(thermal_coefficient=12), THERMOMETER])
    assert measured(assess(history_of(farm, readings | {"T": warmth}))) == pytest.approx(worst, rel=2e-3)


def test_no_thermometer_at_all_is_noted():
    outcome = assess(history_of(farm_with(gauges(ONE, thermal_coefficient=12)), {"G0": NORTH / MPA}))
    assert measured(outcome) == pytest.approx(peer_damage(NORTH), rel=1e-6)
    assert "no temperature data" in row(outcome, "fatigue_damage_measured", "G0").note


@pytest.mark.parametrize("headings", [RING, ONE])
def test_a_fitted_coefficient_removes_the_daily_swing(headings):
    samples = 144 * PER_WINDOW
    north, warmth = sway(0, samples, 2), 10 + 8 * np.sin(np.linspace(0, 2 * np.pi, samples))
    readings = {name: s + 12 * warmth for name, s in ring_strain(north, 0 * north, headings).items()}
    farm = farm_with([*gauges(headings, thermal_coefficient="fit"), THERMOMETER])
    outcome = assess(history_of(farm, readings | {"T": warmth}, 144))
    assert peer_damage(readings["G0"] * MPA) > 1.2 * peer_damage(north)
    assert measured(outcome) == pytest.approx(peer_damage(north), rel=0.01)
    assert "12 microstrain/K" in row(outcome, "fatigue_damage_measured", "G0").note


def test_virtual_sections_get_the_same_counting(peer_around, monkeypatch):
    monkeypatch.setattr(assessment, "virtual_sections", lambda farm, _: farm.designs["d"].sections)
    monkeypatch.setattr(assessment, "accuracy", lambda _: Accuracy(0.329, "Reads low."))
    pieces = enumerate(zip(NORTH.reshape(WINDOWS, -1), EAST.reshape(WINDOWS, -1), strict=True))
    spans = [bending_cycles(START.value + at * WINDOW_NS, "s", *both, RATE_HZ) for at, both in pieces]
    farm = farm_with([])
    features = {"virtual_cycles": spans}
    outcome = assess(History(farm, farm.turbines[0], START + pd.Timedelta("2h"), features=features.get))
    assert around(outcome) == pytest.approx([on_curve_d(r, n) for r, _, n in peer_around], rel=2e-5)
    assert {found.basis for found in outcome.indicators} == {"extrapolated"}
    assert all("Reads low." in found.note for found in outcome.indicators)
    (life,) = outcome.tables["fatigue_life"].itertuples()
    assert life.stress_sd == pytest.approx(0.2 * life.slope)


@pytest.mark.parametrize("sensors", [[], gauges()])
def test_no_data_is_never_ok(sensors):
    farm = farm_with(sensors, design_fatigue_factor=2)
    outcome = assess(History(farm, farm.turbines[0], START))
    table = indicator_table(outcome.indicators)
    assert set(table["status"]) == {"unknown"}
    assert table["note"].str.startswith("No ").all()
    assert row(outcome, "fatigue_life_years").value == pytest.approx(21)
    assert row(outcome, "fatigue_damage_total").value == pytest.approx(4 / 25 / 2)
    assert outcome.tables["cycles"].empty


def test_old_data_turns_unknown(whole_ring):
    outcome = assess(replace(whole_ring, as_of=START + pd.Timedelta(days=30)))
    assert {found.status for found in outcome.indicators} == {"unknown"}
    assert measured(outcome) == measured(assess(whole_ring))


@pytest.mark.parametrize("values", [[3.0], [3.0] * 50])
def test_a_signal_with_no_cycles_does_no_damage(values):
    outcome = assess(history_of(farm_with(gauges()), {name: np.array(values) for name in RING}))
    assert measured(outcome) == 0
    assert row(outcome, "fatigue_life_years").status == "unknown"
