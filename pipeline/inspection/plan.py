"""The tables of a farm's inspection plan."""

import json
import uuid
from collections import Counter, defaultdict
from typing import Any

import pandas as pd

from mudline.config.farm import Farm
from mudline.pipeline.inspection.campaigns import Campaign, Schedule, Visit
from mudline.pipeline.inspection.changes import COLUMNS as CHANGE_COLUMNS
from mudline.pipeline.inspection.changes import day_of, plan_changes
from mudline.pipeline.inspection.compliance import check_rules
from mudline.pipeline.inspection.evidence import gather
from mudline.pipeline.inspection.intervals import Track
from mudline.pipeline.inspection.lifetime import (
    both_schedules,
    comparison_table,
    reliability_table,
    weld_table,
)
from mudline.pipeline.inspection.risk import rank_components
from mudline.pipeline.inspection.selection import select_turbines
from mudline.pipeline.inspection.tracks import alarm_names, build_tracks
from mudline.pipeline.inspection.weld import Weld

PRIORITIES = ("urgent", "high", "medium", "low")
# Planners' systems know each row by the id made from this. It must never change.
_ID_NAMESPACE = uuid.UUID("6f1d3c52-8a47-4b0e-9d35-2c7e41a9b6f8")


def plan_farm(
    farm: Farm,
    indicators: pd.DataFrame,
    findings: pd.DataFrame,
    as_of: pd.Timestamp,
    metocean: pd.DataFrame | None = None,
    previous: pd.DataFrame | None = None,
) -> dict[str, pd.DataFrame]:
    """Plan every turbine's inspections, and return the tables by name.

    `metocean` is hourly `wave_height` and `wind_speed`. `previous` is the last `plan` table: it tells when
    each alarm was first seen, and what has changed. One made after `as_of` is ignored.
    """
    as_of = as_of.tz_localize("UTC") if as_of.tzinfo is None else as_of.tz_convert("UTC")
    today = as_of.date()
    if previous is not None and (previous.empty or (day_of(previous["as_of"].iloc[0]) or today) > today):
        previous = None
    fleet = gather(farm, indicators, findings, as_of)
    tracks = build_tracks(farm, fleet, previous)
    welds: dict[str, list[Weld]] = defaultdict(list)
    for track in tracks:
        welds[track.turbine] += track.welds
    register = rank_components(farm.inspection.risk, fleet, welds)
    schedules = both_schedules(farm, tracks, metocean)
    ours = schedules["risk_based"]
    plan = _plan_table(farm, ours, register)
    return {
        "plan": plan,
        "campaigns": pd.DataFrame([_campaign_row(farm, campaign) for campaign in ours.campaigns]),
        "visits": _visit_table(ours),
        "plan_comparison": comparison_table(farm, schedules, today),
        "plan_changes": pd.DataFrame(columns=CHANGE_COLUMNS)
        if previous is None
        else plan_changes(previous, plan),
        "compliance": check_rules(farm, ours),
        "risk_register": register,
        "welds": weld_table(tracks),
        "reliability": reliability_table(farm, schedules, today),
        "selection": select_turbines(farm, fleet),
    }


def _plan_table(farm: Farm, schedule: Schedule, register: pd.DataFrame) -> pd.DataFrame:
    items = defaultdict(list)
    for item in register.to_dict("records"):
        for activity in item["activities"].split():
            items[item["turbine"], activity].append(item)
    rows = [
        _plan_row(farm, campaign, visit, items[visit.track.turbine, visit.track.activity])
        for campaign in schedule.campaigns
        for visit in campaign.visits
        if not visit.track.projected
    ]
    rows.sort(
        key=lambda r: (r["due"], PRIORITIES.index(r["priority"]), -r["crpn"], r["turbine"], r["activity"])
    )
    return pd.DataFrame(rows)


def _plan_row(farm: Farm, campaign: Campaign, visit: Visit, items: list[dict[str, Any]]) -> dict[str, Any]:
    track = visit.track
    call = track.calls[0]
    missed = [c.deadline for c in track.calls if c.deadline < track.today and c.cause != "alarm"]
    # What is screened out or handed to routine visits leaves the campaign.
    scope = [item for item in items if item["action"] not in ("none", "routine", "reconsider")]
    scope.sort(key=lambda item: -item["crpn"])
    return {
        "turbine": track.turbine,
        "activity": track.activity,
        "due": track.due,
        "interval_years": round(track.interval_years, 3),
        "priority": _priority(track, scope),
        "cost": round(visit.cost),
        "reason": call.text + (f"; overdue since {min(missed)}." if missed else "."),
        "id": str(uuid.uuid5(_ID_NAMESPACE, json.dumps([farm.name, track.turbine, track.activity]))),
        "set_by": "rule" if call.cause in ("rule", "calendar") else "risk",
        "cause": call.cause,
        "driver": call.driver,
        "location": call.location,
        "overdue": bool(missed),
        "last_visit": track.last_visit,
        "campaign": campaign.id,
        "planned": visit.day,
        "vessel": campaign.vessel,
        "currency": farm.inspection.costs.currency,
        "risk_rank": max((item["risk_rank"] for item in items), default=0),
        "crpn": max((item["crpn"] for item in scope), default=0.0),
        "scope": ", ".join(item["component"] for item in scope),
        "alarms": alarm_names(track.signals),
        "alarm_since": track.alarm_since,
        "as_of": track.today,
    }


def _priority(track: Track, scope: list[dict[str, Any]]) -> str:
    causes = {call.cause for call in track.calls}
    past_target = any(
        (day := weld.target_passed()) and day <= track.today for weld in track.welds if weld.accessible
    )
    if "alarm" in causes:
        return "urgent"
    if causes & {"defect", "follow_up", "warning"} or past_target:
        return "high"
    by_risk = track.calls[0].cause not in ("rule", "calendar")
    important = any(item["importance"] == "high" for item in scope)
    return "medium" if track.deadline < track.today or by_risk or important else "low"


def _campaign_row(farm: Farm, campaign: Campaign) -> dict[str, Any]:
    visits, cost = campaign.visits, campaign.cost
    work = Counter(visit.track.activity for visit in visits)
    return {
        "campaign": campaign.id,
        "vessel": campaign.vessel,
        "start": campaign.start,
        "end": visits[-1].day,
        "in_season": campaign.in_season,
        "visits": len(visits),
        "turbines": ", ".join(sorted({visit.track.turbine for visit in visits})),
        "activities": ", ".join(f"{activity} ({count})" for activity, count in sorted(work.items())),
        "due_now": sum(visit.track.due == visit.track.today for visit in visits),
        "late": sum(_is_late(visit) for visit in visits),
        "working_days": cost.working_days,
        "weather_days": round(cost.paid_days - cost.working_days, 1),
        "cost": round(cost.total),
        **{f"{item}_cost": round(getattr(cost, item)) for item in _COST_ITEMS},
        "saving": round(campaign.separate_cost - cost.total),
        "currency": farm.inspection.costs.currency,
    }


def _is_late(visit: Visit) -> bool:
    """Planned past a date that still stood. Alarms and overdue work have none, and go as soon as they can."""
    track = visit.track
    return track.today <= track.deadline < visit.day and track.calls[0].cause != "alarm"


_COST_ITEMS = ("vessel", "crew", "equipment", "fuel", "mobilisation", "management")


def _visit_table(schedule: Schedule) -> pd.DataFrame:
    rows = [
        (c.id, v.track.turbine, v.track.activity, v.day, v.track.due, round(v.cost), v.track.calls[0].cause)
        for c in schedule.campaigns
        for v in c.visits
    ]
    return pd.DataFrame(rows, columns=["campaign", "turbine", "activity", "planned", "due", "cost", "cause"])
