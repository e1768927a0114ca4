"""The sentences that explain a mode's status."""

import math

from mudline.pipeline.modal.chart import RISE_FACTOR, Chart
from mudline.pipeline.modal.monitoring import Monitoring
from mudline.pipeline.modal.tracks import MIN_WINDOWS, SPARSE_SHARE

_TRACKS = {
    "fore_aft": "Fore-aft",
    "side_side": "Side-side",
    "lower": "Lower twin",
    "upper": "Upper twin",
    "band": "At",
}
# How far past the baseline's range is worth a remark, with each condition's name and unit.
_CONDITIONS = {
    "water_level": (0.2, "water level", "m"),
    "temperature": (2.0, "temperature", "°C"),
    "wind_speed": (2.0, "wind speed", "m/s"),
    "wave_height": (0.5, "wave height", "m"),
    "rotor_speed": (1.0, "rotor speed", "rpm"),
}
_RECENT_DAYS = 3  # an older figure must not read as the present one


def track_note(chart: Chart, monitoring: Monitoring) -> str:
    name, last = _TRACKS[chart.track.kind], chart.days.iloc[-1]
    if chart.lost:
        return f"{name} {chart.baseline_hz:.4g} Hz: seldom found lately, last on {last['date']:%Y-%m-%d}."
    start, windows = f"{name} {chart.frequency_hz:.4g} Hz", int(last["windows"])
    recorded = monitoring.setting.conditions.index
    if (recorded[-1] - recorded[chart.track.row[-1]]).days > _RECENT_DAYS:
        start += f" (last found on {recorded[chart.track.row[-1]]:%Y-%m-%d})"
    learned = monitoring.setting.learned(chart.track.row)
    if windows < MIN_WINDOWS:
        return f"{start} from {_windows(windows)}; a status needs {MIN_WINDOWS}."
    if chart.status == "unknown":
        return f"{start}, but the baseline shows it in {_windows(learned)} and needs {MIN_WINDOWS}."
    limit = last["limit"] * (RISE_FACTOR if chart.change > last["limit"] else -1)
    return (
        f"{start}: {math.expm1(chart.change):+.2%} from the baseline's {chart.baseline_hz:.4g} Hz over "
        f"{windows} windows (limit {math.expm1(limit):+.2%})."
    )


def conditions_note(chart: Chart, monitoring: Monitoring) -> str:
    """What the present conditions have that the baseline had not."""
    setting, rows = monitoring.setting, chart.track.row
    if rows[-1] < setting.stop:
        return f"The baseline, taken as healthy, runs until {monitoring.baseline_end:%Y-%m-%d}."
    baseline = setting.conditions.iloc[rows[setting.baseline(rows)]]
    present = setting.conditions.iloc[rows[chart.span]]
    outside = []
    for kind, (slack, name, unit) in _CONDITIONS.items():
        if kind in chart.model.kinds:
            low, high, now = baseline[kind].min(), baseline[kind].max(), present[kind].median()
            if not low - slack <= now <= high + slack:
                outside.append(f"{name} {now:.1f} {unit} against {low:.1f} to {high:.1f}")
    sentences = [f"Conditions lie outside the baseline: {'; '.join(outside)}."] if outside else []
    if chart.track.kind == "band" and chart.track.reference.share < SPARSE_SHARE:
        sentences.append(f"Followed as a band, seen in {rows.size / len(setting.conditions):.0%} of windows.")
    if chart.track.kind == "band" and chart.status == "alarm":
        sentences.append(
            "If the sensors see one direction, a turn of the nacelle to a lower twin would look the same."
        )
    if "water_level" not in chart.model.kinds:
        sentences.append("With no water level, only the regular tide is removed, by the clock.")
    return " ".join(sentences)


def _windows(count: int) -> str:
    return "1 window" if count == 1 else f"{count} windows"
