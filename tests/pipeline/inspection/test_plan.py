import datetime as dt

import pandas as pd
import pytest
from planning import ACTIVITIES, NOW, SECTION, SPLASH, TODAY, farm, finding, full_round, planned, row, signal
from pydantic import ValidationError

ROUND = full_round("2024-01-10")
DAY = pd.Timedelta(days=1)


def slip(status="ok", **options):
    return signal("grout_slip_mm", "grout", status, **options)


def damage(value, status="ok", **options):
    return signal("fatigue_damage_total", "tp", status, value, **options)


def test_a_farm_with_no_evidence_gets_a_full_plan():
    plan = planned()["plan"]
    assert list(plan.columns[:7]) == [
        "turbine",
        "activity",
        "due",
        "interval_years",
        "priority",
        "cost",
        "reason",
    ]
    assert sorted(zip(plan["turbine"], plan["activity"], strict=True)) == sorted(
        (turbine, activity) for turbine in ("A01", "A02") for activity in ACTIVITIES
    )
    assert (plan["due"] == TODAY).all() and plan["reason"].str.contains("overdue since").all()
    assert (plan["cost"] > 0).all() and plan["id"].is_unique


def test_results_repeat_and_ids_outlast_dates():
    first, second = planned(findings=ROUND), planned(findings=ROUND)
    for name, table in first.items():
        pd.testing.assert_frame_equal(table, second[name])
    assert row(first, "grout")["id"] == row(planned(), "grout")["id"]


def test_intervals_count_from_the_last_finding_up_to_the_date():
    visits = [finding("2021-03-01", "grout"), finding("2023-03-01", "grout"), finding("2024-06-16", "grout")]
    grout = row(planned(findings=visits), "grout")
    assert (grout["due"], grout["interval_years"], grout["set_by"]) == (dt.date(2027, 3, 1), 4, "rule")


def test_a_working_monitor_earns_the_rule_limit_and_a_silent_one_loses_it():
    watched, silent = (row(planned(signals=[slip(silent=s)], findings=ROUND), "grout") for s in (False, True))
    assert (watched["interval_years"], watched["driver"]) == (5, "dnv")
    assert silent["interval_years"] == 4 and "silent" in silent["reason"]
    assert row(planned(farm(rules=[]), [slip()], ROUND), "grout")["interval_years"] == 10


@pytest.mark.parametrize(
    ("name", "location", "activity"),
    [
        ("grout_rotation_deg", "grout", "grout"),
        ("scour_depth_m", "seabed", "scour"),
        ("frequency_hz", "first", "scour"),
        ("tilt_deg", "foundation", "gvi_below"),
        ("damping_ratio", "first", "gvi_above"),
        ("fatigue_life_years", "tp", "dvi_above"),
        ("fatigue_life_years", "pile", "dvi_below"),
        ("corrosion_pof", "splash", "cvi_above"),
        ("corrosion_pof", "submerged", "cvi_below"),
    ],
)
def test_a_warning_with_no_trend_shortens_its_activity(name, location, activity):
    strong = SECTION | {"design_fatigue_factor": 3}
    site = farm(
        1,
        {"tp": strong, "pile": strong | {"elevation_m": -15}},
        dict.fromkeys(("splash", "submerged"), SPLASH),
    )
    healthy, warned = (
        row(planned(site, [signal(name, location, status, 0.001)], ROUND), activity)
        for status in ("ok", "warning")
    )
    assert warned["interval_years"] < healthy["interval_years"] and warned["due"] < healthy["due"]
    assert (warned["set_by"], warned["priority"]) == ("risk", "high") and name in warned["reason"]


def test_a_trend_sets_a_date_ahead_of_the_limit_that_does_not_recede():
    dues = [
        row(planned(None, [slip(years_to_limit=3 - years, now=now)], ROUND, now), "grout")["due"]
        for years, now in ((0, NOW), (1, NOW + 365 * DAY))
    ]
    assert dues == [dt.date(2025, 9, 1)] * 2  # halfway from 2024-01-10 to 2027-06-15
    soon = row(planned(None, [slip(years_to_limit=0.05)], [finding("2024-06-01", "grout")]), "grout")
    assert soon["due"] <= TODAY + dt.timedelta(days=19)


def test_an_alarm_from_first_sight_to_repair():
    def step(days, findings, previous, **options):
        now = NOW + days * DAY
        return planned(None, [slip("alarm", now=now, **options)], findings, now, previous=previous["plan"])

    routine = [*ROUND, finding("2024-06-10", "grout")]
    raised = step(0, routine, planned(findings=routine))
    assert row(raised, "grout")[["due", "priority", "cause"]].tolist() == [TODAY, "urgent", "alarm"]
    assert row(step(40, routine, raised, silent=True), "grout")["priority"] == "urgent"

    visited = step(10, [*routine, finding("2024-06-20", "grout")], raised)
    assert row(visited, "grout")[["due", "priority"]].tolist() == [dt.date(2024, 9, 20), "high"]
    repaired = step(20, [*routine, finding("2024-07-01", "grout", "repaired")], visited)
    assert row(repaired, "grout")["due"] == dt.date(2026, 7, 1)


def test_a_visit_answers_only_the_alarms_that_came_before_it():
    visit = [finding(TODAY, "scour")]
    scour, tilt = signal("scour_depth_m", "seabed", "alarm"), signal("tilt_deg", "foundation", "alarm")
    answered = planned(None, [scour], visit, previous=planned(None, [scour])["plan"])
    assert row(answered, "scour")["cause"] == "follow_up"
    second = planned(None, [scour, tilt], visit, previous=answered["plan"])
    again = planned(None, [scour, tilt], visit, previous=second["plan"])
    assert [row(tables, "scour")["due"] for tables in (second, again)] == [TODAY, TODAY]


def test_a_silent_trend_that_has_run_past_the_limit_calls_for_a_visit():
    grout = row(planned(None, [slip("warning", silent=True, years_to_limit=0.0)], ROUND), "grout")
    assert grout["priority"] == "urgent" and "projected past its limit" in grout["reason"]


@pytest.mark.parametrize(
    ("later", "cause"),
    [
        ([], "defect"),
        ([finding("2024-05-01", "gvi_below")], "defect"),
        ([finding("2024-03-01", "gvi_below", "ok", "J-tube")], "defect"),
        ([finding("2024-05-01", "gvi_below", "ok", "j-tube")], "calendar"),
        ([finding("2024-03-01", "gvi_below", "repaired", "J-tube")], "calendar"),
    ],
)
def test_a_defect_is_followed_up_until_its_place_is_cleared(later, cause):
    found = row(
        planned(findings=[*later, finding("2024-03-01", "gvi_below", "defect", "J-tube")]), "gvi_below"
    )
    assert found["cause"] == cause
    assert (found["due"] == dt.date(2024, 9, 1)) == (cause == "defect")


def test_the_weld_is_inspected_before_it_passes_the_target():
    tables = planned(farm(1), [damage(0.22)], ROUND)
    weld, curve = row(tables, "dvi_above"), tables["reliability"]
    assert weld["cause"] == "reliability" and weld["planned"] <= weld["due"]
    assert 4e-4 < curve.loc[curve["date"] >= TODAY, "annual_pof"].max() <= 5e-4 < curve["calendar_pof"].max()
    assert (curve["inspection"] == "recorded").sum() == 1
    assert (curve["inspection"] == "planned").sum() == (tables["visits"]["activity"] == "dvi_above").sum()


def test_peers_and_silent_gauges_are_less_certain_than_working_gauges():
    working, silent = (planned(None, [damage(0.1, silent=s)], ROUND) for s in (False, True))
    assert working["welds"]["basis"].tolist() == ["measured", "peers"]
    assert working["welds"]["damage"].tolist() == pytest.approx([0.1, 0.1])
    own = row(working, "dvi_above")["due"]
    assert row(working, "dvi_above", "A02")["due"] < own and row(silent, "dvi_above")["due"] < own


def test_damage_carried_over_from_peers_earns_no_monitoring_credit():
    carried = damage(0.011, turbine="A02", basis="extrapolated", coverage=0.0)
    tables = planned(None, [damage(0.01), carried], ROUND)
    assert tables["welds"][["basis", "damage"]].iloc[1].tolist() == ["peers", pytest.approx(0.011)]
    assert [row(tables, "dvi_above", turbine)["interval_years"] for turbine in ("A01", "A02")] == [5, 4]


def test_weld_findings_count_by_method_and_only_once():
    def passed(*findings):
        return planned(farm(1), [damage(0.2)], findings)["welds"]["target_passed"][0]

    ndt = finding("2024-01-10", "dvi_above", "ok", "tp")
    visual = finding("2024-01-10", "dvi_above", "ok", "tp", method="visual")
    elsewhere = finding("2024-01-10", "dvi_above", "ok", "boat landing")
    assert passed() == passed(elsewhere) < passed(visual) < passed(ndt)
    assert passed(ndt, finding("2024-01-10", "dvi_above")) == passed(ndt)
    crack = finding("2024-01-10", "dvi_above", "defect", "tp", 5.0)
    assert passed(crack) < passed(crack, finding("2024-02-01", "dvi_above", "repaired", "tp"))


def test_a_crack_overrules_a_low_assessed_damage_until_the_repair_has_lasted_as_long():
    site, repair = farm(1, rules=[]), finding("2021-06-01", "dvi_above", "repaired", "tp", 10.0)
    weld = row(planned(site, [damage(1e-4)], [repair]), "dvi_above")
    assert weld["interval_years"] < 1 and "crack found at tp" in weld["reason"]
    now = pd.Timestamp("2025-06-01", tz="UTC")
    sound = [repair, finding("2025-05-01", "dvi_above")]
    assert row(planned(site, [damage(1e-4, now=now)], sound, now), "dvi_above")["interval_years"] == 10


def test_a_weld_beyond_reach_is_reported_and_sends_no_boat():
    site = farm(1, {"pile": SECTION | {"elevation_m": -25}}, welds={"inaccessible": ["pile"]})
    tables = planned(site, findings=ROUND)
    assert row(tables, "dvi_below")["cause"] == "calendar"
    assert tables["compliance"].set_index("rule_set").loc["target_annual_pof", "status"] == "not_met"


def test_the_wall_is_measured_when_its_probability_reaches_one_percent():
    now = pd.Timestamp("2026-01-01", tz="UTC")
    wall = row(planned(findings=full_round("2025-09-01"), now=now), "cvi_above")
    assert wall["driver"] == "corrosion_pof"
    assert (wall["due"] - dt.date(2018, 6, 1)).days / 365.25 == pytest.approx(10.37, abs=0.01)


def test_bsh_asks_for_two_yearly_surveys_and_for_sensors():
    tables = planned(farm(11, rules="bsh"), now=pd.Timestamp("2018-06-01", tz="UTC"))
    scour = tables["visits"].query("turbine == 'A01' and activity == 'scour'")
    assert [day.year for day in scour["due"][:3]] == [2019, 2020, 2024]
    status = tables["compliance"].query("rule_set == 'bsh'").set_index("activity")["status"]
    assert status.pop("monitoring") == "not_met" and set(status) == {"met"}


@pytest.mark.parametrize(
    ("inspection", "message"),
    [
        ({"rules": ["dvn"]}, "did you mean 'dnv'"),
        ({"rule_sets": {"ours": {"intervals_years": {"grout": 1}}}}, "not in force"),
        ({"welds": {"methods": {"dvi_above": "ultrasound"}}}, "did you mean 'ultrasonic'"),
        ({"campaigns": {"wave_limits_m": {"ctw": 2}}}, "did you mean 'ctv'"),
        ({"push": {"url": "planner/hook", "secret_env": "KEY"}}, "whole address"),
    ],
)
def test_wrong_settings_are_named(inspection, message):
    with pytest.raises(ValidationError, match=message):
        farm(**inspection)


@pytest.mark.parametrize("date", ["2016-01-01", "2043-05-31", "2060-01-01"])
def test_any_age_can_be_planned(date):
    now = pd.Timestamp(date, tz="UTC")
    plan = planned(now=now)["plan"]
    assert len(plan) == 20 and (plan["due"] >= now.date()).all() and (plan["interval_years"] > 0).all()


def test_changes_say_what_moved_and_why():
    before = planned(findings=ROUND)
    after = planned(
        farm(1), [slip("warning")], [*ROUND, finding("2024-06-01", "scour")], previous=before["plan"]
    )
    changes = after["plan_changes"].set_index(["turbine", "activity"])
    assert changes.loc["A01", "change"].to_dict() == {"grout": "earlier", "scour": "later"}
    assert "grout_slip_mm" in changes.loc[("A01", "grout"), "why"]
    assert "2024-06-01 was recorded" in changes.loc[("A01", "scour"), "why"]
    assert set(changes.loc["A02", "change"]) == {"removed"}
    assert planned(now=NOW + DAY, previous=planned()["plan"])["plan_changes"].empty


def test_a_short_record_is_planned_from_its_own_interval_not_from_a_healthier_peer():
    design = 6.04 / 25
    peer, short = damage(0.02, high=0.06, turbine="A02"), damage(0.15, "unknown", high=2 * design)
    tables = planned(farm(3), [peer, short], ROUND)
    assert tables["welds"]["damage"].tolist() == pytest.approx([0.15, 0.02, (0.15 + 0.02) / 2])
    assert "(now 0.15, up to 0.48)" in row(tables, "dvi_above")["reason"]
    assert row(tables, "dvi_above")["due"] < row(tables, "dvi_above", "A02")["due"]
    idle = planned(farm(1), [damage(0.0, "unknown", high=0.0)], ROUND)["welds"]
    assert idle[["basis", "damage"]].iloc[0].tolist() == ["design", pytest.approx(design, rel=1e-3)]


def test_a_weld_past_its_target_today_is_not_reported_as_compliant():
    def status(findings):
        tables = planned(farm(1), findings=findings)
        assert (tables["welds"]["annual_pof"][0] > 5e-4) == row(tables, "dvi_above")["overdue"]
        return tables["compliance"].set_index("rule_set").loc["target_annual_pof", "status"]

    assert (status([]), status(full_round("2024-06-10", 1))) == ("overdue", "met")


def test_the_reason_tells_an_open_crack_from_a_repaired_one():
    crack = finding("2024-01-10", "dvi_above", "defect", "tp", 10.0)
    repair = finding("2024-01-10", "dvi_above", "repaired", "tp")
    standing, mended = (
        row(planned(farm(1), [damage(1e-4)], found), "dvi_above")["reason"]
        for found in ([crack], [crack, repair])
    )
    assert "before its repair" in mended and "before its repair" not in standing
