"""The plan as planners take it: workbook, CSV, JSON, calendar and push."""

from mudline.connectors.planner.publishing import publish

__all__ = ["publish"]
