"""What a turbine's settings offer to virtual sensing: sections without gauges, and sensors to expand."""

from dataclasses import dataclass

from mudline.config.farm import Farm, Turbine
from mudline.config.fatigue import Section
from mudline.config.sensors import Sensor
from mudline.config.structure import Structure
from mudline.pipeline.fatigue.ring import section_gauges
from mudline.pipeline.structure.shapes import Probe, Quantity

_NACELLE_M = 10.0  # a sensor this far above the top can still moves with it


@dataclass(frozen=True, eq=False)
class Layout:
    """`rings` are the gauges by section; `motion` the accelerometers and inclinometers that have a place."""

    structure: Structure
    sections: dict[str, Section]
    virtual: dict[str, Section]
    rings: dict[str, list[Sensor]]
    motion: dict[Sensor, Probe]
    sensors: tuple[Sensor, ...]

    @property
    def inputs(self) -> list[Sensor]:
        return [*(gauge for gauges in self.rings.values() for gauge in gauges), *self.motion]


def structure_of(farm: Farm, turbine: Turbine) -> Structure | None:
    structure = farm.design_of(turbine).structure
    return None if structure is None else structure.at_depth(turbine.water_depth_m)


def layout_of(farm: Farm, turbine: Turbine) -> Layout | None:
    """None where there is no geometry, no sensor to expand, or virtual sensing is turned off."""
    structure, design, sensors = (
        structure_of(farm, turbine),
        farm.design_of(turbine),
        farm.sensors_of(turbine),
    )
    if structure is None or design.structure is None or not structure.virtual_sensing.enabled:
        return None
    sections, rings, virtual = {}, {}, {}
    for name, section in design.sections.items():
        # The design's mudline weld is at this turbine's own mudline.
        elevation_m = design.structure.moved(section.elevation_m, turbine.water_depth_m)
        if not structure.base_m <= elevation_m <= structure.top_m:
            continue
        sections[name] = section.model_copy(update={"elevation_m": elevation_m})
        gauges = section_gauges(name, sensors)
        if not gauges:
            virtual[name] = sections[name]
        elif len(placed := [gauge for gauge in gauges if gauge.heading_deg is not None]) >= 3:
            rings[name] = placed
    motion = {sensor: probe for sensor in sensors if (probe := _probe(sensor, structure))}
    return Layout(structure, sections, virtual, rings, motion, sensors) if rings or motion else None


def virtual_sections(farm: Farm, turbine: Turbine) -> dict[str, Section]:
    """The sections whose stress comes from virtual sensing."""
    layout = layout_of(farm, turbine)
    return layout.virtual if layout else {}


def _probe(sensor: Sensor, structure: Structure) -> Probe | None:
    if sensor.kind not in ("acceleration", "inclination") or sensor.heading_deg is None:
        return None
    if (
        sensor.elevation_m is None
        or not structure.base_m < sensor.elevation_m <= structure.top_m + _NACELLE_M
    ):
        return None
    quantity: Quantity = "acceleration" if sensor.kind == "acceleration" else "inclination"
    return Probe(quantity, sensor.elevation_m, sensor.heading_deg, sensor.channel)
