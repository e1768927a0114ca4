import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from mudline.config.sn_curves import find_curve
from mudline.config.studies.crack_growth import CrackGrowthInputs
from mudline.config.welds import DETECTION_CURVES, WeldSettings
from mudline.pipeline.economics.study import Context
from mudline.pipeline.inspection import crack_study
from mudline.pipeline.inspection.crack import Crack
from mudline.pipeline.inspection.reliability import calibrated_growth, found, missed, stress_slope


def study(**inputs):
    return crack_study.run(CrackGrowthInputs.model_validate(inputs), Context()).rows.set_index("year")


@pytest.mark.parametrize(
    ("inspections", "expected"),
    [
        ([], {5: 3.5e-4, 10: 4.02e-3, 15: 1.29e-2, 20: 2.66e-2, 25: 4.38e-2, 30: 6.33e-2}),
        ([10], {10: 0, 15: 2.87e-3, 20: 1.05e-2, 30: 3.68e-2}),
        ([10, 20], {20: 0, 25: 3.26e-3, 30: 1.09e-2}),
    ],
)
def test_paris_law_benchmark(inspections, expected):
    pof = study(inspections=inspections)["pof"]
    assert pof[list(expected)].tolist() == pytest.approx(list(expected.values()), rel=0.02)


def test_annual_probability_of_the_benchmark():
    assert study()["annual_pof"][[10, 20, 30]].tolist() == pytest.approx(
        [1.13e-3, 3.14e-3, 4.34e-3], rel=0.02
    )


def test_under_water_weld_of_the_wind_farm_benchmark():
    stress = 7.40 * math.gamma(1 + 1 / 0.8)
    rows = study(
        years=20,
        cycles_per_year=0.16 * 365 * 86400,
        stress_range_mpa=stress,
        stress_range_sd_mpa=0.25 * stress,
        ln_c=-26.043,
        ln_c_sd=0.403,
        exponent=3,
        geometry_cov=0.1,
        initial_depth_mm=0.11,
        critical_depth_mm=60,
    )
    assert rows["pof"][[5, 10, 15, 20]].tolist() == pytest.approx(
        [8.0e-4, 9.9e-3, 3.04e-2, 5.96e-2], rel=0.03
    )


def test_rare_failures_are_resolved():
    def failed(a0, cycles):
        needed = (a0**-0.75 - 20**-0.75) / 0.75 / cycles / (70 * math.sqrt(math.pi)) ** 3.5
        return math.exp(-a0) * norm.sf(math.log(needed), -35.2, 0.5)

    pof = study(stress_range_sd_mpa=0)["pof"]
    for year in (2, 3, 4):
        exact = quad(failed, 0, 20, args=(year * 1e6,), epsabs=0, limit=200)[0] + math.exp(-20)
        assert 1e-7 < exact < 1e-4
        assert pof[year] == pytest.approx(exact, rel=0.01)


def test_a_target_places_inspections_that_keep_it():
    assert study()["annual_pof"].max() > 4e-3
    assert study(target_annual_pof=1e-3, inspections=[12, 30])["annual_pof"].max() <= 1e-3


@pytest.mark.parametrize(
    ("cov", "betas"),
    [(0.1, [1.48, 2.59, 3.24, 5.18]), (0.2, [1.14, 2.00, 2.50, 3.99]), (0.3, [0.89, 1.56, 1.95, 3.11])],
)
def test_the_crack_model_has_the_sn_reliability_at_damage_1_to_a_tenth(cov, betas):
    settings = WeldSettings(stress_cov=cov, scf_cov=0)

    crack = Crack.new(calibrated_growth(settings, 60, 3), np.arange(301) / 300)
    assert norm.isf([crack.pof(0, step) for step in (300, 150, 100, 30)]) == pytest.approx(betas, abs=0.006)


@pytest.mark.parametrize(
    ("name", "size_mm"),
    [
        ("eddy_current_ground", 1.9),
        ("eddy_current", 5.2),
        ("eddy_current_under_water", 13.3),
        ("ultrasonic", 12.6),
        ("visual_easy", 121 / 5),
        ("visual", 372 / 5),
        ("visual_difficult", 636 / 5),
    ],
)
def test_detection_curves_reach_ninety_percent_where_tabulated(name, size_mm):
    assert missed(DETECTION_CURVES[name], 5)(np.array(size_mm)) == pytest.approx(0.1, abs=0.003)


def test_damage_follows_the_lower_branch_when_light_and_the_upper_when_heavy():
    slopes = [stress_slope(WeldSettings(), find_curve("dnv/D/air"), rate) for rate in (1e-8, 1e-3, 0.04, 1e4)]
    assert slopes == sorted(slopes, reverse=True) and slopes[::3] == pytest.approx([5, 3], abs=0.01)
    assert stress_slope(WeldSettings(), find_curve("dnv/D/fc"), 1e-8) == 3


def test_outcomes_move_the_probability_the_right_way():
    settings, curve = WeldSettings(), DETECTION_CURVES["eddy_current"]
    new = Crack.new(calibrated_growth(settings, 60, 3), np.arange(301) / 600)
    sound, seen = (
        new.observed(120, missed(DETECTION_CURVES[name], 5)) for name in ("eddy_current", "visual")
    )
    shallow, deep = (new.observed(120, found(curve, settings, depth)) for depth in (2, 10))
    pofs = [crack.pof(120, 144) for crack in (sound, seen, new, shallow, deep)]
    assert pofs == sorted(pofs)
    assert deep.repaired(120).pof(120, 180) == pytest.approx(new.pof(0, 60))
