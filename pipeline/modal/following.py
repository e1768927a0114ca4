"""The poles that each reference mode holds, and the one of each twin where the nacelle's frame shows it.

Once the baseline is known, all this is settled window by window. So it is kept for each stored span.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mudline.pipeline.history import History
from mudline.pipeline.modal.conditions import Rows, Setting
from mudline.pipeline.modal.observations import Observations, Span
from mudline.pipeline.modal.references import Reference
from mudline.pipeline.modal.spectrum import Floats
from mudline.pipeline.reduction import Arrays

_SECTOR_RAD = math.radians(35)
_RECENT_POLES = 40


@dataclass(frozen=True, eq=False)
class Track:
    """`kind` is fore_aft or side_side; else lower or upper; else band, where twins are not told apart.

    These have one entry a window. The kind `held` has all poles of the reference, before they are sorted.
    """

    kind: str
    reference: Reference
    row: Rows
    log_hz: Floats
    damping_ratio: Floats

    def take(self, kind: str, which: NDArray[np.bool_] | Rows) -> "Track":
        return Track(kind, self.reference, self.row[which], self.log_hz[which], self.damping_ratio[which])

    def ranks(self, log_hz: float) -> tuple[Rows, Rows]:
        """In each window, the pole nearest to a frequency and the next nearest (itself, if it is alone)."""
        order = np.argsort(self.row + np.minimum(np.abs(self.log_hz - log_hz), 0.9), kind="stable")
        starts = np.flatnonzero(np.diff(self.row, prepend=-1))
        has_next = np.diff(starts, append=self.row.size) > 1
        return order[starts], order[starts + has_next]


@dataclass(frozen=True, eq=False)
class Frame:
    """The twins' turn against the yaw, and the baseline's frequency of each. None of them: no frame."""

    turn_rad: float
    log_hz: dict[str, float]


@dataclass(frozen=True, eq=False)
class Followed:
    """One reference's poles. Each span has its first row, from which its own are counted."""

    reference: Reference
    frame: Frame
    learned: int  # windows of the baseline
    name: str
    spans: Sequence[tuple[int, Arrays]]

    def track(self, kind: str) -> Track:
        rows, log_hz, damping = (self._parts(kind, part) for part in ("row", "log_hz", "damping_ratio"))
        row, at = np.empty(sum(map(len, rows)), np.int64), 0
        for (first, _), own in zip(self.spans, rows, strict=True):
            np.add(own, first, out=row[at : (at := at + own.size)])
        return Track(kind, self.reference, row, np.concatenate(log_hz), np.concatenate(damping))

    def by_direction(self) -> list[Track]:
        """None unless the baseline has a frame, and the latest poles can still be set against it."""
        recent = np.concatenate(self._parts("held", "aimed"))[-_RECENT_POLES:]
        return [self.track(kind) for kind in self.frame.log_hz if recent.mean() >= 0.5]

    def _parts(self, kind: str, part: str) -> list[NDArray[Any]]:
        return [arrays[f"{self.name} {kind} {part}"] for _, arrays in self.spans]


def follow(
    history: History,
    spans: Sequence[Span],
    references: Sequence[Reference],
    baseline: Observations,
    setting: Setting,
) -> list[Followed]:
    yaw_deg = setting.conditions["yaw"].to_numpy()
    held = [baseline.take(reference.holds(baseline)) for reference in references]
    modes, kept = [(each, _frame(own, yaw_deg)) for each, own in zip(references, held, strict=True)], []
    for place, span in enumerate(spans if modes else []):
        inputs, make = [span.key, modes, yaw_deg[span.rows]], partial(_sorted, span, modes, yaw_deg)
        kept.append((span.rows.start, history.remembered(f"tracks.{place}", inputs, make)))
    return [Followed(*mode, np.unique(held[at].row).size, str(at), kept) for at, mode in enumerate(modes)]


def _frame(baseline: Observations, yaw_deg: Floats) -> Frame:
    angle_rad = _off_yaw_rad(baseline, yaw_deg)
    known = np.isfinite(angle_rad)
    # Twins lie at right angles. This shows whether they turn with the nacelle, and any offset of its yaw.
    alignment = np.exp(4j * angle_rad[known]).mean() if known.any() and known.mean() >= 0.5 else 0j
    if abs(alignment) < 0.25:
        return Frame(0.0, {})
    turn_rad = float(np.angle(alignment) / 4)
    sectors = _sectors(angle_rad, turn_rad).items()
    return Frame(turn_rad, {kind: float(np.median(baseline.log_hz[at])) for kind, at in sectors if at.any()})


def _off_yaw_rad(poles: Observations, yaw_deg: Floats) -> Floats:
    return np.asarray(poles.bearing_rad - np.radians(yaw_deg[poles.row]))


def _sectors(angle_rad: Floats, turn_rad: float) -> dict[str, NDArray[np.bool_]]:
    off_axis = np.abs((angle_rad - turn_rad + np.pi / 2) % np.pi - np.pi / 2)
    return {"fore_aft": off_axis < _SECTOR_RAD, "side_side": off_axis > np.pi / 2 - _SECTOR_RAD}


def _sorted(span: Span, modes: Sequence[tuple[Reference, Frame]], yaw_deg: Floats) -> Arrays:
    poles, arrays = span.poles(), dict[str, NDArray[Any]]()
    for place, (reference, frame) in enumerate(modes):
        own = poles.take(reference.holds(poles))
        angle_rad = _off_yaw_rad(own, yaw_deg)
        held = Track("held", reference, own.row - span.rows.start, own.log_hz, own.damping_ratio)
        arrays[f"{place} held aimed"] = np.isfinite(angle_rad)
        for track in (held, *_twins(held, angle_rad, frame)):
            for part in ("row", "log_hz", "damping_ratio"):
                arrays[f"{place} {track.kind} {part}"] = getattr(track, part)
    return arrays


def _twins(held: Track, angle_rad: Floats, frame: Frame) -> Iterator[Track]:
    sectors = _sectors(angle_rad, frame.turn_rad)
    for kind, log_hz in frame.log_hz.items():
        own = held.take(kind, sectors[kind])
        yield own.take(kind, own.ranks(log_hz)[0])
