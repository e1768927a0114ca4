"""The report of a period, for a certifier."""

import datetime as dt
from pathlib import Path

import pandas as pd

from mudline.config.errors import SettingsError
from mudline.connectors.alerts import live_alerts
from mudline.connectors.atomic import write_text
from mudline.connectors.findings import load_findings
from mudline.connectors.metocean import farm_metocean
from mudline.connectors.report.document import report_html
from mudline.connectors.report.period import Period, checked_span
from mudline.connectors.report.tables import MemoryTables
from mudline.connectors.settings_file import load_farm
from mudline.connectors.store.day import CODE_VERSION
from mudline.connectors.store.layout import store_folder
from mudline.flows.assessment import assessed_tables


def periodic_report(
    farm_dir: Path | str,
    start: dt.date | str | None = None,
    end: dt.date | str | None = None,
    output: Path | str | None = None,
) -> Path:
    """Write the report of the UTC days from `start` to `end`, both included, and return its path.

    By default the period ends today, and is a year long. The last assessment and the plan stay as they are.
    """
    farm_dir = Path(farm_dir)
    span = checked_span(load_farm(farm_dir), start, end, pd.Timestamp.now("UTC").date())
    path = Path(output or farm_dir / "out" / f"report-{span.start.date()}-to-{span.last_day.date()}.html")
    if path.suffix.lower() not in (".html", ".htm") or (path.exists() and not path.is_file()):
        raise SettingsError(f"{path}: name an .html file. For a PDF, open that in a browser and print it.")
    write_text(path, periodic_html(farm_dir, span.start.date(), span.last_day.date()))
    return path


def periodic_html(farm_dir: Path, start: dt.date, end: dt.date) -> str:
    """It assesses the farm as of the period's end, so that nothing later colours the report."""
    farm, now = load_farm(farm_dir), pd.Timestamp.now("UTC").floor("s")
    span = checked_span(farm, start, end, now.date())
    store_folder(farm_dir)
    as_of = min(span.end - pd.Timedelta(seconds=1), now).as_unit("ns")
    findings = load_findings(farm_dir, farm)
    tables = assessed_tables(farm_dir, farm, as_of, findings, farm_metocean(farm_dir, farm)[0])
    period = Period(span, findings[findings["date"] <= as_of], live_alerts(farm_dir))
    return report_html(farm, MemoryTables(tables, as_of, CODE_VERSION), period)
