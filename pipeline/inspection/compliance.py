"""Check the scheduled visits against the rule sets in force."""

from collections import defaultdict

import pandas as pd

from mudline.config.costs import ACTIVITIES
from mudline.config.farm import Farm
from mudline.config.rules import RuleSet
from mudline.pipeline.inspection.campaigns import Schedule, Visit
from mudline.pipeline.inspection.dates import add_years, spoken
from mudline.pipeline.inspection.intervals import rule_interval
from mudline.pipeline.inspection.tracks import end_of_life


def check_rules(farm: Farm, schedule: Schedule) -> pd.DataFrame:
    """The `compliance` table. `overdue` was broken before the plan began; `not_met` is broken by it."""
    visits = defaultdict(list)
    for campaign in schedule.campaigns:
        for visit in campaign.visits:
            visits[visit.track.activity].append(visit)
    rows: list[tuple[str, ...]] = []
    for name, rules in farm.inspection.rules_in_force.items():
        for activity in ACTIVITIES:
            limits = []
            if activity in rules.early_intervals_years:
                early = spoken(rules.early_intervals_years[activity])
                limits.append(f"within {early} for the first {spoken(rules.early_years)}")
            if activity in rules.intervals_years:
                limits.append(f"within {spoken(rules.intervals_years[activity])}")
            if limits:
                rows.append((name, activity, ", then ".join(limits), *_verdict(rules, visits[activity])))
        if rules.instrumented_share:
            fitted = [turbine.id for turbine in farm.turbines if farm.sensors_of(turbine)]
            count = len(farm.turbines)
            met = len(fitted) >= rules.instrumented_share * count - 1e-9
            text = (
                f"sensors on {rules.instrumented_share:.0%} of turbines ({len(fitted)} of {count} have them)"
            )
            rows.append((name, "monitoring", text, "met" if met else "not_met", ""))
    rows += _target_rows(farm, schedule)
    return pd.DataFrame(rows, columns=["rule_set", "activity", "requirement", "status", "turbines"])


def _target_rows(farm: Farm, schedule: Schedule) -> list[tuple[str, ...]]:
    """Whether the planned inspections keep each section's weld under the target, if they find nothing."""
    target, end = farm.inspection.welds.target_annual_pof, end_of_life(farm, schedule.tracks[0].today)
    breaches: dict[tuple[str, str], dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    # A visit in this very month lowers the month's probability, so today's is taken from before it.
    past_target = {
        (visit.track.turbine, weld.section)
        for campaign in schedule.campaigns
        for visit in campaign.visits
        for weld in visit.track.welds
        if not visit.track.projected and (day := weld.target_passed()) and day < visit.track.today
    }
    for track in schedule.tracks:
        for weld in track.welds:
            now, planned = weld.step_of(track.today), weld.inspected[weld.recorded :]
            first = weld.step_of(planned[0]) if planned else now
            above = weld.crack.annual_pof > target
            found = breaches[weld.activity, weld.section]
            if above[first : weld.step_of(end)].any():
                found["not_met"].add(track.turbine)
            elif above[now:first].any() or (track.turbine, weld.section) in past_target:
                found["overdue"].add(track.turbine)
    return [
        ("target_annual_pof", activity, f"the weld at {section} under {target:g} a year", *_worst(found))
        for (activity, section), found in breaches.items()
    ]


def _worst(breaches: dict[str, set[str]]) -> tuple[str, str]:
    status = next((status for status in ("not_met", "overdue") if breaches.get(status)), "met")
    return status, ", ".join(sorted(breaches.get(status, ())))


def _verdict(rules: RuleSet, visits: list[Visit]) -> tuple[str, str]:
    breaches: dict[str, set[str]] = {"not_met": set(), "overdue": set()}
    for visit in visits:
        track = visit.track
        years = rule_interval(rules, track.activity, track.commissioned, track.start)
        if years and visit.day > (limit := add_years(track.start, years)):
            breaches["overdue" if limit <= track.today else "not_met"].add(track.turbine)
    return _worst(breaches)
