"""The model of `farm.yaml`."""

import re
from collections import Counter
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from mudline.config.acquisition import Dau, ServerSettings
from mudline.config.alerts import AlertSettings
from mudline.config.base import Day, Moment, Positive, Settings, nearest
from mudline.config.corrosion import CorrosionZone
from mudline.config.fatigue import FatigueSettings, Section
from mudline.config.inspection import InspectionSettings
from mudline.config.modal import ModalSettings, Mode
from mudline.config.movement import Grout, Tilt
from mudline.config.quality import QualitySettings
from mudline.config.reading import ContextTable, ReadOptions, find_zone
from mudline.config.sensors import Sensor
from mudline.config.structure import Structure
from mudline.config.web import WebSettings


class Design(Settings):
    """What the turbines of one foundation design share."""

    sections: dict[str, Section] = Field(default_factory=dict)
    modes: dict[str, Mode] = Field(default_factory=dict)
    modal: ModalSettings = Field(default_factory=ModalSettings)
    grout: Grout = Field(default_factory=Grout)
    tilt: Tilt = Field(default_factory=Tilt)
    corrosion: dict[str, CorrosionZone] = Field(default_factory=dict)
    structure: Structure | None = None

    @model_validator(mode="after")
    def _check_zones(self) -> Self:
        for name, section in self.sections.items():
            _refuse_unknown(f"section {name}: corrosion_zone", section.corrosion_zone, list(self.corrosion))
        return self


class Exclusion(Settings):
    """A period whose data is not assessed. With no channels it covers them all."""

    start: Moment = Field(alias="from")
    end: Moment | None = Field(default=None, alias="to")
    channels: tuple[str, ...] = ()
    reason: str = "excluded in the settings"

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.end is not None and self.end <= self.start:
            raise ValueError("`to` must come after `from`; a bare date means 00:00 UTC of that day")
        return self


class Turbine(Settings):
    """One turbine. With no `sensors` it is not instrumented, but is still planned for."""

    id: str
    design: str
    sensors: str | None = None
    files: str | tuple[str, ...] | None = None
    reading: ReadOptions | None = None
    inbox: str | None = None
    daus: tuple[Dau, ...] = ()
    commissioned: Day | None = None
    baseline_from: Moment | None = None
    exclude: tuple[Exclusion, ...] = ()
    latitude_deg: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude_deg: Annotated[float, Field(ge=-180, le=180)] | None = None
    water_depth_m: Positive | None = None
    turbines_on_string: Annotated[int, Field(ge=1)] = 1
    deviations: tuple[str, ...] = ()

    @field_validator("id")
    @classmethod
    def _check_id(cls, value: str) -> str:
        # The id names folders, so it must not be able to lead out of the farm.
        if not value.strip(". ") or len(value) > 64 or re.search(r"[/\\\x00-\x1f]", value):
            raise ValueError(f"{value!r} cannot be an id; use 1 to 64 characters and no slash, such as A01")
        return value


class Farm(Settings):
    """A wind farm: its designs, sensor layouts and turbines."""

    name: str
    commissioned: Day
    design_life_years: Positive = 25.0
    timezone: str = "UTC"
    baseline_days: Positive = 14.0
    stale_after_days: Positive = 7.0
    simulated: bool = False
    designs: dict[str, Design]
    sensor_layouts: dict[str, tuple[Sensor, ...]] = Field(default_factory=dict)
    turbines: tuple[Turbine, ...] = Field(min_length=1)
    reading: ReadOptions = Field(default_factory=ReadOptions)
    context: tuple[ContextTable, ...] = ()
    quality: QualitySettings = Field(default_factory=QualitySettings)
    fatigue: FatigueSettings = Field(default_factory=FatigueSettings)
    inspection: InspectionSettings = Field(default_factory=InspectionSettings)
    alerts: AlertSettings = Field(default_factory=AlertSettings)
    server: ServerSettings = Field(default_factory=ServerSettings)
    web: WebSettings = Field(default_factory=WebSettings)

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, value: str) -> str:
        find_zone(value)
        return value

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        _refuse_repeats("turbines: id", [turbine.id for turbine in self.turbines])
        for name, layout in self.sensor_layouts.items():
            _refuse_repeats(f"sensor_layouts.{name}: channel", [sensor.channel for sensor in layout])
        for turbine in self.turbines:
            place = f"turbine {turbine.id}"
            _refuse_unknown(f"{place}: design", turbine.design, list(self.designs))
            _refuse_unknown(f"{place}: sensor layout", turbine.sensors, list(self.sensor_layouts))
            sensors, sections = self.sensors_of(turbine), list(self.design_of(turbine).sections)
            for sensor in sensors:
                _refuse_unknown(f"{place}, channel {sensor.channel}: section", sensor.section, sections)
            for exclusion in turbine.exclude:
                for channel in exclusion.channels:
                    _refuse_unknown(f"{place}, exclude: channel", channel, [s.channel for s in sensors])
        return self

    def design_of(self, turbine: Turbine) -> Design:
        return self.designs[turbine.design]

    def sensors_of(self, turbine: Turbine) -> tuple[Sensor, ...]:
        return self.sensor_layouts[turbine.sensors] if turbine.sensors is not None else ()

    def reading_of(self, turbine: Turbine) -> ReadOptions:
        """The turbine's own reading options over the farm's."""
        own = {"timezone": self.reading.timezone or self.timezone}
        if turbine.reading is not None:
            own |= {key: getattr(turbine.reading, key) for key in turbine.reading.model_fields_set}
        return self.reading.model_copy(update=own)


def _refuse_repeats(what: str, names: list[str]) -> None:
    counts = Counter(name.casefold() for name in names)
    for name in names:
        if counts[name.casefold()] > 1:
            raise ValueError(f"{what} '{name}' is listed twice; rename or remove one")


def _refuse_unknown(what: str, name: str | None, known: list[str]) -> None:
    if name is not None and name not in known:
        raise ValueError(f"{what} '{name}' is not defined; {nearest(name, known)}")
