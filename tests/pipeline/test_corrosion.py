import math

import numpy as np
import pandas as pd
import pytest
from planning import SPLASH, farm, finding, findings_table
from scipy.optimize import brentq
from scipy.stats import norm

from mudline.config.corrosion import CorrosionZone
from mudline.pipeline.corrosion import assess
from mudline.pipeline.corrosion.wall import update_wall
from mudline.pipeline.history import History

ZONE = CorrosionZone(**SPLASH)
START = pd.Timestamp("2018-06-01", tz="UTC")


def at(years):
    return START + pd.Timedelta(days=365.25 * years)


def assessed(years, readings=(), others=(), **zone):
    site = farm(zones={"splash": SPLASH | zone})
    rows = [finding(at(age).date(), "cvi_above", "measured", "splash", mm) for age, mm in readings]
    history = History(site, site.turbines[0], at(years), findings=findings_table([*rows, *others]))
    return assess(history).indicators


@pytest.mark.parametrize(
    ("rate", "table", "one_percent"),
    [
        (0.4, {8: 0.00039, 10: 0.00666, 11: 0.01852, 13: 0.08041, 20: 0.58847, 25: 0.82342}, 10.37),
        (0.3, {8: 0.00003, 10: 0.00073, 12: 0.00627, 13: 0.01408, 20: 0.25117, 25: 0.5}, 12.55),
    ],
)
def test_probability_is_the_closed_form(rate, table, one_percent):
    for year, expected in table.items():
        assert assessed(year, rate_mm_per_year=rate)[1].value == pytest.approx(expected, abs=6e-6)
    wall = update_wall(ZONE.model_copy(update={"rate_mm_per_year": rate}))
    assert wall.age_at(0.01) == pytest.approx(one_percent, abs=0.005)


def test_life_and_its_bounds_are_quantiles_of_that_probability():
    def year_at(pof):
        return brentq(lambda y: norm.cdf((0.4 * y - 7.5) / math.hypot(1, 0.1 * y)) - pof, 0, 100)

    life = assessed(5)[0]
    assert (life.low, life.value, life.high) == pytest.approx([year_at(p) - 5 for p in (0.05, 0.5, 0.95)])


def test_readings_update_as_weighted_sampling_does():
    random = np.random.default_rng(1)
    built, rate = random.normal(60, 1, 2_000_000), random.normal(0.4, 0.1, 2_000_000)
    weight = norm.pdf(58.1, built - 4 * rate, 0.3) * norm.pdf(55.9, built - 8 * rate, 0.3)
    wall = update_wall(ZONE, [4, 8], [58.1, 55.9])
    assert wall.rate_mm_per_year == pytest.approx(np.average(rate, weights=weight), abs=1e-3)
    assert wall.pof(14) == pytest.approx(np.average(built - 14 * rate <= 52.5, weights=weight), abs=0.003)


@pytest.mark.parametrize(
    ("years", "readings", "status", "basis"),
    [
        (8, [], "unknown", "design"),
        (11, [], "warning", "design"),
        (19, [], "alarm", "design"),
        (11, [(10, 58.0)], "ok", "measured"),
        (8, [(9, 50.0)], "unknown", "design"),  # not yet taken
        (3, [(3, 54.5)], "warning", "measured"),  # far from the design's prediction
        (8, [(8, 57.0), (8, 57.2), (8, 57.1), (8, 52.0)], "alarm", "measured"),  # one thin spot
    ],
)
def test_status(years, readings, status, basis):
    assert {(row.status, row.basis) for row in assessed(years, readings)} == {(status, basis)}


def test_protection_delays_the_loss_until_findings_show_it_has_failed():
    assert assessed(5, protection_years=15)[0].value == pytest.approx(15 + 18.75 - 5)
    defect = finding(at(4).date(), "gvi_above", "defect", "splash")
    assert assessed(5, others=[defect], protection_years=15)[0].value == pytest.approx(17.75, abs=0.01)
    assert assessed(9, [(8, 56.0)], protection_years=15)[0].value == assessed(9, [(8, 56.0)])[0].value


def test_a_zone_with_no_scatter_steps_from_sound_to_used_up():
    assert [assessed(years, rate_sd=0, thickness_sd_mm=0)[1].value for years in (18, 19)] == [0, 1]
    assert assessed(19, rate_sd=0, thickness_sd_mm=0)[0].value == 0


def test_an_upper_bound_that_is_never_reached_is_missing():
    assert assessed(5, rate_sd=0.3)[0].high is None


@pytest.mark.parametrize(
    ("name", "elevation_m", "expected"),
    [("splash", None, False), ("Submerged inside", None, True), ("splash", -2, True), ("subsea", 3, False)],
)
def test_side_of_the_waterline(name, elevation_m, expected):
    assert CorrosionZone(**SPLASH, elevation_m=elevation_m).under_water(name) is expected
