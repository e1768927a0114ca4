"""A study's result as one page of plots and tables that opens offline."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader

from mudline.connectors.plotly_page import figure_html, label, plotly_script
from mudline.connectors.studies.result import StudyResult
from mudline.pipeline.economics.study import Plot

# After Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#C9BC1F"]
_LONG_LABEL = 24
_OPEN_ROWS = 40
_COMPARISON = "published figures beside ours"


def page_html(result: StudyResult) -> str:
    tables = {"rows": result.rows} | result.tables
    comparison, reasons = result.footnoted_comparison()
    listed = (
        ({_COMPARISON: comparison} if result.published else {})
        | tables
        | {"inputs": result.sheets()["inputs"]}
    )
    sections = [
        {
            "title": name.replace("_", " ").capitalize(),
            "table": result.readable(table),
            "open": name in (_COMPARISON, "rows", *result.answer.printed) and len(table) <= _OPEN_ROWS,
            "footnotes": reasons if name == _COMPARISON else [],
        }
        for name, table in listed.items()
    ]
    drawn = [(plot, tables[plot.table]) for plot in result.answer.plots if len(tables[plot.table])]
    figures = [(plot.title, figure_html(_figure(plot, table))) for plot, table in drawn]
    page = Environment(loader=PackageLoader(__package__, "."), autoescape=True).get_template("page.html")
    return page.render(result=result, figures=figures, sections=sections, script=plotly_script())


def _figure(plot: Plot, table: pd.DataFrame) -> dict[str, Any]:
    for name, value in plot.where.items():
        table = table[table[name] == value]
    sideways = plot.kind == "bar" and table[plot.x].astype(str).str.len().max() > _LONG_LABEL
    traces = list(_traces(plot, table, sideways))
    across: dict[str, Any] = _axis(plot.x_label, "x" in plot.percent)
    up = _axis(plot.y_label, "y" in plot.percent) | (
        {"type": "log", "exponentformat": "power"} if plot.log_y else {}
    )
    if plot.kind == "bar":
        across |= {"type": "category", "showgrid": False} | (
            {"autorange": "reversed", "title": None} if sideways else {}
        )
    legend = {
        "orientation": "h",
        "yanchor": "bottom",
        "y": 1.02,
        "title": {"text": _words(plot.series or "")},
    }
    layout = {
        "xaxis": up if sideways else across,
        "yaxis": across if sideways else up,
        "showlegend": len(traces) > 1,
        "legend": legend,
        "colorway": _COLOURS,
        "font": {"family": "system-ui, sans-serif"},
        "margin": {"t": 30, "r": 40},
        "modebar": {"orientation": "v"},
        "height": 420,
    }
    return {"data": traces, "layout": layout}


def _axis(title: str, percent: bool) -> dict[str, Any]:
    ticks = {"tickformat": ".3~%"} if percent else {"exponentformat": "SI"}
    return {"title": {"text": label(title), "standoff": 12}, "automargin": True, **ticks}


def _words(name: object) -> str:
    return label(name).removesuffix("_per_mwh").replace("_", " ")


def _traces(plot: Plot, table: pd.DataFrame, sideways: bool) -> Iterator[dict[str, Any]]:
    across, up = ("y", "x") if sideways else ("x", "y")
    for value, part in table.groupby(plot.series, sort=False) if plot.series else [(None, table)]:
        rows = part if plot.kind == "bar" else part.sort_values(plot.x)
        for column in plot.y:
            names = ([] if value is None else [value]) + (
                [column] if value is None or len(plot.y) > 1 else []
            )
            trace = {
                "name": ", ".join(map(_words, names)),
                across: [_words(x) if plot.kind == "bar" or isinstance(x, str) else x for x in rows[plot.x]],
                up: rows[column].tolist(),
            }
            if column in plot.errors:
                trace[f"error_{up}"] = {
                    "array": rows[plot.errors[column]].tolist(),
                    "thickness": 1,
                    "width": 2,
                }
            bars = {"type": "bar", "orientation": "h" if sideways else "v"}
            yield trace | (
                bars if plot.kind == "bar" else {"mode": "lines+markers" if len(rows) < 60 else "lines"}
            )
