"""The plan as a JSON document. The published schema is made from these models, so the two cannot part."""

import datetime as dt
from collections.abc import Mapping
from typing import Any, Literal

import pandas as pd
from pydantic import BaseModel, Field

from mudline.config.costs import Activity
from mudline.config.farm import Farm
from mudline.connectors.plain import plain


class PlanRow(BaseModel):
    """The next visit for one turbine and activity."""

    id: str = Field(description="The same in every plan, while the farm's name and the turbine's id stay.")
    turbine: str
    activity: Activity
    due: dt.date = Field(description="The last day for the visit. Overdue work is due on the plan's date.")
    interval_years: float = Field(description="From the last visit, else from commissioning.")
    priority: Literal["urgent", "high", "medium", "low"]
    cost: int = Field(description="Its share of its campaign, in whole units of the plan's currency.")
    reason: str
    set_by: Literal["rule", "risk"]
    cause: str = Field(description="The kind of call that set the date, such as alarm, trend or rule.")
    driver: str = Field(description="The indicator or rule set behind it, or `finding`.")
    location: str
    overdue: bool
    last_visit: dt.date | None
    campaign: str
    planned: dt.date = Field(description="The day that its campaign reaches it, in average weather.")
    vessel: str
    scope: str = Field(description="The components to inspect, highest priority number first.")


class CampaignRow(BaseModel):
    """One charter of one vessel."""

    campaign: str
    vessel: str
    start: dt.date
    end: dt.date
    visits: int
    turbines: str
    activities: str
    late: int = Field(description="Visits that the vessels cannot reach by their due dates.")
    working_days: float
    weather_days: float
    cost: int


class ChangeRow(BaseModel):
    """How one row differs from the plan before."""

    id: str
    turbine: str
    activity: Activity
    change: Literal["added", "removed", "earlier", "later", "priority", "overdue", "reason"]
    previous_due: dt.date | None
    due: dt.date | None
    why: str


class InspectionPlan(BaseModel):
    """Mudline's inspection plan. Within a format version, keys may be added but never removed."""

    format_version: Literal[1]
    farm: str
    simulated: bool = Field(description="True if the plan rests on simulated data.")
    as_of: dt.date
    currency: str
    plan: list[PlanRow]
    campaigns: list[CampaignRow]
    changes: list[ChangeRow]


def plan_schema() -> dict[str, Any]:
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **InspectionPlan.model_json_schema()}


def plan_document(
    farm: Farm, tables: Mapping[str, pd.DataFrame], changes: list[dict[str, Any]], today: dt.date
) -> dict[str, Any]:
    document = {
        "format_version": 1,
        "farm": farm.name,
        "simulated": farm.simulated,
        "as_of": today,
        "currency": farm.inspection.costs.currency,
        "plan": plain(tables["plan"]),
        "campaigns": plain(tables["campaigns"]),
        "changes": changes,
    }
    return InspectionPlan.model_validate(document).model_dump(mode="json")
