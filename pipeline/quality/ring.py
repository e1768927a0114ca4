"""The gauges of one section, checked against each other within a window."""

import math
from collections.abc import Sequence

import numpy as np

from mudline.config.quality import QualitySettings
from mudline.pipeline.compiled import kernel, summing_kernel
from mudline.pipeline.levels import all_finite, largest_size
from mudline.pipeline.quality import symptoms
from mudline.pipeline.quality.channel import Channel, flat_samples
from mudline.pipeline.quality.flags import SCALES, Flag
from mudline.pipeline.quality.geometry import (
    MOST_AXIAL_STEP_MICROSTRAIN,
    Headings,
    axial_part,
    misfits,
    only_bends,
    predictors,
)
from mudline.pipeline.quality.symptoms import LEAST_SAMPLES, Array, Mask
from mudline.pipeline.recording import NS_PER_S
from mudline.pipeline.window import Signal, align, on_one_clock

_CLEAR_MOVEMENT_MICROSTRAIN = 5.0
_LEAST_MISFIT_MICROSTRAIN = 0.5
_CROSS_TALK = 0.1  # of the strongest gauge: two headings that are each 3° off
_DEAD_SHARE = 0.2
_NOISY_RATIO = 2.0
_SAMPLES_COMPARED = 1500
_SYMPTOMS = Flag.FLAT | Flag.CLIPPED | Flag.STEP


def screen_ring(gauges: Sequence[Channel], settings: QualitySettings) -> None:
    """Drop a gauge that the others show to be wrong; flag the suspects where they cannot say which."""
    if len(gauges) < 3:
        return
    if any(gauge.has(Flag.FLAT | Flag.CLIPPED) for gauge in gauges):
        _judge_stillness(*_with_data(gauges), settings)
    if any(gauge.has(Flag.STEP) for gauge in gauges):
        _judge_steps(*_with_data(gauges))
    sound = [gauge for gauge in gauges if not gauge.has(Flag.REMOVED)]
    if len(sound) >= 4:
        _judge_agreement(sound, settings.ring_tolerance)


def _headings(gauges: Sequence[Channel]) -> Headings:
    return tuple(gauge.sensor.heading_deg or 0.0 for gauge in gauges)


def _with_data(gauges: Sequence[Channel]) -> tuple[list[Channel], Signal]:
    """The gauges with most of their samples, if three or more, and those on one clock."""
    ring = align([gauge.signal for gauge in gauges])
    present = np.isfinite(ring.values).mean(axis=1) > 0.5
    present &= present.sum() >= 3
    kept = [gauge for gauge, there in zip(gauges, present, strict=True) if there]
    return kept, Signal(ring.start_ns, ring.sample_rate_hz, ring.values[present])


def _judge_stillness(gauges: Sequence[Channel], ring: Signal, settings: QualitySettings) -> None:
    trusted = np.array([not gauge.has(_SYMPTOMS) for gauge in gauges])
    for index, gauge in enumerate(gauges):
        if gauge.has(Flag.REMOVED) or not gauge.has(Flag.FLAT | Flag.CLIPPED):
            continue
        if not (weights := _witnesses(_headings(gauges), index, trusted)).size:
            continue
        least = 2 if gauge.has(Flag.CLIPPED) else flat_samples(ring, settings)
        live = all(other.has(Flag.LIVE) for other in gauges if other is not gauge)
        if _should_have_moved(ring.values, index, weights, least, live and gauge.has(Flag.FLAT)):
            gauge.drop()
            continue
        # It is on the neutral axis, or the load rests; but if the others had noise, so would it.
        loaded = (np.nanmax(ring.values, axis=1) > np.nanmin(ring.values, axis=1)).any()
        if loaded and not symptoms.is_live(weights[-1] @ ring.values - ring.values[index], SCALES["strain"]):
            gauge.flags &= ~Flag.FLAT
        elif np.nanmax(ring.values[index]) == np.nanmin(ring.values[index]) and _two_are_live(gauges):
            gauge.drop()  # two dead gauges opposite each other would vouch for one another


def _two_are_live(gauges: Sequence[Channel]) -> bool:
    return sum(gauge.has(Flag.LIVE) for gauge in gauges) >= 2


def _judge_steps(gauges: Sequence[Channel], ring: Signal) -> None:
    headings, stepping = _headings(gauges), np.array([gauge.has(Flag.STEP) for gauge in gauges])
    together = stepping.sum() > 1 and _step_together(ring, headings)
    for index in np.flatnonzero(stepping).tolist():
        weights = _witnesses(headings, index, ~stepping)
        # With steady axial force alone to go by, a step in all gauges could be a change of that force.
        decidable = len(weights) == 2 or (len(weights) == 1 and stepping.sum() == 1)
        if together or (decidable and _steps_alone(ring, index, weights, gauges[index])):
            gauges[index].drop()


def _step_together(ring: Signal, headings: Headings) -> bool:
    changes = np.diff(ring.values)
    common = np.abs(axial_part(headings) @ changes) > MOST_AXIAL_STEP_MICROSTRAIN
    return bool(common.any()) and only_bends(headings, changes)


def _witnesses(headings: Headings, index: int, trusted: Mask) -> Array:
    """A row of weights for each model that can give this gauge: from trusted gauges where they suffice."""
    rows = []
    for axial in (False, True):
        for chosen in (np.union1d(np.flatnonzero(trusted), [index]), np.arange(len(headings))):
            row = np.zeros(len(headings))
            row[chosen] = predictors(tuple(headings[i] for i in chosen), axial)[chosen == index][0]
            if np.isfinite(row).all():
                rows.append(row)
                break
    return np.array(rows)


def _should_have_moved(ring: Array, index: int, weights: Array, least: int, others_live: bool) -> bool:
    """Whether, while the gauge stood still, the others say by every model that its spot did not."""
    ring = ring[:, np.isfinite(ring).all(axis=0)]
    if ring.shape[1] < LEAST_SAMPLES:
        return False
    starts, ends = symptoms.equal_runs(ring[index], min(least, ring.shape[1]))
    if not starts.size:
        return False
    expected = np.pad(weights @ ring, ((0, 0), (0, 1)))
    bounds = np.column_stack([starts, ends]).ravel()
    spans = np.maximum.reduceat(expected, bounds, axis=1) - np.minimum.reduceat(expected, bounds, axis=1)
    moved = spans[:, ::2].min(axis=0).max()
    if others_live:
        return bool(moved > _LEAST_MISFIT_MICROSTRAIN)
    changes = np.abs(np.diff(ring))
    resolution = changes[changes > 0].min(initial=np.inf)
    return bool(moved > max(_CLEAR_MOVEMENT_MICROSTRAIN, 1.5 * resolution))


def _steps_alone(ring: Signal, index: int, weights: Array, gauge: Channel) -> bool:
    signal = gauge.signal
    times_s = (signal.start_ns - ring.start_ns) / NS_PER_S + gauge.steps / signal.sample_rate_hz
    before = np.rint(times_s * ring.sample_rate_hz).astype(int)
    after = before + int(np.ceil(ring.sample_rate_hz / signal.sample_rate_hz))
    changes = ring.values.take(after, axis=1, mode="clip") - ring.values.take(before, axis=1, mode="clip")
    unexplained = np.abs(changes[index] - weights @ changes).min(axis=0)
    return bool((unexplained > 0.5 * np.abs(changes[index])).any())


def _thinned(gauges: Sequence[Channel]) -> tuple[Array, Array]:
    """Some samples of every gauge, and the samples that follow them."""
    signals = [gauge.signal for gauge in gauges]
    rows = [signal.values for signal in signals] if on_one_clock(signals) else list(align(signals).values)
    stride = rows[0].size // _SAMPLES_COMPARED | 1
    now, then = np.array([row[:-1:stride] for row in rows]), np.array([row[1::stride] for row in rows])
    if not (all_finite(now) and all_finite(then)):
        whole = np.isfinite(now + then).all(axis=0)
        now, then = now.compress(whole, axis=1), then.compress(whole, axis=1)
    return now, then


@summing_kernel
def _centre(now: Array, then: Array, shared: Array, variance: Array) -> None:
    """Take each gauge's mean out, and fill in the moments.

    `shared` is from one sample to the next, so that each gauge's own white noise drops out.
    """
    gauges, samples = now.shape
    for gauge in range(gauges):
        total = squares = 0.0
        for at in range(samples):
            total += now[gauge, at]
        for at in range(samples):
            now[gauge, at] -= total / samples
            then[gauge, at] -= total / samples
            squares += now[gauge, at] ** 2
        variance[gauge] = squares / samples
    for one in range(gauges):
        for other in range(gauges):
            total = 0.0
            for at in range(samples):
                total += now[one, at] * then[other, at]
            shared[one, other] = total / samples


def _judge_agreement(gauges: Sequence[Channel], tolerance: float) -> None:
    now, then = _thinned(gauges)
    if now.shape[1] < LEAST_SAMPLES:
        return
    shared, variance = np.empty((len(gauges), len(gauges))), np.empty(len(gauges))
    _centre(now, then, shared, variance)
    headings = _headings(gauges)
    if (noisy := _noisy(now, then, variance - shared.diagonal(), headings)) is not None:
        gauges[noisy].drop(Flag.NOISY)
        return
    if not _disagree(shared, variance, headings, tolerance):
        if _common_noise(now, then, headings):
            for gauge in gauges:
                gauge.drop(Flag.NOISY)
        return
    suspects = _suspects(shared, variance, headings, tolerance)
    spread = np.sqrt(variance)
    weakest = min(suspects, key=spread.__getitem__, default=0)
    if len(suspects) > 1 and (
        spread[weakest] < _DEAD_SHARE * np.sort(spread)[1] or _only_hisses(now, shared, weakest, suspects)
    ):
        suspects = [weakest]
    if len(suspects) == 1:
        gauges[suspects[0]].drop(Flag.RING)
        return
    for index in suspects or range(len(gauges)):
        gauges[index].flags |= Flag.RING


def _common_noise(now: Array, then: Array, headings: Headings) -> bool:
    """Whether a ring that otherwise only bends shows a burst of white noise in all gauges alike."""
    weights = axial_part(headings)
    axial = weights @ now
    if largest_size(axial) <= MOST_AXIAL_STEP_MICROSTRAIN:
        return False
    loud = np.abs(axial) > MOST_AXIAL_STEP_MICROSTRAIN
    rough = np.abs(weights @ then[:, loud] - axial[loud]).mean() > 0.7 * np.abs(axial[loud]).mean()
    return bool(rough) and only_bends(headings, now - np.median(now, axis=1, keepdims=True))


def _only_hisses(now: Array, shared: Array, gauge: int, suspects: list[int]) -> bool:
    """Whether a gauge gives faint white noise while its rival sways, as one that drifts would not."""
    rival = max(suspects, key=lambda index: shared[index, index])
    variance, crossings = now[gauge].var(), np.count_nonzero(np.diff(now[rival] > 0))
    faint = variance < (_DEAD_SHARE / 2) ** 2 * shared[rival, rival]
    return bool(faint and shared[gauge, gauge] < variance / 2 and crossings >= LEAST_SAMPLES)


def _noisy(now: Array, then: Array, roughness: Array, headings: Headings) -> int | None:
    """The gauge that is far rougher than the rest, if what sets it apart from them is noise."""
    *_, second, first = roughness.argsort().tolist()
    # A silent ring is no witness.
    if roughness[second] <= 0 or roughness[first] < _NOISY_RATIO**2 * roughness[second]:
        return None
    weights = misfits(headings, True)[first]
    misfit, next_misfit = weights @ now, weights @ then
    noise = (misfit - next_misfit).var() / 2
    loud = noise > max(_CLEAR_MOVEMENT_MICROSTRAIN**2, misfit.var() / 2, roughness[first] / 2)
    return int(first) if loud else None


def _suspects(shared: Array, variance: Array, headings: Headings, tolerance: float) -> list[int]:
    """The gauges without which the rest agree."""
    suspects = []
    for gauge in range(len(headings)):
        rest = np.delete(np.arange(len(headings)), gauge)
        if not _disagree(
            shared[np.ix_(rest, rest)], variance[rest], tuple(headings[i] for i in rest), tolerance
        ):
            suspects.append(gauge)
    return suspects


def _disagree(shared: Array, variance: Array, headings: Headings, tolerance: float) -> bool:
    """Whether some gauge is off what the others say, be the axial force steady or not."""
    return _any_off(shared, variance, misfits(headings, True), misfits(headings, False), float(tolerance))


@kernel
def _any_off(shared: Array, variance: Array, with_axial: Array, without: Array, tolerance: float) -> bool:
    strongest, off = 0.0, False
    for gauge in range(variance.size):
        strongest = max(strongest, math.sqrt(variance[gauge]))
    for gauge in range(variance.size):
        first = second = 0.0
        for one in range(variance.size):
            for other in range(variance.size):
                first += with_axial[gauge, one] * shared[one, other] * with_axial[gauge, other]
                second += without[gauge, one] * shared[one, other] * without[gauge, other]
        allowed = tolerance * math.sqrt(variance[gauge]) + _CROSS_TALK * strongest + _LEAST_MISFIT_MICROSTRAIN
        off |= np.fmin(first, second) > allowed**2  # a model that cannot tell gives NaN
    return off
