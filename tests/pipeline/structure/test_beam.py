from dataclasses import replace

import numpy as np
import pytest
from oc3 import STRUCTURE, varied
from pydantic import ValidationError

from mudline.config.errors import SettingsError
from mudline.config.structure import Structure
from mudline.hardware.simulator.beam import bending_planes
from mudline.pipeline.structure import Condition, frequencies_hz, match_mode, sensed_shape, update
from mudline.pipeline.structure.beam import Beam
from mudline.pipeline.structure.shapes import Shapes

PAIRS = [(plane, order) for order in (1, 2) for plane in ("fore_aft", "side_side")]
COUPLED = {
    "at_mudline": {
        "lateral_mn_per_m": 2574.8,
        "coupling_mn_per_rad": 22532.5,
        "rotational_mnm_per_rad": 262912.3,
    }
}
PLAIN = {"shear_deformation": False, "gravity_softening": False}
AREA, INERTIA = np.pi / 4 * (4**2 - 3.92**2), np.pi / 64 * (4**4 - 3.92**4)


def cantilever(mass_t=1e-9, **keys):
    can = {"bottom_m": 0, "top_m": 50, "outer_diameter_m": 4, "wall_mm": 40}
    return Structure.model_validate({"mudline_m": 0, "cans": [can], "top": {"mass_t": mass_t}} | PLAIN | keys)


def test_a_uniform_cantilever_has_its_closed_form_frequencies():
    expected = np.array([1.875104, 4.694091, 7.854757]) ** 2 * np.sqrt(
        210e9 * INERTIA / (7850 * AREA * 50**4)
    )
    assert Beam(cantilever()).modes[0][:3] == pytest.approx(expected / (2 * np.pi), rel=1e-4)


def test_a_tip_force_gives_timoshenkos_deflection_and_the_lever_arms_moment():
    beam = Beam(cantilever(shear_deformation=True))
    response = beam.deflection(beam.motion_at(50)[:1].T)
    assert response[-2, 0] == pytest.approx(
        50**3 / (3 * 210e9 * INERTIA) + 50 / (0.53 * 80.77e9 * AREA), rel=1e-5
    )
    assert beam.moments(response, 0, np.zeros(1))[:, 0] == pytest.approx(50 - beam.nodes_m, abs=1e-6)


def test_under_a_steady_thrust_an_accelerometer_reads_gravity_alone():
    lean = 50**2 / (2 * 210e9 * INERTIA)
    read = Shapes(Beam(cantilever()), np.zeros(1)).at("acceleration", 50)[0, 0]
    assert read == pytest.approx(-9.80665 * lean)


def test_it_buckles_at_eulers_load():
    euler_t = np.pi**2 * 210e9 * INERTIA / (4 * 50**2) / 9806.65
    assert Beam(cantilever(0.99 * euler_t, gravity_softening=True, density_kg_m3=100)).modes[0][0] > 0
    with pytest.raises(SettingsError, match="own weight"):
        frequencies_hz(cantilever(1.01 * euler_t, gravity_softening=True, density_kg_m3=100), PAIRS)


def test_overlapping_cans_both_bear_and_a_point_mass_counts():
    can = cantilever().cans[0]
    double = cantilever(cans=[can, can], masses=[{"elevation_m": 50, "mass_t": 200}])
    assert frequencies_hz(double, PAIRS) == pytest.approx(frequencies_hz(cantilever(100), PAIRS), rel=1e-6)


@pytest.mark.parametrize(
    ("soil", "published_hz"),
    # The OC3 report for the fixed base; BModes' fore-aft and side-side values on springs.
    [(None, [0.275, 0.275]), (COUPLED, [0.2438, 0.2423]), (STRUCTURE.soil, [0.2438, 0.2423])],
)
def test_the_oc3_first_frequency_is_the_published_one(soil, published_hz):
    assert frequencies_hz(varied(soil=soil), PAIRS[:2]) == pytest.approx(published_hz, rel=0.03)


@pytest.mark.parametrize(
    ("condition", "simulated"),
    [
        (Condition(), {}),
        (Condition(scour_m=3.3), {"scour_m": 3.3}),
        (Condition(water_level_m=1.5), {"tide_m": 1.5}),
        (Condition(soil_factor=0.8), {"soil_factor": 0.8}),
    ],
)
def test_it_agrees_with_the_simulators_separate_beam(condition, simulated):
    expected = np.array([plane.frequencies_hz[:2] for plane in bending_planes(**simulated)]).T.ravel()
    assert frequencies_hz(varied(**PLAIN), PAIRS, condition) == pytest.approx(expected, rel=0.002)


def test_growth_weighs_as_much_as_the_water_it_stands_for():
    # Growth of 100 mm on a 6 m pile, and the wider pile's added mass, against the bare pile's added mass.
    ratio = (6.2**2 + 1325 / 1025 * (6.2**2 - 36)) / 36
    grown = frequencies_hz(STRUCTURE, PAIRS, Condition(growth_mm=100))
    assert grown == pytest.approx(frequencies_hz(varied(added_mass_coefficient=ratio), PAIRS))


def test_a_turbines_own_depth_keeps_the_embedded_length():
    deeper = STRUCTURE.at_depth(27)
    assert (deeper.mudline_m, deeper.bottom_m, deeper.top_m) == (-27, -63, 87.6)


def test_updating_matches_the_frequencies_and_predicts_one_it_was_not_given():
    truth = Condition(soil_factor=0.6, water_level_m=1.0)
    measured = dict(zip(PAIRS, frequencies_hz(STRUCTURE, PAIRS, truth), strict=True))
    found = update(STRUCTURE, measured, replace(truth, soil_factor=1.0))
    modes = [*PAIRS, ("fore_aft", 3)]
    expected = frequencies_hz(STRUCTURE, modes, truth)
    assert frequencies_hz(STRUCTURE, modes, found.condition) == pytest.approx(expected, rel=0.01)
    assert abs(np.log(found.condition.soil_factor / 0.6)) < 1.645 * np.sqrt(found.covariance[0, 0]) < 0.5


def test_a_measured_frequency_finds_its_mode_or_none():
    assert [match_mode(STRUCTURE, f) for f in (0.25, 1.4, 0.6)] == [("mean", 1), ("mean", 2), None]


def test_an_accelerometer_reads_gravity_with_the_shape():
    # Near a clamp u = c z^2 and the lean is 2 c z, which gravity makes the larger part.
    structure = cantilever(5000)
    omega2 = (2 * np.pi * frequencies_hz(structure, PAIRS[:1])[0]) ** 2
    z = np.array([10.0, 50.0])
    expected = z**2 * (150 - z) + 9.80665 / omega2 * (300 * z - 3 * z**2)
    assert sensed_shape(structure, PAIRS[0], z) == pytest.approx(expected / expected[1], rel=0.005)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mudline_m": 20}, "write -20"),
        ({"cans": [STRUCTURE.cans[0], STRUCTURE.cans[1].model_dump() | {"bottom_m": 12}]}, "10 m to 12 m"),
        ({"cans": [STRUCTURE.cans[0].model_dump() | {"wall_mm": 0.06}]}, "wall is in mm"),
        ({"mudline_m": -56}, "embedded pile"),
        ({"soil": {}}, "either"),
        ({"soil": {"springs": [[5, 1], [2, 1]]}}, "must increase"),
    ],
)
def test_impossible_geometry_is_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        varied(**keys)
