import fatpack
import numpy as np
import pytest
from pydantic import ValidationError

from mudline.config.fatigue import MeanStress, Section
from mudline.config.sn_curves import SnCurve, find_curve, free_corrosion
from mudline.pipeline.fatigue.damage import Detail, endurance, equivalent_range

TUBE = {"elevation_m": 0, "outer_diameter_m": 6, "wall_mm": 60}
SLOPE_3 = SnCurve(m1=3, log_a1=12.164)
# DNV-RP-C203's own column: the range at 1e7 cycles in air.
FATIGUE_LIMITS = {"B1": 106.97, "B2": 93.59, "C": 73.10, "C1": 65.50, "C2": 58.48, "D": 52.63, "E": 46.78}
FATIGUE_LIMITS |= {"F": 41.52, "F1": 36.84, "F3": 32.75, "G": 29.24, "W1": 26.32, "W2": 23.39, "W3": 21.05}


@pytest.mark.parametrize(
    ("name", "cycles"),
    [
        ("dnv/D/air", [1.459e6, 1.292e7, 1.261e9]),
        ("DNV/d/CP", [5.808e5, 1.292e7, 1.261e9]),
        ("dnv/D/fc", [4.864e5, 3.891e6, 6.080e7]),
    ],
)
def test_curve_d(name, cycles):
    assert endurance(find_curve(name), np.array([100.0, 50, 20])) == pytest.approx(cycles, rel=5e-4)


@pytest.mark.parametrize(("detail", "limit_mpa"), (FATIGUE_LIMITS | {"T": 67.09}).items())
def test_every_class_meets_its_tabulated_knees(detail, limit_mpa):
    air, cp, fc = (find_curve(f"dnv/{detail}/{place}") for place in ("air", "cp", "fc"))
    assert endurance(air, np.array([limit_mpa])) == pytest.approx(1e7, rel=0.01)
    knee_mpa = 10 ** ((cp.log_a2 - cp.log_a1) / (cp.m2 - cp.m1))
    assert endurance(cp, np.array([knee_mpa])) == pytest.approx(1.8e6 if detail == "T" else 1e6, rel=0.02)
    if air.m1 == 3 and detail != "T":
        assert 10 ** (air.log_a1 - fc.log_a1) == pytest.approx(3, rel=0.003)
    assert free_corrosion(cp) == fc
    assert "2016" in air.edition


def test_eurocode_equals_fatpacks_trilinear_curve():
    ranges = np.geomspace(5, 500, 200)
    ours = 1 / endurance(find_curve("ec3/90"), ranges)
    assert ours == pytest.approx(
        1 / fatpack.TriLinearEnduranceCurve(90).get_endurance(ranges), rel=1e-9, abs=1e-30
    )
    assert (ours[ranges < 0.404 * 90] == 0).all()


def test_damage_is_of_the_range_not_the_amplitude():
    assert 1000 * Detail(SLOPE_3).damage(np.array([100.0, 0.0])) == pytest.approx([6.85e-4, 0], rel=1e-3)


def test_thickness_scf_and_partial_factor_raise_the_stress():
    assert Detail.of(Section(**TUBE, scf=1.2, partial_factor=1.15)).stress_factor == pytest.approx(
        1.38 * 2.4**0.2
    )
    assert Detail.of(Section(**TUBE, effective_thickness_mm=12)).stress_factor == 1


@pytest.mark.parametrize(
    ("rule", "mean_mpa", "range_mpa"),
    [
        ({"method": "goodman", "ultimate_mpa": 500}, 100, 125),
        ({"method": "goodman", "ultimate_mpa": 500, "static_mpa": -150}, 100, 100),
        ({"method": "walker"}, 50, 100 * 2**0.5),
        ({"method": "walker"}, -60, 0),
        ({"method": "compressive"}, 0, 80),
        ({"method": "compressive"}, -200, 60),
        ({"method": "compressive"}, 200, 100),
    ],
)
def test_mean_stress_corrections_leave_the_curve_alone(rule, mean_mpa, range_mpa):
    ranges = np.array([100.0])
    corrected = Detail(SLOPE_3, mean_stress=MeanStress(**rule)).damage(ranges, np.array([float(mean_mpa)]))
    assert corrected * 10**12.164 == pytest.approx(range_mpa**3)
    assert Detail(SLOPE_3).damage(ranges) * 10**12.164 == pytest.approx(100**3)


def test_equivalent_load_names_its_reference_count():
    assert equivalent_range(100 * 10**4, 4, 600) == pytest.approx(6.389, abs=5e-4)
    assert equivalent_range(100 * 10**4, 4, 1e7) == pytest.approx(0.562, abs=5e-4)


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        ("dnv/Q/air", "unknown DNV class 'Q'"),
        ("dnv/D/water", "use air, cp"),
        ("dnv/D", "did you mean 'dnv/D/air'"),
        ("ec3/91", "one of 160"),
        ({"m1": 3, "log_a1": 12, "m2": 5}, "both m2 and log_a2"),
        ({"m1": 5, "log_a1": 15, "m2": 3, "log_a2": 12}, "larger than m1"),
        ({"m1": 3, "log_a1": 1.46e12}, "less than or equal to 100"),
    ],
)
def test_a_wrong_curve_is_refused_with_a_remedy(curve, message):
    with pytest.raises(ValidationError, match=message):
        Section(**TUBE, sn_curve=curve)
