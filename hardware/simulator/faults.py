"""What can be planted in a simulated turbine: damage, real events and sensor faults."""

from collections.abc import Iterable
from typing import Literal, Self, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from mudline.config.base import Moment, Settings
from mudline.hardware.simulator.beam import Array

Damage = Literal["slip", "scour", "tilt", "growth"]
Event = Literal["stop", "idle", "storm", "yaw_turn"]
ChannelFault = Literal["flat", "clipping", "spikes", "sentinel", "rezero", "drift", "gain"]
LoggerFault = Literal["gap", "jitter", "jump"]

_DEFAULT_SIZES = {"storm": 30.0, "yaw_turn": 360.0, "sentinel": -7999.0, "gain": 0.5, "jitter": 0.008}
_NEED_NO_SIZE = ("stop", "idle", "flat", "gap")
_DEFAULT_SECONDS = {"stop": 3600.0, "storm": 6 * 3600.0, "yaw_turn": 1200.0}


class Fault(Settings):
    """Damage grows evenly from `start` to `end` (at once with no `end`) and stays. The rest last until `end`.

    `size` is: slip, mm; scour, m; tilt, degrees towards `heading_deg`; growth, mm; storm, wind in m/s;
    yaw_turn, degrees; clipping, the rail either side of zero; spikes, rezero and sentinel, a reading;
    drift, a reading per day; gain, a factor; jitter and jump, seconds.
    """

    kind: Damage | Event | ChannelFault | LoggerFault
    start: Moment
    end: Moment | None = None
    size: float | None = None
    channel: str | None = None
    heading_deg: float = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.end is not None and self.end <= self.start:
            raise ValueError("`end` must come after `start`")
        if self.size is None and self.kind not in (*_DEFAULT_SIZES, *_NEED_NO_SIZE):
            raise ValueError(f"{self.kind} needs a `size`")
        if self.channel is None and self.kind in get_args(ChannelFault):
            raise ValueError(f"{self.kind} needs a `channel`")
        if self.channel is not None and self.kind not in (*get_args(ChannelFault), "gap"):
            raise ValueError(f"{self.kind} acts on the whole turbine; leave out `channel`")
        if self.kind in ("scour", "growth", "storm", "clipping", "jitter") and self.amount < 0:
            raise ValueError(f"the size of {self.kind} cannot be negative")
        return self

    @property
    def amount(self) -> float:
        return _DEFAULT_SIZES.get(self.kind, 0.0) if self.size is None else self.size

    @property
    def start_s(self) -> float:
        return self.start.timestamp()

    @property
    def end_s(self) -> float:
        return self.end.timestamp() if self.end else self.start_s + _DEFAULT_SECONDS.get(self.kind, np.inf)

    def grown(self, times_s: Array) -> Array:
        """How much of its size it has reached."""
        if np.isinf(self.end_s):
            return np.asarray(self.amount * (times_s >= self.start_s))
        return np.interp(times_s, (self.start_s, self.end_s), (0, self.amount))

    def eased(self, times_s: Array, onset_s: float, release_s: float) -> Array:
        """From 0 to 1 over `onset_s` after the start, and back over `release_s` after the end."""
        return ease((times_s - self.start_s) / onset_s) * (1 - ease((times_s - self.end_s) / release_s))


def ease(x: Array) -> Array:
    """0 below 0, 1 above 1, and smooth in between."""
    x = np.clip(x, 0, 1)
    return np.asarray(x * x * (3 - 2 * x))


def of_kind(faults: Iterable[Fault], *kinds: str) -> list[Fault]:
    return [fault for fault in faults if fault.kind in kinds]


def damage(faults: Iterable[Fault], kind: Damage, times_s: Array) -> Array:
    return sum((fault.grown(times_s) for fault in of_kind(faults, kind)), np.zeros(times_s.shape))


def tilt_towards_deg(faults: Iterable[Fault], heading_deg: float, times_s: Array) -> Array:
    parts = (
        f.grown(times_s) * np.cos(np.radians(f.heading_deg - heading_deg)) for f in of_kind(faults, "tilt")
    )
    return sum(parts, np.zeros(times_s.shape))


_BAD_SAMPLES_PER_WINDOW = 5


def spoil(values: NDArray[np.float32], times_s: Array, fault: Fault, random: np.random.Generator) -> None:
    """Put a sensor fault into one window of a channel's readings."""
    active = (times_s >= fault.start_s) & (times_s < fault.end_s)
    if fault.kind in ("spikes", "sentinel"):
        chosen = np.zeros(values.size, dtype=bool)
        chosen[random.integers(values.size, size=min(_BAD_SAMPLES_PER_WINDOW, values.size // 50 + 1))] = True
        active &= chosen
    match fault.kind:
        case "flat" | "sentinel":
            values[active] = fault.amount
        case "clipping":
            values[active] = np.clip(values[active], -fault.amount, fault.amount)
        case "spikes":
            values[active] += fault.amount * random.choice((-1, 1), active.sum())
        case "rezero":
            values[active] += fault.amount
        case "drift":
            values += fault.amount * (np.clip(times_s, fault.start_s, fault.end_s) - fault.start_s) / 86400
        case "gain":
            values[active] *= fault.amount
        case "gap":
            values[active] = np.nan
