"""Gauges against their ring over time: lost gain, re-zeroing and drift."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mudline.pipeline.blocks import held, picked, sliding
from mudline.pipeline.medians import median
from mudline.pipeline.quality import shifts
from mudline.pipeline.quality.flags import Flag
from mudline.pipeline.quality.geometry import (
    MOST_AXIAL_STEP_MICROSTRAIN,
    Headings,
    axial_part,
    misfits,
    only_bends,
    ring_terms,
)
from mudline.pipeline.quality.record import Record, Track
from mudline.pipeline.quality.screening import on_ring
from mudline.pipeline.quality.symptoms import Array, Mask, Rows

_LOAD_LEAK = 0.2  # of a real change, which small errors of gain and heading leave in the misfit
_CALM_SHARE = 0.2  # of the swing at which the gauges disagree
_AXIAL_WEIGHT = 3.0
_MOST_SUBSETS = 6
_UNEQUAL_MICROSTRAIN_PER_K = 4.0
_STEEL_MICROSTRAIN_PER_K = 12.0


@dataclass(frozen=True, eq=False)
class Ring:
    gauges: Sequence[Track]
    warming_k: Array
    _kept: dict[tuple[int, ...], tuple[Rows, Array]] = field(default_factory=dict)

    @property
    def headings(self) -> Headings:
        return tuple(gauge.sensor.heading_deg or 0.0 for gauge in self.gauges)

    def strains(self, at: Rows) -> Array:
        """Gauges by windows, less the thermal strain that the settings state."""
        strains = np.empty((len(self.gauges), at.size))
        for gauge, row in zip(self.gauges, strains, strict=True):
            row[:] = picked(gauge.mean, at)
            if isinstance(per_k := gauge.sensor.thermal_coefficient, float) and per_k:
                row -= per_k * picked(self.warming_k, at)
        return strains

    def while_sound(self) -> tuple[Rows, Array]:
        """The windows in which all gauges are sound, and their strains. Kept until a gauge changes."""
        if (revisions := tuple(gauge.revision for gauge in self.gauges)) not in self._kept:
            at = np.flatnonzero(self.sound().all(axis=0))
            self._kept.clear()
            self._kept[revisions] = at, self.strains(at)
        return self._kept[revisions]

    def heat_leak(self, change_k: Array) -> Array:
        """The misfit that a change of temperature may cause, where gauges have no thermal coefficient."""
        stated = all(gauge.sensor.thermal_coefficient not in (0, "fit") for gauge in self.gauges)
        return np.asarray(np.abs(change_k) * (0 if stated else _UNEQUAL_MICROSTRAIN_PER_K))

    def sound(self) -> Mask:
        return np.array([gauge.usable & ~gauge.has(Flag.RING) for gauge in self.gauges])


def review_gauges(record: Record, temperature_c: Array, least_microstrain: float) -> None:
    sections: dict[str | None, list[Track]] = defaultdict(list)
    for track in record.tracks:
        if on_ring(track.sensor):
            sections[track.sensor.section].append(track)
    warming_k = held(temperature_c - 10)
    rings = [gauges for gauges in sections.values() if len(gauges) >= 3]
    for gauges in rings:
        ring, others = Ring(gauges, warming_k), [Ring(own, warming_k) for own in rings if own is not gauges]
        _review_gain(record, ring, others)
        for part, only in _subsets(ring):
            _review_steps(record, part, only, others, least_microstrain)
            _review_common_steps(record, part, least_microstrain)
        _review_drift(record, ring, others, least_microstrain)


def _review_gain(record: Record, ring: Ring, others: Sequence[Ring]) -> None:
    """Screening leaves two or more suspects. The gauges above or below them may name one."""
    suspected = np.array([gauge.has(Flag.RING) & gauge.usable for gauge in ring.gauges])
    if not suspected.any():
        return
    agreed = np.asarray(ring.sound().all(axis=0))
    # Agreement in a calm proves nothing, and keeping the calms alone would flatter the life.
    swings = np.array([gauge.std for gauge in ring.gauges])[suspected.any(axis=1)].min(axis=0)
    if not (agreed & ~(swings < _CALM_SHARE * np.median(swings[suspected.any(axis=0)]))).any():
        message = "The ring's gauges have never agreed. Check each one's heading, sign and scale."
        for gauge, where in zip(ring.gauges, suspected, strict=True):
            record.report(gauge, where, "ring", "kept", message)
        return
    gains = np.array([_gain(gauge, agreed, others) for gauge in ring.gauges])
    errors = np.where(suspected, np.abs(np.log(gains)), 0)
    named = suspected & (errors > 3 * np.sort(errors, axis=0)[-2]) & (errors > 0.1)
    for index, gauge in enumerate(ring.gauges):
        if named[index].any():
            message = (
                f"It reads {np.median(gains[index, named[index]]):.2f} times what its ring and the other "
                "levels say. Repair it, or give it a new `scale` under its `changes`."
            )
            record.set_aside(gauge, named[index], "gain", message)
        if (unnamed := suspected[index] & ~named.any(axis=0)).any():
            names = " or ".join(
                g.name for g, w in zip(ring.gauges, suspected, strict=True) if (w & unnamed).any()
            )
            record.set_aside(
                gauge, unnamed, "ring", f"{names} disagrees with the ring; the data cannot say which."
            )
        gauge.clear(Flag.RING, named.any(axis=0) & ~named[index])


def _gain(gauge: Track, agreed: Mask, others: Sequence[Ring]) -> Array:
    """Its spread over that of the gauges above or below it, against the same while the ring agreed."""
    ratios = []
    for twin in (twin for ring in others for twin in ring.gauges):
        turn_deg = ((twin.sensor.heading_deg or 0) - (gauge.sensor.heading_deg or 0)) % 180
        spread = np.where(twin.usable & ~twin.has(Flag.RING), twin.std, np.nan)
        if min(turn_deg, 180 - turn_deg) <= 10 and (agreed & (spread > 0)).any():
            ratio = np.maximum(gauge.std, 1e-9) / np.where(spread > 0, spread, np.nan)
            ratios.append(ratio / np.nanmedian(ratio[agreed]))
    return (
        np.asarray(pd.DataFrame(np.array(ratios).T).mean(axis=1)) if ratios else np.full(gauge.size, np.nan)
    )


def _subsets(ring: Ring) -> list[tuple[Ring, Mask]]:
    """The commonest sets of three or more sound gauges, smallest first, each with its windows."""
    sound = ring.sound()
    starts = np.flatnonzero(np.r_[True, (sound[:, 1:] != sound[:, :-1]).any(axis=0)])  # of unchanging runs
    lengths, sound = np.diff(starts, append=sound.shape[1]), sound[:, starts]
    patterns = (1 << np.arange(len(sound), dtype=np.int64) % 63) @ sound
    _, firsts, which = np.unique(patterns, return_index=True, return_inverse=True)
    counts = np.bincount(which, lengths).astype(np.int64)
    common = [first for first in firsts[np.argsort(-counts)] if sound[:, first].sum() >= 3][:_MOST_SUBSETS]
    parts = []
    for first in sorted(common, key=lambda first: sound[:, first].sum()):
        gauges = [gauge for gauge, there in zip(ring.gauges, sound[:, first], strict=True) if there]
        part = ring if len(gauges) == len(ring.gauges) else Ring(gauges, ring.warming_k)
        parts.append((part, np.repeat(patterns == patterns[first], lengths)))
    return parts


def _expected(ring: Ring, at: Rows, others: Sequence[Ring]) -> Array:
    """Changes of the ring's gauges from window to window as another level shows them, or NaN."""
    own = np.diff(np.linalg.pinv(ring_terms(ring.headings, True))[:2] @ ring.strains(at))
    guesses = []
    for other in others:
        theirs = np.diff(np.linalg.pinv(ring_terms(other.headings, True))[:2] @ other.strains(at))
        power = (theirs**2).sum(axis=0)
        if (known := power > 0).sum() >= 3:
            guesses.append(theirs * median((own * theirs).sum(axis=0)[known] / power[known]))
    best = np.full(own.shape, np.nan)
    for guess in guesses:  # the closest, since that level may have a fault of its own
        best = np.where(
            ~(np.hypot(*(best - own)) <= np.hypot(*(guess - own))) & np.isfinite(guess), guess, best
        )
    return np.asarray(ring_terms(ring.headings, False) @ best)


def _jumped(record: Record, ring: Ring, before: Rows, after: Rows, least: float) -> Mask:
    """Gauges by changes: whether the reading jumped between two samples on the way."""
    flagged = [np.flatnonzero(gauge.has(Flag.STEP)) for gauge in ring.gauges]
    seen = [own.searchsorted(after) > own.searchsorted(before, side="right") for own in flagged]
    at_seam = [shifts.jumps_at_seam(record, gauge, before, after, least) for gauge in ring.gauges]
    return np.asarray(np.array(seen) | np.array(at_seam))


def _steps(ring: Ring, only: Mask, least: float) -> tuple[Rows, Array]:
    """Which changes between sound windows are steps, and by gauge their size, were it that gauge's."""
    at, strains = ring.while_sound()
    redundant = bool(np.isfinite(misfits(ring.headings, True)).all())
    weights = np.nan_to_num(misfits(ring.headings, redundant))
    largest = sliding(lambda own: np.abs(weights @ np.diff(own)).max(axis=0), strains, 2)
    rows = np.flatnonzero(largest > least)
    before, after, changes = at[rows], at[rows + 1], strains[:, rows + 1] - strains[:, rows]
    found = largest[rows] > _LOAD_LEAK * np.abs(changes).max(axis=0)
    found &= largest[rows] > least + ring.heat_leak(ring.warming_k[after] - ring.warming_k[before])
    found &= only[before] | only[after]
    if not redundant:  # three gauges fit any readings, so only a change in one alone is evidence
        found &= np.sort(np.abs(changes), axis=0)[-2] < 0.25 * largest[rows]
    if found.any():
        found &= shifts.stands_out(largest, least)[rows]
    return rows[found], weights @ changes[:, found]


def _review_steps(record: Record, ring: Ring, only: Mask, others: Sequence[Ring], least: float) -> None:
    (at, strains), (found, sizes) = ring.while_sound(), _steps(ring, only, least)
    if not found.size:
        return
    before, after, count = at[found], at[found + 1], len(ring.gauges)
    surprise = (
        strains[:, found + 1] - strains[:, found] - np.nan_to_num(_expected(ring, at, others)[:, found])
    )
    # What each culprit would leave as a real change that nothing else saw. Axial force hardly changes.
    left = surprise[None] - np.eye(count)[:, :, None] * sizes[:, None]
    axial = np.abs(axial_part(ring.headings) @ left)
    costs = np.sqrt((left**2).mean(axis=1)) + _AXIAL_WEIGHT * axial
    jumped = _jumped(record, ring, before, after, least)
    costs[(jumped.sum(axis=0) == 1) & jumped] = 0
    culprit, ranked = costs.argmin(axis=0), np.sort(costs, axis=0)
    several = (jumped.sum(axis=0) > 1) | (ranked[0] > 1.5 * np.abs(sizes).max(axis=0))
    sure = ranked[1] > 2 * ranked[0]
    for index, gauge in enumerate(ring.gauges):
        mine = (culprit == index) & ~several
        for chosen, size, text in (
            (mine & sure, sizes[index], "Its zero moved, and the rest of its ring did not."),
            (
                mine & ~sure,
                sizes[index],
                "A zero moved in this ring. This gauge is the likeliest, but not certain.",
            ),
            (
                several & (np.abs(surprise[index]) > least),
                surprise[index],
                "Several zeros moved in this ring.",
            ),
        ):
            message = f"{text} The step is taken out. {shifts.REMEDY}"
            shifts.take_out_steps(record, gauge, before[chosen], after[chosen], size[chosen], message)


def _review_common_steps(record: Record, ring: Ring, least: float) -> None:
    at, strains = ring.while_sound()
    sizes = np.diff(axial_part(ring.headings) @ strains)
    found = np.flatnonzero(np.abs(sizes) > MOST_AXIAL_STEP_MICROSTRAIN)
    heat = _STEEL_MICROSTRAIN_PER_K * np.abs(ring.warming_k[at[found + 1]] - ring.warming_k[at[found]])
    found = found[np.abs(sizes[found]) > MOST_AXIAL_STEP_MICROSTRAIN + heat]
    if not found.size:
        return
    swings = [[g.column(name)[at] - g.column("mean")[at] for g in ring.gauges] for name in ("head", "last")]
    if only_bends(ring.headings, np.hstack(swings)):
        message = f"The ring's mean stepped, which no load does. The step is taken out. {shifts.REMEDY}"
        before, after, common = at[found], at[found + 1], sizes[found]
        changes, jumped = (
            strains[:, found + 1] - strains[:, found],
            _jumped(record, ring, before, after, least),
        )
        # Unequal new zeros look in part like bending, but that part came in the same instant.
        unequal = jumped.any(axis=0) & (np.abs(changes - common).max(axis=0) > np.abs(common) / 4)
        for gauge, own in zip(ring.gauges, np.where(unequal, changes * jumped, common), strict=True):
            shifts.take_out_steps(record, gauge, before[own != 0], after[own != 0], own[own != 0], message)


def _review_drift(record: Record, ring: Ring, others: Sequence[Ring], least: float) -> None:
    (at, strains), weights = ring.while_sound(), misfits(ring.headings, True)
    if at.size < 6 or not np.isfinite(weights).all():
        return
    # Four gauges have one misfit between them; more have one each.
    rows, scale = (weights[:1], np.abs(weights[:, 0]).max()) if len(weights) == 4 else (weights, 1.0)
    changes = [shifts.SlowChange(row @ strains, picked(record.windows_ns, at)) for row in rows]
    if scale * max(change.largest for change in changes) <= least:
        return
    limit = ring.heat_leak(ring.warming_k[at] - ring.warming_k[at[0]])
    limit += least + _LOAD_LEAK * min(float(row.std()) for row in strains)
    sizes = [change.by_window() for change in changes]
    if len(weights) == 4:
        sizes = [sizes[0] * row[0] for row in weights]
    drifting = np.any([shifts.lasting(size, limit) for size in sizes], axis=0)
    if not drifting.any():
        return
    expected = np.cumsum(np.nan_to_num(_expected(ring, at, others)), axis=1)
    own = strains - np.pad(expected, ((0, 0), (1, 0)))
    # The share of the drift that shows in each gauge's own history: 1 in the culprit, 0 in the others.
    shares = np.array(
        [np.cov(size, row)[0, 1] / max(size.var(), 1e-9) for size, row in zip(sizes, own, strict=True)]
    )
    culprit, where = int(shares.argmax()), np.zeros(record.windows_ns.size, dtype=bool)
    where[at[drifting]] = True
    if abs(shares[culprit] - 1) < 0.35 and np.abs(np.delete(shares, culprit)).max() < 0.35:
        gauge, drift = ring.gauges[culprit], np.where(drifting, sizes[culprit], 0)
        gauge.correct(shifts.spread_over(gauge.size, at, drift))
        message = (
            f"It has drifted by up to {np.abs(drift).max():.0f} µε from its ring. The drift is taken out."
        )
        record.report(gauge, where, "drift", "corrected", message)
        return
    message = (
        f"A gauge of this ring has drifted by up to {np.abs(sizes).max():.0f} µε; the data cannot say which."
    )
    for gauge in ring.gauges:
        record.report(gauge, where, "drift", "kept", message)
