"""Fatigue damage over time, around the ring, along the height, and by cycle."""

import numpy as np
import pandas as pd

from mudline.connectors.plotly_page import label
from mudline.connectors.report.figures import frame
from mudline.connectors.report.figures.frame import Figure, colour, numbers, times
from mudline.connectors.report.tables import Span
from mudline.pipeline.fatigue.tally import MEAN_STEP_MPA

_DAMAGE = "Damage (Miner sum, –)"
_OCTAVES = 8  # smaller cycles than this below the largest do no damage that shows


def _colours(life: pd.DataFrame) -> dict[str, str]:
    return {section: colour(index) for index, section in enumerate(life["section"])}


def over_life(path: pd.DataFrame, life: pd.DataFrame, as_of: pd.Timestamp) -> Figure:
    first = life.sort_values("life_years").iloc[0]
    sections = dict(list(path.groupby("section", sort=False)))
    worst = sections[first["section"]]
    x = times(worst["date"].dt.floor("D"))
    data = frame.band(f"90%, {first['section']}", x, numbers(worst["low"], 3), numbers(worst["high"], 3))
    for section, color in _colours(life).items():
        if section in sections:
            rows = sections[section]
            data.append(
                frame.line(section, times(rows["date"].dt.floor("D")), numbers(rows["damage"]), color)
            )
    data.append(frame.line("design line", x, numbers(worst["design"]), frame.INK, 1.2, "dash"))
    limit = float(first["damage_limit"])
    top = max(1.15 * limit, 1.15 * life["damage_total"].max())
    layout = frame.axes("Year", _DAMAGE, {"type": "date"}, {"range": [0, top]})
    layout["shapes"] = [frame.limit(f"limit {limit:.3g}", limit), frame.now(as_of)]
    caption = (
        f"Since commissioning, and projected. The design line and the limit are those of {first['section']}."
    )
    return Figure("Damage over the life", caption, data, layout)


def measured(daily: pd.DataFrame, life: pd.DataFrame, span: Span | None, most: int) -> Figure:
    colours, data = _colours(life), []
    for section, rows in daily.groupby("section", sort=False):
        rows = frame.spaced(rows, most)
        ends = times(rows["date"] + pd.Timedelta(days=1))
        data.append(frame.line(section, ends, numbers(rows["cumulative"]), colours.get(section, frame.GREY)))
    caption = "Recorded time only, at each section's worst heading, to the end of each day."
    layout = frame.over_time(_DAMAGE, span and span.whole_days(), {"rangemode": "tozero"})
    return Figure("Measured damage", caption, data, layout, zoom="time")


def around_ring(ring: pd.DataFrame, life: pd.DataFrame) -> Figure:
    colours, data = _colours(life), []
    for section, rows in ring.groupby("section", sort=False):
        theta, r = numbers(rows["heading_deg"]), numbers(rows["damage_total"], 3)
        style = {"color": colours.get(section, frame.GREY), "width": 1.8}
        data.append(
            {"type": "scatterpolar", "name": label(section), "mode": "lines", "line": style}
            | {"theta": theta + theta[:1], "r": r + r[:1]}
        )
    compass = {"tickvals": list(range(0, 360, 45)), "direction": "clockwise", "rotation": 90}
    compass["ticktext"] = ["N 0°", "45°", "E 90°", "135°", "S 180°", "225°", "W 270°", "315°"]
    radial = {"angle": 90, "tickangle": 90, "nticks": 4, "rangemode": "tozero", "tickfont": {"size": 9}}
    layout = {
        "polar": {"angularaxis": compass, "radialaxis": radial},
        "margin": {"t": 24, "b": 24, "l": 50, "r": 50},
    }
    caption = "Total damage (Miner sum, –) by heading, clockwise from north."
    return Figure("Damage around the ring", caption, data, layout)


def along_height(life: pd.DataFrame, design_share: float) -> Figure:
    life, data = life.sort_values("elevation_m"), []
    for index, (source, rows) in enumerate(life.groupby("source", sort=False)):
        total = rows["damage_total"]
        trace = frame.dots(
            source, numbers(total), numbers(rows["elevation_m"]), colour(0), 8, frame.symbol(index)
        )
        trace["error_x"] = {
            "array": numbers(rows["damage_high"] - total, 3),
            "arrayminus": numbers(total - rows["damage_low"], 3),
            "color": frame.PALE,
            "thickness": 1.5,
        }
        names = [label(section) for section in rows["section"]]
        data.append(trace | {"mode": "markers+text", "text": names, "textposition": "top right"})
    design = numbers(life["damage_limit"] * design_share)
    data.append(
        frame.line("design line, at this age", design, numbers(life["elevation_m"]), frame.INK, 1.2, "dash")
    )
    heights = [life["elevation_m"].min() - 6, life["elevation_m"].max() + 10]
    layout = frame.axes(_DAMAGE, "Elevation (m)", {"rangemode": "tozero"}, {"range": numbers(heights)})
    caption = "Total damage with its 90% interval. The symbol says what each figure rests on."
    return Figure("Damage along the height", caption, data, layout)


def gauges_by_damage(cycles: pd.DataFrame) -> list[str]:
    """The gauges that have a cycle matrix, worst first."""
    if cycles.empty:
        return []
    rows = cycles[cycles["mean_mpa"].notna() & (cycles["range_low_mpa"] > 0)]
    return list(rows.groupby("location")["damage"].sum().sort_values(ascending=False).index)


def cycle_matrix(cycles: pd.DataFrame, gauge: str) -> Figure:
    rows = cycles[(cycles["location"] == gauge) & cycles["mean_mpa"].notna() & (cycles["range_low_mpa"] > 0)]
    rows = rows[rows["range_high_mpa"] > rows["range_high_mpa"].max() / 2**_OCTAVES]
    ranges = np.unique(np.r_[rows["range_low_mpa"], rows["range_high_mpa"]].astype(np.float32))
    lowest = rows["mean_mpa"].min()
    steps = np.rint((rows["mean_mpa"] - lowest) / MEAN_STEP_MPA).astype(int)
    counts = np.zeros((steps.max() + 1, ranges.size - 1))
    np.add.at(
        counts, (steps, np.searchsorted(ranges, rows["range_low_mpa"].astype(np.float32))), rows["count"]
    )
    powers = np.log10(np.where(counts > 0, counts, np.nan))
    decades = list(range(int(np.nanmax(powers)) + 1))
    ticks = {"tickvals": decades, "ticktext": [f"{10**n}" if n < 3 else f"1e{n}" for n in decades]}
    trace = {
        "type": "heatmap",
        "x": numbers(ranges),
        "y": numbers(lowest + MEAN_STEP_MPA * (np.arange(len(counts) + 1) - 0.5)),
        "z": [numbers(row, 3) for row in powers],
        "colorscale": frame.BLUES,
        "colorbar": {"title": {"text": "Cycles"}, "thickness": 10, "outlinewidth": 0, **ticks},
        "hoverongaps": False,
        "hovertemplate": "range %{x:.3g} MPa, mean %{y} MPa: 10^%{z} cycles<extra></extra>",
    }
    layout = frame.axes("Stress range (MPa)", "Mean stress (MPa)", {"type": "log", "dtick": "D2"})
    caption = f"Rainflow cycles of the whole record, down to 1/{2**_OCTAVES} of the largest range."
    return Figure(f"Cycle matrix, {gauge}", caption, [trace], layout)


def by_state(states: pd.DataFrame, life: pd.DataFrame) -> Figure:
    section = life[life["section"].isin(states["section"])].sort_values("life_years")["section"].iloc[0]
    rows = states[states["section"] == section]
    names = [label(state) for state in rows["state"]]
    data = [
        {
            "type": "bar",
            "name": name,
            "x": names,
            "y": numbers(100 * rows[column], 3),
            "marker": {"color": color},
        }
        for name, column, color in (("time", "time_share", frame.PALE), ("damage", "damage_share", colour(0)))
    ]
    layout = frame.axes("Operating state", "Share (%)", {"type": "category"}) | {"bargap": 0.55}
    return Figure("Damage by operating state", f"Long-term shares at {section}.", data, layout)
