"""From the drop of each mode to a depth of scour, through the beam model updated to the baseline."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from scipy.interpolate import PchipInterpolator

from mudline.config.structure import Structure
from mudline.pipeline.history import History
from mudline.pipeline.modal.chart import Chart
from mudline.pipeline.modal.robust import Z_90
from mudline.pipeline.modal.spectrum import Floats
from mudline.pipeline.recording import DAY_NS
from mudline.pipeline.reduction import Arrays
from mudline.pipeline.structure import Condition, Update, frequencies_hz, match_mode, update
from mudline.pipeline.structure.beam import Plane, tube_properties
from mudline.pipeline.structure.updating import ModeKey

MAX_GROWTH_MM = 300.0
_STEPS = 241
_DRAWS = 10
_FORM_SD = (0.03, 0.03, 0.2)  # of the drop of each order: a beam with a rigid rotor is not the turbine
_CARRY_DAYS = 30
_DAYS_AT_ONCE = 32  # so that the arrays stay in the processor's cache


class Sensitivity(NamedTuple):
    """The change of each mode's log frequency along a grid of one cause, and how well that is known.

    The errors are shares of the change: one common to all modes, and one for each.
    """

    grid: Floats
    change: Floats
    common_sd: Floats
    own_sd: Floats


class Curves(NamedTuple):
    """The charts of the model's bending modes, and what each cause does to those modes."""

    charts: list[Chart]
    scour: Sensitivity
    growth: Sensitivity


@dataclass(frozen=True, eq=False)
class Scour:
    """`days` has date, depth_m, low_m and high_m. The rest is for its last day."""

    days: pd.DataFrame
    deepest_m: float
    scour_fits: bool
    growth_fits: bool
    growth_mm: float


def pile_diameter_m(structure: Structure) -> float:
    return float(tube_properties(structure, np.array([structure.mudline_m]))[2][0])


def curves_of(history: History, structure: Structure, charts: list[Chart]) -> Curves | None:
    """None if no chart is of a mode of the model. The beam is solved some eighty times, so they are kept."""
    modes = [(chart.track.kind, chart.baseline_hz) for chart in charts]
    kept = history.remembered("scour", [structure, modes], lambda: _curves(structure, modes))
    if not kept["places"].size:
        return None
    scour, growth = (
        Sensitivity(*(kept[f"{cause} {part}"] for part in Sensitivity._fields))
        for cause in ("scour_m", "growth_mm")
    )
    return Curves([charts[place] for place in kept["places"]], scour, growth)


def _curves(structure: Structure, modes: list[tuple[str, float]]) -> Arrays:
    places = _matched(structure, modes)
    arrays = {"places": np.array(list(places.values()), int)}
    if places:
        model = update(structure, {key: modes[place][1] for key, place in places.items()})
        deepest_m = min(2.5 * pile_diameter_m(structure), (structure.mudline_m - structure.bottom_m) / 2)
        for cause, most, knots in (("scour_m", deepest_m, 7), ("growth_mm", MAX_GROWTH_MM, 3)):
            found = _sensitivity(structure, list(places), model, cause, most, knots)
            arrays |= {f"{cause} {part}": values for part, values in found._asdict().items()}
    return arrays


def _matched(structure: Structure, modes: list[tuple[str, float]]) -> dict[ModeKey, int]:
    """The places of the model's bending modes among these kinds and frequencies; of two, the nearer."""
    side_is_lower = structure.top.side_side_inertia_t_m2 >= structure.top.fore_aft_inertia_t_m2
    planes: dict[str, Plane] = {
        "fore_aft": "fore_aft",
        "side_side": "side_side",
        "lower": "side_side" if side_is_lower else "fore_aft",
        "upper": "fore_aft" if side_is_lower else "side_side",
        "band": "mean",
    }
    rivals: dict[ModeKey, list[int]] = {}
    for place, (kind, baseline_hz) in enumerate(modes):
        if key := match_mode(structure, baseline_hz, planes[kind]):
            rivals.setdefault(key, []).append(place)
    drawn_hz = frequencies_hz(structure, list(rivals))
    return {
        key: own[int(np.argmin([abs(modes[place][1] - model_hz) for place in own]))]
        for (key, own), model_hz in zip(rivals.items(), drawn_hz, strict=True)
    }


def estimate_scour(curves: Curves, since: pd.Timestamp) -> Scour:
    """The depth gained since the baseline, for each day from `since`, taking scour as the only cause."""
    charts, scour, growth = curves
    dates, change, variance, season_sd = _daily_changes(charts, since)
    blocks = (slice(first, first + _DAYS_AT_ONCE) for first in range(0, len(dates), _DAYS_AT_ONCE))
    misfit = np.concatenate([_misfit(scour, change[at], variance[at], season_sd[at]) for at in blocks])
    best = misfit.min(axis=1)
    # Where even the best depth fits badly, the interval widens until it would fit.
    tolerable = special.chdtri(np.isfinite(variance).sum(axis=1), 0.01)
    inside = misfit <= (best + Z_90**2 * np.maximum(best / tolerable, 1))[:, None]
    days = {
        "date": dates,
        "depth_m": scour.grid[misfit.argmin(axis=1)],
        "low_m": scour.grid[np.maximum(inside.argmax(axis=1) - 1, 0)],
        "high_m": scour.grid[::-1][np.maximum(inside[:, ::-1].argmax(axis=1) - 1, 0)],
    }
    growth_misfit = _misfit(growth, change[-1:], variance[-1:], season_sd[-1:])[0]
    return Scour(
        days=pd.DataFrame(days),
        deepest_m=float(scour.grid[-1]),
        scour_fits=bool(best[-1] <= tolerable[-1]),
        growth_fits=bool(growth_misfit.min() <= min(best[-1] + 6, max(tolerable[-1], best[-1] / 2))),
        growth_mm=float(growth.grid[growth_misfit.argmin()]),
    )


def _sensitivity(
    structure: Structure, keys: list[ModeKey], model: Update, cause: str, most: float, knots: int
) -> Sensitivity:
    def log_hz(condition: Condition, amount: float) -> Floats:
        return np.log(frequencies_hz(structure, keys, replace(condition, **{cause: amount})))

    amounts, grid = most * np.linspace(0, 1, knots) ** 1.5, np.linspace(0, most, _STEPS)
    exact = np.array([log_hz(model.condition, amount) for amount in amounts])
    exact -= exact[0]
    # Other structures that fit the baseline as well, at a middling amount of the cause.
    rng, middle = np.random.default_rng(0), knots // 2
    others = [model.draw(rng) for _ in range(_DRAWS if cause == "scour_m" else 2)]
    errors = (
        np.array([log_hz(other, amounts[middle]) - log_hz(other, 0) for other in others]) / exact[middle] - 1
    )
    common = np.median(errors, axis=1, keepdims=True)
    own_sd = np.sqrt(
        np.mean((errors - common) ** 2, axis=0) + np.array([_FORM_SD[order - 1] for _, order in keys]) ** 2
    )
    return Sensitivity(
        grid, PchipInterpolator(amounts, exact)(grid), np.asarray(np.sqrt(np.mean(common**2))), own_sd
    )


def _daily_changes(
    charts: list[Chart], since: pd.Timestamp
) -> tuple[pd.DatetimeIndex, Floats, Floats, Floats]:
    """Days by modes. A mode that has nothing to say on a day has an infinite variance."""
    judged = [chart.days[chart.days["status"] != "unknown"] for chart in charts]
    times_ns = [pd.DatetimeIndex(days["date"]).asi8 for days in judged]
    dates_ns = np.unique(np.concatenate(times_ns))
    dates_ns = dates_ns[dates_ns >= min(since.normalize().value, dates_ns[-1])]
    carried = np.full((3, dates_ns.size, len(charts)), np.nan)
    for mode, (days, own_ns) in enumerate(zip(judged, times_ns, strict=True)):
        last = own_ns.searchsorted(dates_ns, "right") - 1
        fresh = (last >= 0) & (dates_ns - own_ns[last] <= _CARRY_DAYS * DAY_NS)
        carried[:, fresh, mode] = days[["change", "change_sd", "season_sd"]].to_numpy()[last[fresh]].T
    dates, (change, change_sd, season_sd) = pd.to_datetime(dates_ns, utc=True), carried
    variance = np.where(np.isnan(change_sd), np.inf, change_sd**2)
    return dates, np.nan_to_num(change), variance, np.nanmedian(season_sd, axis=1)


def _misfit(cause: Sensitivity, change: Floats, variance: Floats, season_sd: Floats) -> Floats:
    """Chi-squared, days by grid. The two errors that all modes share are solved for and taken out."""
    expected = np.ascontiguousarray(cause.change.T)[
        :, None
    ]  # modes lead, so that sums over them are of whole planes
    error, sd = change.T.copy()[:, :, None] - expected, season_sd[:, None]
    weight = 1 / (variance.T.copy()[:, :, None] + (cause.own_sd[:, None, None] * expected) ** 2)
    weighted, shared = weight * error, cause.common_sd * cause.change.T
    common, season = np.einsum("mdg,mg->dg", weighted, shared), weighted.sum(axis=0) * sd
    # Each cell has normal equations [[a, b], [b, c]] of its own, too many and too small for a solver.
    a, b = 1 + np.einsum("mdg,mg->dg", weight, shared**2), np.einsum("mdg,mg->dg", weight, shared) * sd
    c = 1 + weight.sum(axis=0) * sd**2
    explained = (c * common**2 - 2 * b * common * season + a * season**2) / (a * c - b**2)
    return np.asarray(np.einsum("mdg,mdg->dg", weighted, error) - explained)
