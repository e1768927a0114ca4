"""The modal indicators of one turbine: frequency and damping of each mode, and the depth of scour."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from mudline.pipeline.history import WINDOW, History
from mudline.pipeline.indicators import SEVERITY, Indicator, Outcome, Status
from mudline.pipeline.modal.chart import Chart
from mudline.pipeline.modal.monitoring import Monitoring, monitor
from mudline.pipeline.modal.notes import conditions_note, track_note
from mudline.pipeline.modal.observations import highest_nyquist_hz
from mudline.pipeline.modal.resonance import resonance_note
from mudline.pipeline.modal.robust import Z_90, robust_sd
from mudline.pipeline.modal.seabed import assess_seabed
from mudline.pipeline.modal.tables import tables_of
from mudline.pipeline.modal.tracks import MIN_WINDOWS

_UNITS = {"frequency_hz": "Hz", "damping_ratio": "-"}


def assess(history: History) -> Outcome:
    """Indicators, and the tables `modes`, `mode_chart`, `mode_baselines` and `scour`."""
    monitoring = monitor(history)
    rows = []
    for name, charts in (monitoring.modes or {"mode_1": []}).items():
        if charts:
            rows += [_frequency(history, monitoring, name), _damping(history, monitoring, name)]
        else:
            note = _why_missing(history, monitoring, name)
            rows += [
                history.indicator(indicator, name, unit=unit, status="unknown", note=note)
                for indicator, unit in _UNITS.items()
            ]
    seabed, scour = assess_seabed(history, monitoring)
    return Outcome([*rows, seabed], tables_of(monitoring) | {"scour": scour})


def _why_missing(history: History, monitoring: Monitoring, name: str) -> str:
    setting, settings, hint = monitoring.setting, history.design.modal, history.design.modes.get(name)
    if not history.sensors("acceleration"):
        return "No accelerometers."
    if setting.first == len(setting.conditions):
        return f"No usable acceleration data{' since the baseline was reset' if setting.first else ''}."
    searched = f"{settings.min_frequency_hz:g} to {settings.max_frequency_hz:g} Hz"
    if hint is None:
        return f"No mode recurs in the baseline from {searched}."
    if not settings.min_frequency_hz <= hint.frequency_hz <= settings.max_frequency_hz:
        return (
            f"{hint.frequency_hz:g} Hz is outside the range searched, {searched}; "
            "widen the design's modal.min_frequency_hz or modal.max_frequency_hz."
        )
    nyquist_hz = highest_nyquist_hz(history)
    if hint.frequency_hz > nyquist_hz:
        return (
            f"{hint.frequency_hz:g} Hz is above the accelerometers' Nyquist limit of {nyquist_hz:.4g} Hz; "
            "record faster, or remove this mode."
        )
    resonance = resonance_note(hint.frequency_hz, setting.conditions, settings)
    return (
        f"Not found: the baseline has no mode of its own within {hint.tolerance:.0%} of "
        f"{hint.frequency_hz:g} Hz. {f'The rotor may hide it: {resonance}' if resonance else ''}"
    ).strip()


def _worst(statuses: list[str]) -> Status:
    """A twin that cannot be judged does not cloud one that can."""
    known = [status for status in statuses if status != "unknown"]
    return cast(Status, max(known, key=SEVERITY.__getitem__, default="unknown"))


def _frequency(history: History, monitoring: Monitoring, name: str) -> Indicator:
    charts, conditions = monitoring.modes[name], monitoring.setting.conditions
    lead, hint = charts[0], history.design.modes.get(name)
    statuses = [chart.status for chart in charts]
    notes = [track_note(chart, monitoring) for chart in sorted(charts, key=lambda c: -SEVERITY[c.status])]
    for chart in charts:
        resonance = resonance_note(chart.frequency_hz, conditions, history.design.modal)
        if resonance and chart.track.row.size >= MIN_WINDOWS:
            statuses.append("warning")
            notes.insert(0, resonance)
            break
    if hint and hint.direction and hint.direction != lead.track.kind:
        notes.append("Its direction is not known: that needs yaw and accelerometers in two directions.")
    notes.append(conditions_note(lead, monitoring))
    status = _worst(statuses)
    values = {
        column: lead.frequency_hz * math.exp(z * lead.change_sd)
        for column, z in (("value", 0), ("low", -Z_90), ("high", Z_90))
    }
    row = _row(history, monitoring, "frequency_hz", name, status, " ".join(notes).strip(), values)
    # A mode that vanishes must not clear its alarm from the plan.
    said = [_last_said(chart) for chart in charts if chart.status == "unknown"]
    return replace(row, last_status=_worst([row.last_status, *said]))


def _last_said(chart: Chart) -> str:
    statuses = chart.days["status"]
    return str(next(iter(statuses[statuses != "unknown"].iloc[-1:]), "unknown"))


def _damping(history: History, monitoring: Monitoring, name: str) -> Indicator:
    lead = monitoring.modes[name][0]
    ratios = lead.track.damping_ratio[lead.span]
    value = float(np.median(ratios))
    values = {"value": value}
    if ratios.size >= MIN_WINDOWS:
        reach = Z_90 * math.sqrt(math.pi / 2 / ratios.size) * robust_sd(ratios)
        values |= {"low": max(value - reach, 0.0), "high": value + reach}
    note = f"Median of the last {ratios.size} windows. It varies with the operating state, and has no limit."
    if lead.status == "unknown":
        note = track_note(lead, monitoring)
    status: Status = "unknown" if lead.status == "unknown" else "ok"
    return _row(history, monitoring, "damping_ratio", name, status, note, values)


def _row(
    history: History,
    monitoring: Monitoring,
    indicator: str,
    name: str,
    status: Status,
    note: str,
    values: dict[str, float],
) -> Indicator:
    charts, windows = monitoring.modes[name], monitoring.setting.conditions.index
    row = history.indicator(
        indicator,
        name,
        unit=_UNITS[indicator],
        status="unknown" if charts[0].lost and status == "ok" else status,
        last_data=windows[max(chart.track.row[-1] for chart in charts)] + WINDOW,
        note=note,
        coverage=charts[0].track.row.size / len(windows),
    )
    if charts[0].lost:
        return row
    return replace(row, value=values["value"], low=values.get("low"), high=values.get("high"))
