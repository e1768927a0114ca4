import datetime as dt

import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from planning import ACTIVITIES, NOW, TODAY, farm, finding, findings_table, planned, signal

from mudline.pipeline.corrosion import assess
from mudline.pipeline.history import History

STATUSES = ["ok", "warning", "alarm"]
LIMITS = {
    "dnv": dict.fromkeys(ACTIVITIES, 5) | {"gvi_above": 1},
    "bsh": {
        "cvi_above": 2,
        "gvi_above": 4,
        "gvi_below": 4,
        "cvi_below": 4,
        "scour": 4,
        "cathodic_protection": 4,
    },
    "ours": {"grout": 3, "dvi_below": 2},
}
days = st.dates(dt.date(2018, 6, 1), TODAY - dt.timedelta(days=40))
cracks = st.builds(
    finding,
    days,
    st.just("dvi_above"),
    st.sampled_from(["defect", "repaired"]),
    st.just("tp"),
    st.sampled_from([None, 0.3, 2.0, 10.0]),
)
visits = st.lists(
    cracks | st.builds(finding, days, st.sampled_from(ACTIVITIES + ["dvi_above"] * 5)), max_size=25
)
rules = st.lists(st.sampled_from(list(LIMITS)), unique=True)


def ordered(strategy):
    return st.tuples(strategy, strategy).map(sorted)


conditions = st.fixed_dictionaries(
    {
        "damage": ordered(st.floats(-4, 0.5).map(lambda power: 10**power)),
        "fatigue": ordered(st.integers(0, 2)),
        "slip": ordered(st.integers(0, 2)),
        "speed": ordered(st.floats(0.01, 20)),
        "silent": ordered(st.booleans()),
        "loss": ordered(st.floats(0, 9)),
        "defect": ordered(st.booleans()),
    }
)


def plan_for(names, findings, condition, worse, count=2):
    now = {name: pair[worse] for name, pair in condition.items()}
    site = farm(
        count,
        rules=names,
        rule_sets={"ours": {"intervals_years": LIMITS["ours"]}},
        top={"design_life_years": 12},
    )
    findings = [
        *findings,
        finding("2023-08-01", "cvi_above", "measured", "splash", 60 - now["loss"]),
        finding("2024-04-01", "dvi_above", "defect" if now["defect"] else "ok", "tp"),
    ]
    signals = [
        signal("fatigue_damage_total", "tp", STATUSES[now["fatigue"]], now["damage"]),
        signal(
            "grout_slip_mm",
            "grout",
            STATUSES[now["slip"]],
            silent=now["silent"],
            years_to_limit=1 / now["speed"],
        ),
        *assess(History(site, site.turbines[0], NOW, findings=findings_table(findings))).indicators,
    ]
    return planned(site, signals, findings)


@settings(max_examples=30)
@given(rules, visits, conditions)
def test_worse_condition_never_lengthens_an_interval(names, findings, condition):
    better, worse = (
        plan_for(names, findings, condition, index)["plan"].set_index("id").sort_index() for index in (0, 1)
    )
    assert (worse["due"] <= better["due"]).all()
    assert (worse["interval_years"] <= better["interval_years"]).all()


@settings(max_examples=20)
@given(rules, visits, conditions, st.integers(1, 6))
def test_no_plan_breaks_its_rules(names, findings, condition, count):
    tables = plan_for(names, findings, condition, 1, count)
    first = tables["plan"].set_index(["turbine", "activity"])["last_visit"]
    for (turbine, activity), own in tables["visits"].groupby(["turbine", "activity"]):
        years = min([10, *(LIMITS[name].get(activity, 10) for name in names)])
        last = first[turbine, activity] or dt.date(2018, 6, 1)
        for visit in own.itertuples():
            limit = (pd.Timestamp(last) + pd.DateOffset(years=years)).date()
            assert visit.due <= max(limit, TODAY)
            assert last < visit.planned and (visit.planned <= visit.due or visit.due == TODAY)
            last = visit.planned
        assert (pd.Timestamp(last) + pd.DateOffset(years=years)).date() >= dt.date(2030, 6, 1)
    assert "not_met" not in set(tables["compliance"].query("rule_set in @names")["status"])
