import datetime as dt

import numpy as np
import pandas as pd
import pytest
from planning import NOW, TODAY, farm, finding, findings_table, full_round, planned, signal

from mudline.connectors.metocean import read_metocean
from mudline.pipeline.indicators import indicator_table
from mudline.pipeline.inspection import lifetime_costs
from mudline.pipeline.inspection.weather import weather_factors


def first_campaign(tables, vessel):
    return tables["campaigns"].query("vessel == @vessel").iloc[0]


def test_work_due_through_a_winter_shares_the_summer_before():
    later = [finding("2024-12-20", "grout"), finding("2025-03-01", "scour", turbine="A02")]
    tables = planned(findings=[*full_round("2024-08-01"), *later], now=pd.Timestamp("2025-04-01", tz="UTC"))
    service = first_campaign(tables, "service")
    assert service["visits"] == 14 and service["in_season"] and service["end"] < dt.date(2028, 8, 1)
    assert service["mobilisation_cost"] == 70_000 and service["saving"] > 8 * 70_000


@pytest.mark.parametrize(("mobilisation", "merged"), [(70_000, True), (100, False)])
def test_a_lone_visit_joins_an_earlier_season_if_that_saves_a_mobilisation(mobilisation, merged):
    site = farm(costs={"vessels": {"service": {"mobilisation": mobilisation}}})
    tables = planned(site, findings=[*full_round("2022-08-01"), finding("2023-08-01", "grout")])
    assert first_campaign(tables, "service")["visits"] == 13 + merged


def test_a_campaign_costs_what_its_rates_add_up_to():
    tables = planned(
        farm(12),
        findings=full_round("2024-06-01", 12),
        signals=[signal("fatigue_damage_total", "tp", value=0.01)],
    )
    ctv = first_campaign(tables, "ctv")
    fuel = 2 * 50 / 1.852 * 25 * 0.6
    assert (ctv["activities"], ctv["working_days"]) == ("gvi_above (12)", 2)
    assert ctv["cost"] == round(1.03 * 2 * (1.3 * (3700 + 2 * 310 + 50) + fuel))
    shares = tables["visits"].groupby("campaign")["cost"].sum()
    assert shares[tables["campaigns"]["campaign"]].tolist() == pytest.approx(
        tables["campaigns"]["cost"].tolist(), rel=1e-3
    )


def test_an_alarm_does_not_wait_for_the_season_and_goes_first():
    now = pd.Timestamp("2024-12-05", tz="UTC")
    tables = planned(farm(9), [signal("grout_slip_mm", "grout", "alarm", turbine="A07", now=now)], now=now)
    service = first_campaign(tables, "service")
    first = tables["visits"].set_index("campaign").loc[service["campaign"]].iloc[0]
    assert (first["turbine"], first["activity"], first["planned"]) == ("A07", "grout", now.date())
    assert not service["in_season"]


def test_a_southern_season_runs_over_the_new_year():
    site = farm(campaigns={"season_start_month": 10})
    assert first_campaign(planned(site, findings=full_round("2024-06-01")), "service")["end"] == dt.date(
        2028, 3, 31
    )


@pytest.mark.parametrize(("vessels", "in_time"), [(1, False), (3, True)])
def test_a_second_vessel_is_chartered_before_a_date_is_missed(vessels, in_time):
    site = farm(12, campaigns={"most_vessels": vessels}, rules="dnv")
    tables = planned(site, findings=full_round("2020-06-23", 12))
    visits = tables["visits"][tables["visits"]["due"] > TODAY]
    late = (visits["planned"] > visits["due"]).sum()
    assert (late == 0) == in_time and tables["campaigns"]["late"].sum() == late


def test_only_calm_spells_of_useful_length_are_workable():
    hours = pd.date_range("2021-01-01", "2021-03-31 23:00", freq="h", tz="UTC")
    waves = np.where(
        hours.month == 1, np.where(hours.hour < 12, 1.0, 2.0), np.where(hours.hour % 4, 1.0, 2.0)
    )
    waves[hours.month == 3] = np.nan
    factors = weather_factors(farm().inspection, "ctv", pd.DataFrame({"wave_height": waves}, index=hours))
    assert factors[:4] == pytest.approx([2, 20, 1.3, 1.3])


def test_measured_weather_makes_winter_work_dearer(data):
    weather, site = read_metocean(data / "site" / "alpha_ventus_weather.parquet")[0], farm(12)
    summer, winter = (
        first_campaign(planned(site, now=pd.Timestamp(day, tz="UTC"), metocean=weather), "service")
        for day in ("2024-06-01", "2024-12-01")
    )
    december = weather.loc[weather.index.month == 12, "wave_height"]
    assert winter["cost"] > summer["cost"]
    assert winter["weather_days"] / winter["working_days"] >= 1 / (december <= 1.5).mean() - 1.01


def test_the_calendar_plan_has_the_rounds_of_the_published_baseline():
    now = pd.Timestamp("2018-06-01", tz="UTC")
    site = farm(1, campaigns={"season_months": 12, "margin_days": 0}, top={"commissioned": "2018-06-01"})
    calendar = planned(site, now=now)["plan_comparison"].set_index("plan").loc["calendar"]
    assert calendar["visits"] == 25 + 2 * 7 + 7 * 6  # Table 7's 25, 7.75 and 6.25, in whole rounds


def test_more_sensors_cost_fewer_inspections():
    site, indicators = farm(10, rules=[]), indicator_table([signal("fatigue_damage_total", "tp", value=0.01)])
    tables = [
        lifetime_costs(site, indicators, findings_table(full_round("2024-06-01", 10)), NOW, share).set_index(
            "plan"
        )
        for share in (0, 0.1, 0.5, 1)
    ]
    visits = [table.loc["risk_based", "visits"] for table in tables]
    assert visits == sorted(set(visits), reverse=True)
    assert tables[-1].loc["risk_based", "cost"] < tables[0].loc["risk_based", "cost"]
    assert len({table.loc["calendar", "cost"] for table in tables}) == 1


def test_a_visit_due_today_that_is_planned_for_later_counts_as_late():
    tables = planned(
        farm(12), [signal("fatigue_damage_total", "tp", value=0.01)], full_round("2023-06-15", 12)
    )
    today = tables["plan"].query("activity == 'gvi_above'")
    assert (today["due"] == TODAY).all() and not today["overdue"].any()
    assert tables["campaigns"]["late"].sum() == (today["planned"] > TODAY).sum() == 8  # 6 / 1.3 a day


def test_one_more_sensor_leaves_what_is_known_of_the_other_turbines():
    site = farm(10, rules=[])
    carried = {"value": 0.004, "high": 0.008, "basis": "extrapolated", "coverage": 0.0}
    indicators = indicator_table(
        [
            signal("fatigue_damage_total", "tp", value=0.3),
            *(signal("fatigue_damage_total", "tp", turbine=f"A{n:02}", **carried) for n in range(2, 11)),
        ]
    )
    findings = findings_table(full_round("2024-06-01", 10))
    today, more = (lifetime_costs(site, indicators, findings, NOW, share).iloc[0] for share in (None, 0.2))
    assert more["visits"] < today["visits"]
    assert more["expected_weld_failures"] == pytest.approx(today["expected_weld_failures"], rel=0.1)
