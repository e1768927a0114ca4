"""Frequency tracks, frequency against rotor speed, and scour."""

import pandas as pd

from mudline.connectors.report.figures import frame
from mudline.connectors.report.figures.frame import Figure, colour, numbers, times
from mudline.connectors.report.tables import Span

_TRACKS = {"fore_aft": "fore-aft", "side_side": "side-side"}
_DIGITS = 5


def tracks(mode: str, points: pd.DataFrame, chart: pd.DataFrame, span: Span | None, most: int) -> Figure:
    """`points` has a row for each window, or for each day."""
    when, data = "window" if "window" in points else "date", []
    for index, (track, rows) in enumerate(points.groupby("track")):
        name, shape, rows = _TRACKS.get(track, track), frame.symbol(index), rows.sort_values(when)
        for column, text, color in (
            ("frequency_hz", "raw", frame.PALE),
            ("normalised_hz", name, colour(index)),
        ):
            shown = frame.extremes(rows, column, most)
            trace = frame.dots(text, times(shown[when]), numbers(shown[column], _DIGITS), color, 3, shape)
            trace["meta"] = when
            if text == "raw":
                trace |= {"legendrank": 1500, "zorder": -1}
            data.append(trace)
        days = frame.spaced(chart[chart["track"] == track], most // 2) if len(chart) else chart
        if len(days):
            x, (amber, dash) = times(days["date"] + pd.Timedelta(hours=12)), frame.LIMITS["warning"]
            for column, text, color, style in (
                ("frequency_hz", "running mean", frame.INK, "solid"),
                ("lower_limit_hz", "its lower limit", amber, dash),
            ):
                trace = frame.line(text, x, numbers(days[column], _DIGITS), color, 1.2, style)
                data.append(trace | {"legendrank": 1600})
    each = "a window" if when == "window" else "a day's median"
    caption = f"Each point is {each}. Coloured points are normalised for tide, weather and the rotor."
    if points["track"].value_counts().max() > most:
        caption += " Only the lowest and highest of each stretch are drawn."
    return Figure(f"Frequency, {mode}", caption, data, frame.over_time("Frequency (Hz)", span), zoom="time")


def against_rotor_speed(points: pd.DataFrame, most: int) -> Figure:
    data = []
    for index, (mode, rows) in enumerate(points.groupby("mode", sort=False)):
        rows = frame.spaced(rows, most)
        x, y = numbers(rows["rotor_speed_rpm"], 3), numbers(rows["frequency_hz"])
        data.append(frame.dots(mode, x, y, colour(index), 4, frame.symbol(index)))
    top_rpm = 1.1 * max(points["rotor_speed_rpm"].max(), 1)
    for order in (1, 3, 6, 9):
        trace = frame.line(f"{order}P", [0, top_rpm], [0, top_rpm * order / 60], frame.GREY, 1, "dot")
        words = {"mode": "lines+text", "text": ["", f"{order}P"], "textposition": "middle right"}
        data.append(trace | words | {"showlegend": False})
    layout = frame.axes(
        "Rotor speed (rpm)", "Frequency (Hz)", {"range": [-0.3, 1.1 * top_rpm]}, {"rangemode": "tozero"}
    )
    caption = f"Raw frequencies from {points['window'].min():%Y-%m-%d} to {points['window'].max():%Y-%m-%d}."
    return Figure("Frequency against rotor speed", caption, data, layout)


def scour(days: pd.DataFrame, alarm_m: float | None, span: Span | None, most: int) -> Figure:
    days = frame.extremes(days, "depth_m", most)
    x = times(days["date"])
    data = frame.band("90%", x, numbers(days["low_m"], 3), numbers(days["high_m"], 3))
    data.append(frame.line("depth", x, numbers(days["depth_m"], 3), colour(0)))
    layout = frame.over_time("Scour depth (m)", span, {"rangemode": "tozero"})
    layout["shapes"] = [frame.limit(f"alarm {alarm_m:g} m", alarm_m)] if alarm_m else []
    caption = "Depth gained since the baseline, if scour alone lowers the frequencies."
    return Figure("Scour", caption, data, layout, zoom="time")
