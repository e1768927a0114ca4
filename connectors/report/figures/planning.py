"""Weld reliability with its inspections, and the campaign calendar."""

import datetime as dt

import numpy as np
import pandas as pd

from mudline.connectors.plotly_page import label
from mudline.connectors.report.figures import frame
from mudline.connectors.report.figures.frame import Figure, colour, numbers, times
from mudline.connectors.report.tables import Row

_FLOOR = 1e-8
_VESSELS = {"ctv": "crew transfer vessel", "service": "service vessel"}


def reliability(curves: pd.DataFrame, as_of: pd.Timestamp) -> Figure:
    data, marks = [], []
    worst = curves["section"].iloc[curves["uninspected_pof"].to_numpy().argmax()]
    for index, (section, rows) in enumerate(curves.groupby("section", sort=False)):
        visited = (rows["inspection"] != "").to_numpy()
        marks.append(rows[visited])
        # Every sixth month will do, but for those at an inspection, where the curve drops.
        kept = rows[(np.arange(len(rows)) % 6 == 0) | visited | np.roll(visited, 1) | np.roll(visited, -1)]
        x = times(kept["date"])
        data.append(frame.line(section, x, _probabilities(kept["annual_pof"]), colour(index)))
        if section == worst:
            y = _probabilities(kept["uninspected_pof"])
            data.append(frame.line(f"{section}, uninspected", x, y, colour(index), 1, "dot"))
    visits = pd.concat(marks)
    for kind, shape in (("recorded", "diamond"), ("planned", "diamond-open")):
        rows = visits[visits["inspection"] == kind]
        if len(rows):
            y = _probabilities(rows["annual_pof"])
            data.append(frame.dots(f"{kind} inspection", times(rows["date"]), y, frame.INK, 6, shape))
    top = np.log10(max(curves["uninspected_pof"].max(), curves["target"].max())) + 0.4
    yaxis = {
        "type": "log",
        "range": [np.log10(_FLOOR) - 0.15, round(float(top), 2)],
        "tickformat": ".0e",
        "dtick": 1,
    }
    layout = frame.axes("Year", "Failure probability (per year)", {"type": "date"}, yaxis)
    targets = [frame.limit(f"target {target:g}", target) for target in curves["target"].unique().tolist()]
    layout["shapes"] = [*targets, frame.now(as_of)]
    caption = "Under the plan, if its inspections find no crack. Values under 1e-8 are drawn there."
    return Figure("Weld reliability", caption, data, layout)


def _probabilities(values: pd.Series) -> list[float | None]:
    return numbers(values.clip(lower=_FLOOR), 2)


def campaign_calendar(campaigns: list[Row]) -> Figure:
    """A row for each year, and a bar for each campaign."""
    data = []
    vessels = sorted({row["vessel"] for row in campaigns})
    lane = 0.9 / len(vessels)
    for index, vessel in enumerate(vessels):
        pieces = [
            (row, year, max(row["start"], dt.date(year, 1, 1)), min(row["end"], dt.date(year, 12, 31)))
            for row in campaigns
            if row["vessel"] == vessel
            for year in range(row["start"].year, row["end"].year + 1)
        ]
        data.append(
            {
                "type": "bar",
                "orientation": "h",
                "name": label(_VESSELS.get(vessel, vessel)),
                "y": [year for _, year, _, _ in pieces],
                "base": [f"2000-{start:%m-%d}" for _, _, start, _ in pieces],
                "x": [((end - start).days + 1) * 86_400_000 for _, _, start, end in pieces],
                "width": 0.9 * lane,
                "offset": index * lane - 0.45,
                "marker": {"color": colour(index)},
                "text": [label(f"{row['visits']} ({vessel})") for row, *_ in pieces],
                "textposition": "outside",
                "textfont": {"size": 10},
                "constraintext": "none",
                "cliponaxis": False,
                "hovertext": [_described(row) for row, *_ in pieces],
                "hoverinfo": "text",
            }
        )
    first, last = min(row["start"].year for row in campaigns), max(row["end"].year for row in campaigns)
    months = {"type": "date", "tickformat": "%b", "dtick": "M1", "ticklabelmode": "period"}
    years = {"range": [last + 0.6, first - 0.6], "dtick": 1, "tickformat": "d", "showgrid": False}
    years["minor"] = {"tick0": 0.5, "dtick": 1, "showgrid": True, "gridcolor": "#e9edf1"}
    layout = frame.axes("Month", "Year", months | {"range": ["2000-01-01", "2000-12-31 23:59"]}, years)
    layout |= {"barmode": "overlay", "height": 70 + 22 * (last - first + 1), "margin": {"r": 64}}
    caption = "Campaigns over the remaining life, each with its number of visits."
    return Figure("Campaign calendar", caption, data, layout, wide=True)


def _described(row: Row) -> str:
    return label(f"{row['campaign']}: {row['start']} to {row['end']}, {row['cost']:,.0f} {row['currency']}")
