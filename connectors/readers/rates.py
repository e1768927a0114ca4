"""The nominal sample rate behind stamps that jitter, skip or are rounded."""

import numpy as np

from mudline.connectors.readers.stamps import Ints
from mudline.pipeline.recording import NS_PER_S

SAME_RATE = 0.01
_CRYSTAL_ERROR = 1e-4
_BLOCK = 128


def same_rate(one_hz: float | None, other_hz: float | None) -> bool:
    return one_hz is not None and other_hz is not None and abs(one_hz / other_hz - 1) <= SAME_RATE


def nominal_rate_hz(stamps_ns: Ints) -> float | None:
    """The mean rate between the gaps, as the roundest figure that the stamps allow."""
    steps = np.diff(stamps_ns)
    if steps.size and steps.min() == steps.max() > 0:
        # Two rows 33 ms apart, say, do not pin the rate to 30.3 Hz.
        return round_rate_hz(NS_PER_S / int(steps[0]), 0.0 if steps.size > 2 else 0.011)
    forward = steps[steps > 0]
    if not forward.size:
        return None
    middle = np.partition(forward, (forward.size - 1) // 2)[(forward.size - 1) // 2]
    regular = (
        (steps < 1.75 * middle) & (steps > -middle) & ((steps != 0) | (forward.size > 0.99 * steps.size))
    )
    regular &= steps != 0
    kept = steps[regular]
    # Between two gaps the errors of the stamps cancel, but for those of the first and the last.
    stretches = 1 + np.count_nonzero(regular[1:] & ~regular[:-1])
    total_ns = float(kept.sum())
    return round_rate_hz(kept.size * NS_PER_S / total_ns, 3 * float(kept.std()) * stretches**0.5 / total_ns)


def round_rate_hz(rate_hz: float, uncertainty: float, least: float = _CRYSTAL_ERROR) -> float:
    """The rate or period with the fewest digits within this relative uncertainty."""
    tolerance = min(max(uncertainty, least), 0.05)
    for digits in range(4):
        near = (float(f"{rate_hz:.{digits}e}"), 1 / float(f"{1 / rate_hz:.{digits}e}"))
        # A round rate or a whole number of seconds is likelier than a round fraction of a second.
        for candidate in (near[0], *([float(round(rate_hz))] if 1 < rate_hz < 1000 else []), near[1]):
            if abs(candidate / rate_hz - 1) <= tolerance and (
                rate_hz >= 1 or digits < 3 or candidate == near[1]
            ):
                return _whole_period(candidate, rate_hz, tolerance)
    return rate_hz


def _whole_period(candidate_hz: float, rate_hz: float, tolerance: float) -> float:
    period_s = round(1 / rate_hz)
    return (
        1 / period_s if period_s > 1 and abs(period_s * rate_hz - 1) <= min(tolerance, 1e-3) else candidate_hz
    )


def rate_changes(stamps_ns: Ints) -> list[int]:
    """The rows at which the logger went over to another rate."""
    steps = np.diff(stamps_ns)
    count = steps.size // _BLOCK
    if count < 2 or steps.max() < 1.2 * steps.min():
        return []
    # The quartiles must agree, so that a patch of gaps or of jitter is not taken for a rate.
    low, middle, high = np.sort(steps[: count * _BLOCK].reshape(count, _BLOCK))[:, [16, 64, 112]].T
    steady = np.flatnonzero((low > 0) & (high < 1.1 * low))
    ratio = middle[steady[1:]] / middle[steady[:-1]]
    changes = []
    for index in np.flatnonzero((ratio > 1.15) | (ratio < 1 / 1.15)):
        before, after = steady[index], steady[index + 1]
        span = steps[before * _BLOCK : (after + 1) * _BLOCK]
        earlier = np.abs(span - middle[before]) < np.abs(span - middle[after])
        changes.append(int(before * _BLOCK + np.argmax(np.cumsum(2 * earlier - 1))) + 1)
    return changes


def coarse_tick_ns(stamps_ns: Ints) -> int | None:
    """The clock's step, if it is so coarse that rows share their stamps."""
    steps = np.diff(stamps_ns)
    if np.count_nonzero(steps == 0) < max(0.1 * steps.size, 2):
        return None
    forward = steps[steps > 0]
    tick_ns = int(np.sort(forward)[(forward.size - 1) // 2]) if forward.size else NS_PER_S
    return tick_ns if tick_ns <= 60 * NS_PER_S else None


def _runs(stamps_ns: Ints) -> tuple[Ints, Ints]:
    firsts = np.flatnonzero(np.diff(stamps_ns, prepend=stamps_ns[0] - 1))
    return firsts, np.diff(firsts, append=stamps_ns.size)


def coarse_rate_hz(stamps_ns: Ints, tick_ns: int) -> float | None:
    """The rate from the number of rows in a whole tick; None if there is no whole tick."""
    counts = _runs(stamps_ns)[1][1:-1]
    if not counts.size:
        return None
    counts = counts[np.abs(counts - np.median(counts)) <= max(1, 0.05 * np.median(counts))]
    if not counts.size:
        return None
    usual = np.bincount(counts).argmax()
    mean = float(usual if np.mean(counts == usual) > 0.93 else counts.mean())
    return round_rate_hz(mean * NS_PER_S / tick_ns, 0.0 if mean == usual else 1.5 / float(counts.sum()))


def spread(stamps_ns: Ints, tick_ns: int, rate_hz: float, previous_ns: int | None) -> Ints:
    """Give each row its own time within its tick. `previous_ns` is the stamp before these, if any."""
    firsts, counts = _runs(stamps_ns)
    ticks, period_ns = stamps_ns[firsts], NS_PER_S / rate_hz
    per_tick = tick_ns / period_ns
    before = ticks[0] - 2 * tick_ns if previous_ns is None else previous_ns
    opens = np.abs(np.diff(ticks, prepend=before) - tick_ns) > tick_ns / 2
    closes = np.append(opens[1:], True)
    # The rows of a part-filled tick lie next to the data that they join.
    late = opens & ~closes & (counts < per_tick)
    squeezed = (counts > per_tick) | (~opens & ~closes & (counts >= per_tick - 1))
    step_ns = np.repeat(np.where(squeezed, tick_ns / counts, period_ns), counts)
    lead_ns = np.repeat(np.where(late, tick_ns - counts * period_ns, 0), counts)
    within = np.arange(stamps_ns.size) - np.repeat(firsts, counts)
    times_ns: Ints = stamps_ns + np.rint(lead_ns + within * step_ns).astype(np.int64)
    if abs(per_tick - round(per_tick)) > 1e-6:
        _even_out(times_ns, stamps_ns, firsts[opens], tick_ns, period_ns)
    return times_ns


def _even_out(times_ns: Ints, stamps_ns: Ints, breaks: Ints, tick_ns: int, period_ns: float) -> None:
    """Where ticks hold 12 and 13 rows in turn, use the one even grid that fits all their stamps."""
    for rows in np.split(np.arange(stamps_ns.size), breaks[breaks > 0]):
        grid_ns = np.rint(np.arange(rows.size) * period_ns).astype(np.int64)
        lag_ns = stamps_ns[rows] - grid_ns
        if np.ptp(lag_ns) < tick_ns:
            times_ns[rows] = lag_ns.max() + grid_ns
