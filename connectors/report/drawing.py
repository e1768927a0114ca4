"""A side view of the structure, with each sensor and its health."""

from dataclasses import dataclass

from mudline.config.farm import Design
from mudline.config.sensors import Sensor
from mudline.connectors.report.standing import Standing
from mudline.pipeline.indicators import SEVERITY

_AXIS_X, _TOP_Y, _HEIGHT, _LEAST_GAP = 78.0, 34.0, 290.0, 19.0
_WIDTH_PER_M = 4.5
_KINDS = {
    "strain": "gauges",
    "acceleration": "accelerometers",
    "inclination": "inclinometer",
    "displacement": "LVDTs",
    "temperature": "temperature",
}


@dataclass(frozen=True)
class Health:
    channel: str
    status: str
    text: str


@dataclass(frozen=True)
class Group:
    """Sensors of one kind in one place."""

    name: str
    elevation_m: float | None
    sensors: list[Health]

    @property
    def status(self) -> str:
        return max((sensor.status for sensor in self.sensors), key=SEVERITY.__getitem__)


@dataclass(frozen=True)
class Drawing:
    """In the units of the SVG. Each mark is a group, its height, and that of its label."""

    to_scale: bool
    cans: list[str]
    top_y: float
    sea_y: float
    seabed_y: float
    marks: list[tuple[Group, float, float]]
    groups: list[Group]
    height: float


def draw(standing: Standing) -> Drawing:
    design, turbine = standing.farm.design_of(standing.turbine), standing.turbine
    groups = _groups(standing, design)
    levels = [group.elevation_m for group in groups if group.elevation_m is not None]
    if design.structure:
        structure = design.structure.at_depth(turbine.water_depth_m)
        seabed_m = structure.mudline_m
        cans = [
            (can.bottom_m, can.top_m, can.outer_diameter_m, can.top_outer_diameter_m or can.outer_diameter_m)
            for can in structure.cans
        ]
    else:
        seabed_m = -(turbine.water_depth_m or 20)
        cans = [(seabed_m - 15, 15, 6, 6), (15, max([80, *levels]), 6, 4)]
    low_m, high_m = min([0, *levels, *(can[0] for can in cans)]), max([1, *levels, *(can[1] for can in cans)])

    def y(elevation_m: float) -> float:
        return round(_TOP_Y + _HEIGHT * (high_m - elevation_m) / (high_m - low_m), 1)

    marks: list[tuple[Group, float, float]] = []
    for group in groups:
        if group.elevation_m is not None:
            at = y(group.elevation_m)
            marks.append((group, at, max(at, marks[-1][2] + _LEAST_GAP) if marks else at))
    outlines = [_outline(y(bottom), y(top), lower, upper) for bottom, top, lower, upper in cans]
    height = max([_TOP_Y + _HEIGHT, *(mark[2] for mark in marks)]) + 14
    top_y = y(max(can[1] for can in cans))
    return Drawing(design.structure is not None, outlines, top_y, y(0), y(seabed_m), marks, groups, height)


def _outline(bottom_y: float, top_y: float, lower_m: float, upper_m: float) -> str:
    corners = ((-lower_m, bottom_y), (lower_m, bottom_y), (upper_m, top_y), (-upper_m, top_y))
    return " ".join(f"{_AXIS_X + across * _WIDTH_PER_M / 2:.1f},{y}" for across, y in corners)


def _groups(standing: Standing, design: Design) -> list[Group]:
    """From the top down, then those with no elevation."""
    places: dict[tuple[str, float | None], list[Health]] = {}
    for sensor in standing.farm.sensors_of(standing.turbine):
        if standing.last_data is None or standing.stale:
            health = Health(sensor.channel, "unknown", "no data")
        elif fault := standing.faults.get(sensor.channel):
            health = Health(sensor.channel, "warning", fault)
        else:
            health = Health(sensor.channel, "ok", "")
        places.setdefault(_place(sensor, design), []).append(health)
    groups = [Group(name, elevation_m, sensors) for (name, elevation_m), sensors in places.items()]
    return sorted(groups, key=lambda group: (group.elevation_m is None, -(group.elevation_m or 0)))


def _place(sensor: Sensor, design: Design) -> tuple[str, float | None]:
    if sensor.kind not in _KINDS:
        return "weather and operation", None
    elevation_m = sensor.elevation_m
    if elevation_m is None and sensor.section is not None:
        elevation_m = design.sections[sensor.section].elevation_m
    return ("stopper gauges" if sensor.at_stopper else _KINDS[sensor.kind]), elevation_m
