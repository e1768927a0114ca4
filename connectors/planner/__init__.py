"""The plan as planners take it: workbook, CSV, JSON, calendar and push."""

from mudline.connectors.planner.publishing import last_plan, publish

__all__ = ["last_plan", "publish"]
