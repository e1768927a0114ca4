"""Sensors whose features are computed together, and the settings that those features depend on."""

import hashlib
import json
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from mudline.config.farm import Exclusion, Farm, Turbine
from mudline.config.sensors import Sensor
from mudline.pipeline import quality
from mudline.pipeline.fatigue import features as fatigue
from mudline.pipeline.modal import features as modal
from mudline.pipeline.recording import WINDOW_NS, moment, nanoseconds
from mudline.pipeline.windows.calibration import modulus_gpa

# Raise it when a correction changes stored features: the next backfill then recomputes them.
METHOD_VERSION = 1
ACCELEROMETERS = "accelerometers"


def digest(settings: Any) -> str:
    """A short fingerprint of JSON-like data."""
    return hashlib.sha256(json.dumps(settings, sort_keys=True, default=str).encode()).hexdigest()[:12]


@dataclass(frozen=True, eq=False)
class Group:
    """`sensors` get features. `aids` are only read: the thermometers that compensate a ring."""

    name: str
    sensors: tuple[Sensor, ...]
    settings: dict[str, Any]
    section: str | None = None
    aids: tuple[Sensor, ...] = ()
    exclusions: tuple[Exclusion, ...] = ()
    _digests: dict[object, str] = field(default_factory=dict)

    @cached_property
    def inputs(self) -> tuple[Sensor, ...]:
        return self.sensors + self.aids

    @cached_property
    def _changes_ns(self) -> list[int]:
        return sorted(nanoseconds(change.start) for sensor in self.inputs for change in sensor.changes)

    def blanked_at(self, window_ns: int) -> tuple[str, ...]:
        """Excluded channels that the rest of the group must be computed without.

        When all are excluded the features stay, unused, so that the exclusion can be lifted with no samples.
        """
        if not self.exclusions:
            return ()
        start, end = moment(window_ns), moment(window_ns + WINDOW_NS)
        spans = [e for e in self.exclusions if e.start < end and (e.end is None or e.end > start)]
        excluded = {channel for exclusion in spans for channel in exclusion.channels}
        if excluded >= {sensor.channel for sensor in self.sensors}:
            return ()
        return tuple(sensor.channel for sensor in self.inputs if sensor.channel in excluded)

    def digest_at(self, window_ns: int) -> str:
        """Fingerprint of the settings in force in a window. A dated change leaves earlier windows valid."""
        changes = self._changes_ns
        era = (
            bisect_right(changes, window_ns),
            bisect_left(changes, window_ns + WINDOW_NS),
            self.blanked_at(window_ns),
        )
        if era not in self._digests:
            times = [window_ns, *changes[era[0] : era[1]]]
            sensors = [{s.channel: _bearing(s.at(moment(time))) for s in self.inputs} for time in times]
            self._digests[era] = digest([self.settings, sensors, times[1:], era[2]])
        return self._digests[era]


def _bearing(sensor: Sensor) -> dict[str, Any]:
    """What of a sensor bears on its features. A slow channel's place is used only at assessment."""
    keys = {"kind", "unit", "scale", "zero"}
    if sensor.kind in ("strain", "acceleration"):
        keys |= {"heading_deg", "elevation_m", "surface"}
    if sensor.thermal_coefficient not in (0, "fit"):
        keys |= {"thermal_coefficient", "reference_temperature_c"}
    return sensor.model_dump(include=keys)


def groups_of(farm: Farm, turbine: Turbine) -> dict[str, Group]:
    """Each section's gauges, all accelerometers, and every other sensor alone."""
    sensors, design = farm.sensors_of(turbine), farm.design_of(turbine)
    shared = {
        "method": METHOD_VERSION,
        "quality": quality.feature_settings(farm.quality),
        "sentinels": farm.quality.sentinels,
    }
    groups = []
    for name, section in design.sections.items():
        if gauges := tuple(
            s for s in sensors if s.kind == "strain" and s.section == name and not s.at_stopper
        ):
            wanted = fatigue.thermometers(name, sensors)
            aids = tuple(sensor for sensor in sensors if sensor.channel in wanted)
            own = {"fatigue": fatigue.feature_settings(section), "modulus": modulus_gpa(gauges[0], design)}
            groups.append(Group(f"section:{name}", gauges, shared | own, name, aids, turbine.exclude))
    if accelerometers := tuple(sensor for sensor in sensors if sensor.kind == "acceleration"):
        own = {"modal": modal.feature_settings(design.modal)}
        groups.append(Group(ACCELEROMETERS, accelerometers, shared | own, exclusions=turbine.exclude))
    grouped = {sensor.channel for group in groups for sensor in group.sensors}
    groups += [Group(f"channel:{s.channel}", (s,), shared) for s in sensors if s.channel not in grouped]
    return {group.name: group for group in groups}


def settings_digest(groups: dict[str, Group]) -> str:
    """Changes whenever any window's `digest_at` may have."""
    return digest(
        {g.name: [g.settings, [s.model_dump() for s in (*g.inputs, *g.exclusions)]] for g in groups.values()}
    )


def membership_digest(groups: dict[str, Group]) -> str:
    """Changes when files may hold something that was not asked of them before."""
    return digest(
        {group.name: sorted(sensor.channel for sensor in group.inputs) for group in groups.values()}
    )
