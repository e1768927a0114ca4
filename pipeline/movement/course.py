"""Where a slow series stands now, and where it is heading."""

from dataclasses import dataclass

import numpy as np

from mudline.pipeline.indicators import YEAR
from mudline.pipeline.movement.series import (
    FEW_WINDOWS,
    Array,
    Series,
    Step,
    find_steps,
    noise,
    noise_of_mean,
)

Z_90 = 1.645
PRESENT_DAYS = 30.0
TREND_DAYS = (7.0, 30.0, 90.0, 365.0)
_DAYS_PER_YEAR = YEAR.total_seconds() / 86400
_ENOUGH = 24  # windows that a span is stretched to hold, where data is sparse
_RATCHET = 3  # this many steps one way are a trend themselves


@dataclass(frozen=True)
class Course:
    """The value at the last window. `rate_per_year` is 0 unless a trend stands out from the noise."""

    value: float
    sd: float
    rate_per_year: float
    steps: list[Step]


@dataclass(frozen=True)
class _Line:
    end: float
    end_sd: float
    slope: float
    slope_sd: float


def follow(series: Series) -> Course:
    """Present value, trend and steps of a series that holds no bad windows."""
    steps = find_steps(series)
    level = series.without(steps)
    value, sd = _present(series[steps[-1].row if steps else 0 :], level)
    recent = [step for step in steps if series.days[-1] - series.days[step.row] < TREND_DAYS[-1]]
    if len(recent) >= _RATCHET and abs(sum(np.sign(step.size) for step in recent)) == len(recent):
        span = _last(series, TREND_DAYS[-1])
        slope = _line(span, 0.0).slope
    else:
        whole = np.ones(len(series), dtype=bool)
        for step in steps:  # the windows beside a step may each hold a part of it
            whole[step.row - 1 : step.row + 1] = False
        slope = _creep(level[whole] if steps else level)
    return Course(value, sd, slope * _DAYS_PER_YEAR, steps)


def years_to_reach(position: Array, rate_per_year: Array, limit: float) -> float | None:
    """Years until a point moving in a straight line is `limit` from the origin; None if it stands still."""
    speed2, along = float(rate_per_year @ rate_per_year), float(position @ rate_per_year)
    room = limit**2 - float(position @ position)
    if speed2 == 0:
        return None
    return 0.0 if room <= 0 else (float(np.sqrt(along**2 + speed2 * room)) - along) / speed2


def _last(series: Series, days: float) -> Series:
    first = int(np.searchsorted(series.days, series.days[-1] - days))
    return series[max(0, min(first, len(series) - _ENOUGH)) :]


def _line(series: Series, scatter: float) -> _Line:
    weights = series.weights / series.weights.sum()
    days = series.days - weights @ series.days
    mean, spread = float(weights @ series.values), float(weights @ days**2)
    mean_sd = scatter / float(np.sqrt(series.weights.mean()))
    if len(series) == 1:
        return _Line(mean, mean_sd, 0.0, np.inf)
    slope, slope_sd = float(weights @ (days * series.values)) / spread, mean_sd / float(np.sqrt(spread))
    # A slope that noise explains would only add noise to the end point.
    trusted = max(0.0, 1 - (2 * slope_sd / slope) ** 2) if slope else 0.0
    return _Line(
        mean + trusted * slope * days[-1], float(np.hypot(mean_sd, slope_sd * days[-1])), slope, slope_sd
    )


def _present(series: Series, whole: Series) -> tuple[float, float]:
    """The end of the longest line that agrees with all shorter ones (Lepski's rule), so it has no lag."""
    most = len(_last(series, PRESENT_DAYS))
    slack = series.resolution / 10
    # A bend in the movement looks like slow noise, and must not buy itself room to be smoothed away.
    most_room = np.inf if whole.unexplained else max(3 * noise_of_mean(whole, 1), series.resolution / 2)
    accepted: list[_Line] = []
    for count in np.unique(np.geomspace(1, most, 16).round().astype(int)):
        line = _line(series[-count:], noise(whole, count))
        # One window may be as far off as the screening lets through.
        if accepted and abs(line.end - accepted[0].end) > max(5 * accepted[0].end_sd, series.resolution):
            break
        if any(
            abs(line.end - old.end) > np.fmin(2.5 * old.end_sd + slack, most_room) for old in accepted[2:]
        ):
            break
        accepted.append(line)
    return accepted[-1].end, float(np.hypot(accepted[-1].end_sd, slack))


def _creep(series: Series) -> float:
    """Slope per day over the longest span that agrees with the shorter ones, or 0 if it is not clear."""
    if len(series) < FEW_WINDOWS // 2:
        return 0.0
    accepted: list[tuple[_Line, float]] = []
    newest = series[-FEW_WINDOWS:]
    spans = [newest] if np.ptp(newest.days) > 1 else []
    for part in [*spans, *(_last(series, days) for days in TREND_DAYS)]:
        line, span = _line(part, noise(series, len(part))), float(np.ptp(part.days))
        if any(
            abs(line.slope - old.slope) > 3 * old.slope_sd + series.resolution / age for old, age in accepted
        ):
            break
        accepted.append((line, span))
    line, span = accepted[-1]
    # Within a day, sunshine alone can move a reading by a few times the resolution.
    least = series.resolution * (1 if span > PRESENT_DAYS else 2 if span > 1 else 10)
    # So can a spell of weather, where its load is not known.
    doubt = (6 if series.unexplained else 3) * line.slope_sd
    return line.slope if abs(line.slope) > doubt and abs(line.slope) * span > least else 0.0
