"""From a turbine's stored poles to a chart for each track of each named mode."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from mudline.config.modal import Mode
from mudline.pipeline.history import History
from mudline.pipeline.modal.chart import Chart, chart_of
from mudline.pipeline.modal.conditions import Setting, conditions_of
from mudline.pipeline.modal.following import follow
from mudline.pipeline.modal.observations import Observations, Span, observations
from mudline.pipeline.modal.references import Reference, from_arrays, reference_modes, to_arrays
from mudline.pipeline.modal.tracks import MIN_WINDOWS, tracks_of

_NO_MATCH = 100.0


@dataclass(frozen=True, eq=False)
class Monitoring:
    """`modes` gives each name's charts: first the one that it stands for, then its twin. None found: []."""

    setting: Setting
    modes: dict[str, list[Chart]]
    baseline_end: pd.Timestamp


def monitor(history: History) -> Monitoring:
    conditions, hints = conditions_of(history), history.design.modes
    start, end = history.baseline(conditions.index)
    first, stop = conditions.index.searchsorted([start, end]).tolist()
    spans = list(observations(history, conditions)) if len(conditions) else []
    baseline = _baseline_poles(spans, first, stop)
    if baseline is None:
        return Monitoring(Setting(conditions, first, stop, math.nan), {name: [] for name in hints}, end)
    level_m = float(history.context.get("water_level", pd.Series(dtype=float)).mean())
    setting = Setting(conditions, first, max(stop, int(baseline.row[-1]) + 1), level_m)
    references = [
        reference
        for reference in _references(history, baseline)
        if not hints
        or any(_miss(hint, reference.log_hz) < 1 + 0.12 / hint.tolerance for hint in hints.values())
    ]
    groups = [
        [chart_of(track, setting, history.design.modal) for track in tracks]
        for followed in follow(history, spans, references, baseline, setting)
        if (tracks := tracks_of(followed, setting))
    ]
    end = max(end, conditions.index[setting.stop - 1])
    return Monitoring(setting, _named(groups, hints) if hints else _numbered(groups), end)


def _baseline_poles(spans: list[Span], first: int, stop: int) -> Observations | None:
    """The baseline's poles. One that holds too few windows with any runs on until it has enough."""
    later = [span for span in spans if span.rows.stop > first]
    parts = [span.poles(first, stop) for span in later if span.rows.start < stop]
    windows = np.unique(np.concatenate([np.zeros(0, np.int64), *(part.row for part in parts)])).size
    for span in later:
        if windows < MIN_WINDOWS and span.rows.stop > stop:
            poles = span.poles(stop)
            wanted = np.unique(poles.row)[: MIN_WINDOWS - windows]
            parts.append(poles.take(poles.row <= wanted[-1]))
            windows += wanted.size
    return Observations.join(parts) if windows else None


def _references(history: History, baseline: Observations) -> list[Reference]:
    """Kept, which also spares a process the second that pyOMA2 takes to import."""
    return from_arrays(
        history.remembered("references", baseline, lambda: to_arrays(reference_modes(baseline)))
    )


def _numbered(groups: list[list[Chart]]) -> dict[str, list[Chart]]:
    """Each mode stands for the twin that the baseline fixed best."""
    return {f"mode_{n}": sorted(charts, key=_uncertainty) for n, charts in enumerate(groups, start=1)}


def _uncertainty(chart: Chart) -> float:
    return float(chart.model.covariance[0, 0])


def _miss(hint: Mode, log_hz: float) -> float:
    """How far a frequency is from a hint, in tolerances."""
    return abs(math.exp(log_hz) / hint.frequency_hz - 1) / hint.tolerance


def _cost(hint: Mode, chart: Chart) -> float:
    miss, kind = _miss(hint, chart.model.baseline_log_hz), chart.track.kind
    if miss > 1 or (hint.direction and kind in ("fore_aft", "side_side") and kind != hint.direction):
        return _NO_MATCH
    # Squared, so that two hints which are both off keep their order.
    return miss**2 + (1 - chart.track.reference.share)


def _named(groups: list[list[Chart]], hints: dict[str, Mode]) -> dict[str, list[Chart]]:
    """Each hint takes a track of its own. A twin that no hint took goes with the one that took its mate."""
    charts, names = [chart for group in groups for chart in group], list(hints)
    costs = np.array([[_cost(hints[name], chart) for chart in charts] for name in names])
    taken = {
        names[row]: charts[column]
        for row, column in zip(*linear_sum_assignment(costs), strict=True)
        if costs[row, column] < _NO_MATCH
    }
    free = [chart for chart in charts if chart not in taken.values()]
    modes: dict[str, list[Chart]] = {name: [] for name in names}
    for name, chart in taken.items():
        twins = [twin for twin in free if twin.track.reference is chart.track.reference]
        modes[name] = [chart, *twins]
        if twins and not hints[name].direction and abs(twins[0].baseline_hz / chart.baseline_hz - 1) < 0.02:
            modes[name].sort(key=_uncertainty)  # no hint is good enough to choose between these
    return modes
