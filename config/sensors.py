"""A sensor: what it measures, where it sits, and its calibration over time."""

import datetime as dt
from typing import Literal, Self

from pydantic import Field, model_validator

from mudline.config.base import Moment, Settings
from mudline.config.units import find_unit, unit_names

Kind = Literal[
    "strain",
    "acceleration",
    "inclination",
    "displacement",
    "temperature",
    "water_level",
    "wind_speed",
    "wave_height",
    "rotor_speed",
    "yaw",
    "power",
]

# The unit of each kind inside the pipeline and the store.
KIND_UNITS: dict[str, str] = {
    "strain": "microstrain",
    "acceleration": "m/s2",
    "inclination": "deg",
    "displacement": "mm",
    "temperature": "degC",
    "water_level": "m",
    "wind_speed": "m/s",
    "wave_height": "m",
    "rotor_speed": "rpm",
    "yaw": "deg",
    "power": "kW",
}
CONTEXT_KINDS = ("wind_speed", "wave_height", "water_level", "rotor_speed", "yaw", "power", "temperature")


def dimensions_of(kind: str) -> tuple[str, ...]:
    """The dimensions that a sensor of this kind may read in."""
    unit = find_unit(KIND_UNITS[kind])
    return ("strain", "stress") if kind == "strain" or unit is None else (unit.dimension,)


class Calibration(Settings):
    """The calibration from a time on. What is left out stays as it was."""

    start: Moment = Field(alias="from")
    scale: float | None = None
    zero: float | None = None
    thermal_coefficient: float | None = None


class Sensor(Settings):
    """The value is `(reading - zero) * scale`, in `unit`.

    A strain gauge then loses `thermal_coefficient * (temperature - reference_temperature_c)`, with the
    coefficient in `unit` per kelvin.
    """

    channel: str = Field(min_length=1)
    kind: Kind
    unit: str | None = None
    section: str | None = None
    elevation_m: float | None = None
    heading_deg: float | None = None
    surface: Literal["outer", "inner"] = "outer"
    at_stopper: bool = False
    scale: float = 1.0
    zero: float = 0.0
    thermal_coefficient: float | Literal["fit"] = 0.0
    reference_temperature_c: float = 10.0
    changes: tuple[Calibration, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        unit, dimensions = find_unit(self.unit), dimensions_of(self.kind)
        if self.unit is not None and (unit is None or unit.dimension not in dimensions):
            raise ValueError(
                f"unit '{self.unit}' does not fit kind {self.kind}; use one of {unit_names(*dimensions)}"
            )
        if self.unit is None and (self.zero or self.changes or self.thermal_coefficient not in (0, "fit")):
            raise ValueError("zero, changes and thermal_coefficient need a unit; add `unit`")
        if self.scale == 0 or any(change.scale == 0 for change in self.changes):
            raise ValueError("a scale of 0 would erase the signal; to drop a period, use `exclude`")
        if self.kind == "strain" and self.section is None and not self.at_stopper:
            raise ValueError("a strain gauge needs the `section` that it sits on")
        return self

    def at(self, time: dt.datetime) -> "Sensor":
        """This sensor with the calibration in force at `time`, and no changes."""
        if not self.changes:
            return self
        update: dict[str, object] = {"changes": ()}
        for change in sorted(self.changes, key=lambda change: change.start):
            if change.start <= time:
                update |= change.model_dump(exclude={"start"}, exclude_none=True)
        return self.model_copy(update=update)
