"""What inspections found: `findings.csv` or `findings.xlsx` in the farm's folder."""

from mudline.connectors.findings.adding import add_finding
from mudline.connectors.findings.loading import load_findings

__all__ = ["add_finding", "load_findings"]
