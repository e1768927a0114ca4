"""Life from records whose damage is known in closed form: each window holds 100 cycles of one range."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from fatigue_cases import MPA, START, farm_with, gauges, history_of, measured, ring_strain, row

from mudline.config.farm import Turbine
from mudline.config.fatigue import FatigueSettings
from mudline.pipeline.fatigue.assessment import assess
from mudline.pipeline.fatigue.bins import DAY_S, season_weights
from mudline.pipeline.fatigue.features import SCHEMA
from mudline.pipeline.fatigue.fleet import assess_fleet
from mudline.pipeline.fatigue.spread import mean_rate_sd, year_to_year_sd
from mudline.pipeline.history import History

WINDOWS_A_YEAR = 365.25 * 144
SLOPE_3 = {"m1": 3, "log_a1": 12}
ONE = {"G0": 0}
TOTAL, LIFE = "fatigue_damage_total", "fatigue_life_years"


def cycles_of(ranges_mpa):
    return np.concatenate(
        [size * np.tile([0, 0.25, 0.5, 1, 0.5, 0.25], 200).repeat(2)[:1200] for size in ranges_mpa]
    )


def a_year_at(range_mpa):
    return WINDOWS_A_YEAR * 100 * range_mpa**3 / 1e12


def steady(range_mpa, days=4, **section):
    """One window's rows, repeated for days."""
    farm = farm_with(gauges(ONE), **{"sn_curve": SLOPE_3} | section)
    (stored,) = history_of(farm, {"G0": cycles_of([range_mpa]) / MPA}).features("cycles")
    index = pd.date_range(START, periods=round(days * 144), freq="10min", unit="ns")
    table = stored.take([0] * len(index)).set_column(0, SCHEMA.field(0), pa.array(index))
    means = pd.DataFrame({"G0": 0.0}, index)
    return History(
        farm, farm.turbines[0], index[-1] + pd.Timedelta("10min"), means, features=lambda _: [table]
    )


def scada(history, recorded, before):
    """`recorded` gives each window of the record; `before` is repeated over the time since commissioning."""
    index = pd.date_range(history.commissioned, START, freq="10min", inclusive="left", unit="ns")
    earlier = pd.DataFrame({kind: np.resize(values, len(index)) for kind, values in before.items()}, index)
    return pd.concat([earlier, pd.DataFrame(recorded, history.means.index)]).astype(float)


def two_winds():
    """10 MPa at 5 m/s and 30 MPa at 15 m/s, half and half; the years before had a tenth of strong wind."""
    farm = farm_with(gauges(ONE), sn_curve=SLOPE_3)
    history = history_of(farm, {"G0": cycles_of([10] * 12 + [30] * 12) / MPA}, 24)
    recorded = {"wind_speed": [5] * 12 + [15] * 12, "power": 900}
    return replace(history, context=scada(history, recorded, {"wind_speed": [5] * 9 + [15], "power": [900]}))


def test_unrecorded_time_is_filled_and_the_coverage_shown():
    history = steady(15, design_fatigue_factor=2)
    outcome, age = assess(history), history.age_years
    total, life = row(outcome, TOTAL), row(outcome, LIFE)
    assert total.value == pytest.approx(a_year_at(15) * age, rel=1e-4)
    assert life.value == pytest.approx(0.5 / a_year_at(15) - age, rel=1e-4)
    assert life.coverage == pytest.approx(4 / 365.25 / age)
    assert measured(outcome) < total.low < total.value < total.high
    assert life.low < life.value < life.high
    assert outcome.tables["fatigue_path"].query("age_years == 25")["design"].item() == 0.5


@pytest.mark.parametrize(
    ("range_mpa", "days", "status"),
    [
        (15, 4, "ok"),
        (22, 4, "warning"),
        (40, 4, "alarm"),
        (5, 0.01, "ok"),
        (22, 0.01, "unknown"),
        (99, 0.01, "alarm"),
    ],
)
def test_status_needs_enough_data_or_a_clear_case(range_mpa, days, status):
    outcome = assess(steady(range_mpa, days))
    assert (row(outcome, TOTAL).status, row(outcome, LIFE).status) == (status, status)


def test_a_longer_record_narrows_the_interval_but_never_under_the_yearly_variation():
    def sd(count):
        days, seconds = np.arange(count), np.full(count, float(DAY_S))
        return mean_rate_sd(days, seconds, seconds, seconds, 0.15, 0.4, 1.0)

    assert sd(1) > sd(30) > sd(180) > sd(365) > 0.15 > sd(3650) > 0.15 / 10**0.5


def test_years_that_differ_widen_the_yearly_variation():
    days = np.arange(3652)
    damage = np.exp(np.where(days // 365.25 % 2, 0.5, -0.5))
    assert 0.4 < year_to_year_sd(days, np.ones(days.size), damage, FatigueSettings()) < 0.53


def test_two_winters_and_one_summer_make_an_average_year():
    days = np.arange(-90, 365 + 90)
    damage = 1 + 0.8 * np.cos(2 * np.pi * days / 365.25)
    assert damage.mean() > 1.15
    assert np.average(damage, weights=season_weights(days, DAY_S)) == pytest.approx(1, abs=0.01)


def test_bins_weigh_the_record_by_the_long_term_wind():
    history = two_winds()
    outcome, per_year = assess(history), 0.9 * a_year_at(10) + 0.1 * a_year_at(30)
    assert row(outcome, TOTAL).value == pytest.approx(per_year * history.age_years, rel=2e-3)
    assert row(outcome, LIFE).value == pytest.approx(1 / per_year - history.age_years, rel=2e-3)
    assert (
        row(assess(replace(history, context=history.context[:0])), TOTAL).value
        > 3.5 * row(outcome, TOTAL).value
    )


def test_damage_by_operating_state():
    history = two_winds()
    recorded = {"wind_speed": 9, "rotor_speed": [11] * 12 + [0.5] * 12}
    context = scada(history, recorded, {"wind_speed": [9], "rotor_speed": [11, 11, 11, 0.5]})
    states = assess(replace(history, context=context)).tables["fatigue_states"].set_index("state")
    assert states.loc["idle", "time_share"] == pytest.approx(0.25, rel=1e-3)
    assert states.loc["idle", "damage_share"] == pytest.approx(27 / 30, rel=1e-3)
    assert states.loc["idle", "damage_measured"] == pytest.approx(1200 * 30**3 / 1e12, rel=1e-3)


def test_winds_that_were_never_recorded_count_for_more_and_widen_the_interval():
    history = two_winds()
    stormy = replace(
        history,
        context=history.context.assign(
            wind_speed=lambda t: t["wind_speed"].mask((t.index < START) & (t["wind_speed"] > 10), 21)
        ),
    )
    known, unknown = row(assess(history), TOTAL), row(assess(stormy), TOTAL)
    assert unknown.value > 1.5 * known.value
    assert unknown.high / unknown.low > 1.5 * known.high / known.low


def test_the_worst_heading_follows_the_long_term_wind_direction():
    north = cycles_of([15] * 6)
    history = history_of(farm_with(gauges(), sn_curve=SLOPE_3), ring_strain(north, 0 * north), 6)
    context = scada(history, {"wind_speed": 9, "yaw": 0}, {"wind_speed": [9], "yaw": [62]})
    outcome = assess(replace(history, context=context))
    assert outcome.tables["fatigue_life"]["heading_deg"].item() % 180 == 60
    assert row(outcome, TOTAL).value == pytest.approx(a_year_at(15) * history.age_years, rel=1e-3)


def test_corrosion_thins_the_wall_and_brings_the_free_corrosion_curve():
    zone = {"nominal_mm": 60, "allowance_mm": 6, "rate_mm_per_year": 0.3, "protection_years": 15}
    history = steady(12, sn_curve="dnv/D/cp", corrosion_zone="z", design={"corrosion": {"z": zone}})
    protected, free = (WINDOWS_A_YEAR * 100 * n for n in (12**5 / 10**15.606, 12**3 / 10**11.687))
    # The integral of free * (1 - 0.005 t) ** -3 over the unprotected years t uses up what is left.
    unprotected_years = (1 - (1 + 0.01 * (1 - 15 * protected) / free) ** -0.5) / 0.005
    outcome = assess(history)
    (life,) = outcome.tables["fatigue_life"].itertuples()
    assert life.life_years == pytest.approx(15 + unprotected_years - history.age_years, rel=2e-3)
    assert life.life_without_corrosion_years == pytest.approx(1 / protected - history.age_years, rel=1e-3)
    assert life.limited_by == "fatigue with corrosion"


def test_a_record_from_before_commissioning_or_on_its_day():
    history = steady(15, commissioned="2024-02-01")
    assert row(assess(history), TOTAL).value == pytest.approx(measured(assess(history)))
    assert row(assess(history), LIFE).coverage == 1


def test_the_fleet_takes_the_leaders_rates_by_its_own_scada():
    leader = two_winds()
    windy = scada(leader, {"wind_speed": 15, "power": 900}, {"wind_speed": [5, 15], "power": [900]})
    farm = leader.farm.model_copy(update={"designs": dict.fromkeys("de", leader.design)})
    histories = [
        leader,
        History(farm, Turbine(id="windy", design="d"), leader.as_of, context=windy),
        History(farm, Turbine(id="blind", design="d"), leader.as_of),
        History(farm, Turbine(id="other", design="e"), leader.as_of),
    ]
    before = {history.turbine.id: assess(history) for history in histories}
    after = assess_fleet(histories, before)
    own, windy, blind = row(before["A"], TOTAL), row(after["windy"], TOTAL), row(after["blind"], TOTAL)
    assert set(after) == {"windy", "blind"}
    assert windy.value == pytest.approx((a_year_at(10) + a_year_at(30)) / 2 * leader.age_years, rel=2e-3)
    assert blind.value == pytest.approx(own.value, rel=1e-3)
    assert blind.low < own.low < own.high < blind.high
    assert (windy.basis, windy.coverage) == ("extrapolated", 0)
    assert row(after["windy"], "fatigue_damage_measured").status == "unknown"
