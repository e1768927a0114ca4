"""The report as one file that opens offline."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from mudline.config.farm import Farm
from mudline.connectors.atomic import write_text
from mudline.connectors.plain import plain
from mudline.connectors.report.methods import shown_settings
from mudline.connectors.report.period import Period
from mudline.connectors.report.plan import PlanView
from mudline.connectors.report.rendering import asset, environment
from mudline.connectors.report.standing import standings
from mudline.connectors.report.tables import MemoryTables, Tables
from mudline.connectors.report.turbine import TurbineView
from mudline.connectors.store.day import CODE_VERSION
from mudline.pipeline.long_table import Table

_POINTS_IN_ALL = 6000  # of one trace, over all instrumented turbines


def write_report(farm_dir: Path | str, farm: Farm, tables: Mapping[str, Table], as_of: pd.Timestamp) -> Path:
    """Write an assessment's tables as `out/report.html`."""
    path = Path(farm_dir) / "out" / "report.html"
    write_text(path, report_html(farm, MemoryTables(tables, as_of, CODE_VERSION)))
    return path


def report_html(farm: Farm, tables: Tables, period: Period | None = None) -> str:
    ranked = standings(farm, tables)
    points = min(max(_POINTS_IN_ALL // max(sum(s.instrumented for s in ranked), 1), 100), 400)
    return (
        environment()
        .get_template("report.html")
        .render(
            farm=farm,
            tables=tables,
            standings=ranked,
            views=[
                TurbineView(standing, tables, period.span if period else None, points) for standing in ranked
            ],
            plan=PlanView(tables),
            period=period,
            settings=shown_settings(plain(farm)),
            asset=asset,
            dashboard=False,
        )
    )
