"""What all figures share: a caption, axes with units, colours, and short numbers."""

import html
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mudline.connectors.plotly_page import label
from mudline.connectors.report.tables import Span

Spec = dict[str, Any]

# Red and amber are kept for limits.
COLOURS = ("#1f5f99", "#1b8a7a", "#7a5aa6", "#8a6d3b", "#4a9fd0", "#b0568a")
SYMBOLS = ("circle", "diamond", "square", "triangle-up")
INK, GREY, PALE, BAND = "#22303c", "#7b8794", "#b9c2cb", "rgba(31,95,153,0.13)"
LIMITS = {"warning": ("#a86400", "dash"), "alarm": ("#b3261e", "solid")}
BLUES = [[0, "#dbe9f6"], [0.5, "#5b9bd0"], [1, "#10395f"]]


@dataclass(frozen=True, eq=False)
class Figure:
    """`zoom` is "time" where x is the time of the record, and "calendar" where a cell is a day."""

    title: str
    caption: str
    data: list[Spec]
    layout: Spec = field(default_factory=dict)
    wide: bool = False
    zoom: str = ""

    def legend(self) -> list[Spec]:
        """The page lays it out as text, since Plotly's own would squeeze a small figure."""
        entries: dict[str, Spec] = {}
        for index, trace in sorted(enumerate(self.data), key=lambda pair: pair[1].get("legendrank", 0)):
            if "name" in trace and trace.get("showlegend", True):
                entry = {"name": html.unescape(trace["name"]), "traces": [], **_swatch(trace)}
                entries.setdefault(trace["name"], entry)["traces"].append(index)
        return list(entries.values()) if len(entries) > 1 else []


def _swatch(trace: Spec) -> Spec:
    if "fillcolor" in trace:
        return {"colour": trace["fillcolor"], "shape": "area"}
    if "marker" in trace:
        return {"colour": trace["marker"]["color"], "shape": trace["marker"].get("symbol", "area")}
    return {"colour": trace["line"]["color"], "shape": trace["line"].get("dash", "solid")}


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def symbol(index: int) -> str:
    return SYMBOLS[index % len(SYMBOLS)]


def numbers(values: Any, digits: int = 4) -> list[float | None]:
    listed = np.asarray(values, dtype=float).tolist()
    return [float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in listed]


def times(values: Iterable[Any]) -> list[str]:
    """UTC, to the minute, or to the day where all fall at midnight."""
    stamps = pd.DatetimeIndex(values).tz_localize(None).to_numpy().astype("datetime64[m]")
    days = stamps.astype("datetime64[D]")
    return list(np.datetime_as_string(days if (days == stamps).all() else stamps).tolist())


def extremes(table: pd.DataFrame, column: str, most: int) -> pd.DataFrame:
    """At most about `most` rows, in order: the lowest and highest of each run, so that no peak is lost."""
    table = table[table[column].notna()]
    if len(table) <= most:
        return table
    values = table[column].to_numpy()
    edges = np.linspace(0, len(values), most // 2 + 1).astype(int)
    order = np.lexsort((values, np.repeat(np.arange(most // 2), np.diff(edges))))
    return table.take(np.unique(np.r_[0, order[edges[:-1]], order[edges[1:] - 1], len(values) - 1]))


def spaced(table: pd.DataFrame, most: int) -> pd.DataFrame:
    """At most `most` evenly spaced rows, with the first and the last."""
    return table if len(table) <= most else table.take(np.linspace(0, len(table) - 1, most).astype(int))


def line(name: str, x: list[Any], y: list[Any], color: str, width: float = 1.8, dash: str = "solid") -> Spec:
    style = {"color": color, "width": width, "dash": dash}
    return {"name": label(name), "x": x, "y": y, "mode": "lines" if len(x) > 1 else "markers", "line": style}


def dots(name: str, x: list[Any], y: list[Any], color: str, size: int = 4, shape: str = "circle") -> Spec:
    marker = {"color": color, "size": size, "symbol": shape}
    return {"name": label(name), "x": x, "y": y, "mode": "markers", "marker": marker}


def band(name: str, x: list[Any], low: list[Any], high: list[Any]) -> list[Spec]:
    edge = {"x": x, "mode": "lines", "line": {"width": 0}, "hoverinfo": "skip"}
    return [
        {**edge, "y": low},
        {**edge, "y": high, "name": label(name), "fill": "tonexty", "fillcolor": BAND, "legendrank": 2000},
    ]


def axes(x: str, y: str, xaxis: Spec | None = None, yaxis: Spec | None = None) -> Spec:
    return {
        "xaxis": {"title": {"text": x}, **(xaxis or {})},
        "yaxis": {"title": {"text": y}, **(yaxis or {})},
    }


def over_time(y: str, span: Span | None = None, yaxis: Spec | None = None) -> Spec:
    shown = {"range": times([span.start, span.end])} if span else {}
    return axes("Time (UTC)", y, {"type": "date", **shown}, yaxis)


def limit(text: str, y: float, kind: str = "alarm") -> Spec:
    """A level line, for a layout's `shapes`."""
    color, dash = LIMITS[kind]
    words = {"text": text, "textposition": "start", "yanchor": "bottom", "font": {"size": 10, "color": color}}
    style = {"color": color, "width": 1, "dash": dash}
    return {
        "type": "line",
        "xref": "paper",
        "x0": 0,
        "x1": 1,
        "y0": y,
        "y1": y,
        "line": style,
        "label": words,
    }


def upright(text: str, x: Any) -> Spec:
    words = {"text": text, "textposition": "end", "textangle": 0, "font": {"size": 10, "color": GREY}}
    style = {"color": GREY, "width": 1, "dash": "dot"}
    return {
        "type": "line", "yref": "paper", "y0": 0, "y1": 1, "x0": x, "x1": x, "line": style,
        "label": {**words, "yanchor": "bottom", "padding": 1},
    }  # fmt: skip


def now(as_of: pd.Timestamp) -> Spec:
    return upright("assessed", f"{as_of:%Y-%m-%d}")
