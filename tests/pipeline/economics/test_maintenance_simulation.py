"""The simulation against cases worked by hand, closed forms, and a plain hour-by-hour one."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mudline.config.errors import InputError
from mudline.config.studies.predictive_maintenance import Climate, MaintenanceInputs
from mudline.pipeline.economics.maintenance import weather as seas
from mudline.pipeline.economics.maintenance.failures import Failures, class_rates, draw_failures
from mudline.pipeline.economics.maintenance.simulation import simulate_life

MINOR, MAJOR, REPLACEMENT = range(3)
YEAR = 8766
ALWAYS = {"crew_boats": {"shift_start": 0, "shift_end": 24}}


def calm(hours):
    return seas.Weather(np.full(hours, 8.0), np.full(hours, 0.5))  # 875 kW


def listed(*events):
    hour, turbine, repair = np.array(events, dtype=float).reshape(-1, 3).T.copy()
    return Failures(hour, turbine.astype(np.int64), repair.astype(np.int64), np.zeros(hour.size))


def live(given, turbines, failures, weather, distance_km=0.0):
    inputs = MaintenanceInputs.model_validate(given)
    crew = seas.crew_windows(weather, inputs.crew_boats, distance_km)
    lift = seas.lift_windows(weather, inputs.heavy_lift)
    return simulate_life(
        inputs, turbines, failures, crew, lift, seas.energy_so_far_mwh(weather, inputs.power_curve)
    )


def test_one_of_two_turbines_down_half_the_time():
    life = live(ALWAYS | {"repairs": {"minor_repair": {"hours": 5}}}, 2, listed((2, 0, MINOR)), calm(10))
    assert life.availability == 0.75
    assert life.lost_mwh == pytest.approx(5 * 0.875)


def test_a_visit_on_the_last_day_is_paid_once():
    given = {
        "salary": 0,
        "crew_boats": {"count": 1, "day_rate": 10},
        "repairs": {"minor_repair": {"materials": 3}},
    }
    life = live(given, 1, listed((18, 0, MINOR), (20, 0, MINOR)), calm(24))
    assert sum(life.costs.values()) == 13
    assert life.stopped_hours == {"mobilisation": 0, "queue": 0, "weather_and_shift": 5, "repair": 1}


def test_shift_transit_and_a_storm():
    weather = calm(24 * 5)
    weather.wave_m[24:48] = 3
    weather.wave_m[58] = 3  # leaves 07:00 to 10:00, too short to sail for, and 11:00 to 19:00
    life = live({}, 1, listed((3, 0, MAJOR)), weather, distance_km=37.04)
    assert list(life.ends_hour) == [72 + 8 + (22 - 10 - 6)]


def test_a_job_that_fills_the_shift_ends_that_day():
    life = live(
        {"repairs": {"minor_repair": {"hours": 12 - 2 * 25 / 37.04}}},
        1,
        listed((24 * 900, 0, MINOR)),
        calm(24 * 902),
        25,
    )
    assert life.ends_hour[0] == pytest.approx(24 * 900 + 19 - 25 / 37.04)


@pytest.mark.parametrize("short", [{"technicians": 4}, {"crew_boats": {"count": 1, "seats": 4}}])
def test_jobs_wait_for_technicians_or_seats(short):
    life = live(short, 3, listed((0, 0, MINOR), (1, 1, MINOR), (2, 2, MINOR)), calm(72))
    assert list(life.ends_hour) == [14.5, 14.5, 24 + 7 + 3]
    assert life.stopped_hours["queue"] == 7.5


def test_charters():
    arrival, day = 10 + 60 * 24, 24
    times = [10, 500, arrival + 29 * day, arrival + 40 * day]
    life = live({}, 4, listed(*((hour, n, REPLACEMENT) for n, hour in enumerate(times))), calm(150 * day))
    assert list(life.ends_hour) == [arrival + 52, arrival + 104, times[2] + 52, 150 * day]
    # The first charter runs two days over; the second is ordered, but the life ends before it arrives.
    assert (life.charters, life.costs["heavy_lift"]) == (2, 2 * 500_000 + 32 * 150_000)
    assert life.costs["materials"] == 4 * 334_500


def test_weather_that_never_clears():
    life = live(
        {},
        2,
        listed((5, 0, MINOR), (5, 1, REPLACEMENT)),
        seas.Weather(np.full(2400, 20.0), np.full(2400, 5.0)),
    )
    assert life.availability == pytest.approx(5 / 2400)
    assert life.stopped_hours == {
        "mobilisation": 1440,
        "queue": 0,
        "weather_and_shift": 2 * 2395 - 1440,
        "repair": 0,
    }


def drawn(given, turbines, rates, runs=20, years=10):
    weather = calm(years * YEAR)
    return [
        live(given, turbines, draw_failures(np.array(rates), turbines, years * YEAR, (run,)), weather)
        for run in range(runs)
    ]


def assert_mean(values, expected):
    error = np.std(values, ddof=1) / math.sqrt(len(values))
    assert abs(np.mean(values) - expected) < 4 * error < 0.1 * expected


def test_unlimited_crews_in_calm_weather_give_the_renewal_formula():
    given = {"technicians": 100, "crew_boats": ALWAYS["crew_boats"] | {"count": 10}}
    lives = drawn(given, 20, [30, 10, 0])
    availability = 1 / (1 + (30 * 7.5 + 10 * 22) / YEAR)
    assert_mean([1 - life.availability for life in lives], 1 - availability)
    assert_mean([life.costs["materials"] for life in lives], 200 * availability * (30 * 1000 + 10 * 18_500))
    assert all(life.lost_mwh / life.possible_mwh == pytest.approx(1 - life.availability) for life in lives)


def test_one_crew_gives_the_machine_repair_formula():
    """Takács's result for a finite source and one server with a fixed service time."""
    turbines, load = 10, 30 * 22 / YEAR
    terms = [
        math.comb(turbines - 1, k) * math.prod(math.expm1(i * load) for i in range(1, k + 1))
        for k in range(turbines)
    ]
    idle = 1 / (1 + turbines * load * sum(terms))
    lives = drawn(ALWAYS | {"technicians": 3}, turbines, [0, 30, 0])
    assert_mean([1 - life.availability for life in lives], 1 - (1 - idle) / (turbines * load))


def test_one_turbine_waits_for_a_vessel_of_its_own():
    given = {
        "heavy_lift": {"mobilisation_days": 10, "charter_days": 0},
        "repairs": {"major_replacement": {"hours": 48}},
    }
    lives = drawn(given, 1, [0, 0, 12], years=20)
    assert_mean([1 - life.availability for life in lives], 1 - 1 / (1 + 12 * 288 / YEAR))
    assert_mean([life.costs["heavy_lift"] for life in lives], 20 * YEAR / (YEAR / 12 + 288) * 800_000)


def hour_by_hour(failures, weather, turbines, technicians):
    """The same rules with an explicit queue, for whole hours of work and no transit."""
    work, crews = {MINOR: 8, MAJOR: 22, REPLACEMENT: 52}, {MINOR: 2, MAJOR: 3}
    jobs, down, lost, spent, arrives, leaves = {}, 0, 0.0, 0.0, 0, -1
    power = np.diff(seas.energy_so_far_mwh(weather, MaintenanceInputs().power_curve))
    arriving = pd.Series(range(failures.hour.size)).groupby(failures.hour).apply(list).to_dict()
    for hour, (wind, wave) in enumerate(zip(weather.wind_m_s, weather.wave_m, strict=True)):
        for index in arriving.get(hour, []):
            turbine, kind = failures.turbine[index], failures.repair[index]
            if turbine not in jobs:
                jobs[turbine] = [kind, work[kind]]
                spent += [1000, 18_500, 334_500][kind]
                if kind == REPLACEMENT and hour > leaves:
                    arrives, leaves, spent = hour + 1440, hour + 1440 + 720, spent + 500_000
        down, lost = down + len(jobs), lost + len(jobs) * power[hour]
        lifts, free = [job for job in jobs.values() if job[0] == REPLACEMENT], technicians
        leaves += 24 if lifts and hour == leaves else 0
        spent += 150_000 / 24 if arrives <= hour < leaves else 0
        if lifts and hour >= arrives and wind <= 10 and wave <= 2:
            lifts[0][1] -= 1
        for job in jobs.values():
            if job[0] != REPLACEMENT:
                free -= crews[job[0]]
                job[1] -= free >= 0 and 7 <= hour % 24 < 19 and wave <= 1.5
        jobs = {turbine: job for turbine, job in jobs.items() if job[1]}
    return down, lost, spent


@pytest.mark.parametrize("seed", range(3))
def test_every_hour_and_pound_is_counted_once(seed):
    turbines, hours = 25, 2 * YEAR
    weather = seas.synthetic_weather(Climate(mean_wave_m=1.2), hours, np.random.default_rng(seed))
    failures = draw_failures(np.array([9, 3, 0.5]), turbines, hours, (seed,))
    failures.hour[:] = np.floor(failures.hour)
    given = {
        "technicians": 7,
        "crew_boats": {"shortest_visit_hours": 0},
        "repairs": {"minor_repair": {"hours": 8}},
    }
    life = live(given, turbines, failures, weather)
    down, lost, spent = hour_by_hour(failures, weather, turbines, 7)
    assert min(life.stopped_hours.values()) > 0
    assert_allclose([sum(life.stopped_hours.values()), (1 - life.availability) * turbines * hours], down)
    assert life.lost_mwh == pytest.approx(lost)
    assert sum(life.costs.values()) == pytest.approx(spent + 2 * 7 * 80_000 + 3 * 1750 * hours / 24)


def test_a_lower_rate_meets_a_subset_of_the_same_failures():
    rates = class_rates(MaintenanceInputs())
    alone, within = (draw_failures(top, 50, 20 * YEAR, (1,)).at(rates) for top in (rates, 3 * rates))
    assert_allclose(alone.hour, within.hour)
    assert (abs(np.bincount(alone.repair) - 1000 * rates) < 4 * np.sqrt(1000 * rates)).all()


def test_synthetic_weather_has_its_stated_statistics():
    weather = seas.synthetic_weather(Climate(), 40 * YEAR, np.random.default_rng(1))
    assert_allclose([weather.wind_m_s.mean(), weather.wave_m.mean()], [9.58, 0.83], rtol=0.02)
    by_season = weather.wind_m_s.reshape(40, 6, -1).mean(axis=(0, 2))
    assert by_season[[0, 5]].mean() / by_season[[2, 3]].mean() == pytest.approx(1.157 / 0.843, rel=0.05)
    assert 0.65 < np.corrcoef(weather.wind_m_s, weather.wave_m)[0, 1] < 0.78


def series(start, days):
    index = pd.date_range(start, periods=24 * days, freq="h", tz="UTC")
    return pd.DataFrame(
        {"wind_speed": index.hour.astype(float), "wave_height": index.month + index.year / 1e4}, index
    )


def test_a_record_keeps_its_clock_and_seasons_through_gaps():
    hourly = series("2021-01-01 05:00", 900)
    hourly.loc["2021-07-10":"2021-07-19"] = np.nan
    record = seas.Record(hourly)
    assert (record.years, record.filled_days, len(record.values) // 24) == (2, 11, 730)
    weather = record.weather(5 * YEAR, run=1)
    assert_allclose(weather.wind_m_s, np.arange(5 * YEAR) % 24)
    assert_allclose(weather.wave_m[[0, 24 * (365 + 195)]], [1.2022, 7.2022])


def test_a_record_that_is_mostly_gaps_is_refused():
    hourly = series("2021-01-01", 10)
    hourly.iloc[30:200] = np.nan
    with pytest.raises(InputError, match="only 2 of its 10 days"):
        seas.Record(hourly)
