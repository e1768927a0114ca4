"""The report, and the figures and templates that it shares with the dashboard."""

from mudline.connectors.report.document import write_report

__all__ = ["write_report"]
