"""What a file does not say about itself."""

import codecs
import datetime as dt
import re
import zoneinfo
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from mudline.config.base import Positive, Settings, nearest
from mudline.config.sensors import CONTEXT_KINDS, dimensions_of
from mudline.config.units import find_unit, unit_names

TIME_FORMATS = ("s", "ms", "us", "ns", "min", "h", "unix", "spreadsheet", "matlab", "labview")
SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}


def find_zone(name: str) -> dt.tzinfo:
    """The time zone of a name such as Europe/Berlin, or of a fixed offset such as +01:00."""
    if name.upper() == "UTC":
        return dt.UTC
    if offset := re.fullmatch(r"(?:UTC)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name):
        size = dt.timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return dt.timezone(-size if offset[1] == "-" else size)
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"unknown time zone '{name}'; use UTC, Europe/Berlin, +01:00 or the like") from None


def _check_zone(name: str) -> str:
    find_zone(name)
    return name


def _iso_time(value: object) -> dt.datetime:
    try:
        return dt.datetime.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError(f"'{value}' is not a time; write it as 2024-03-01T12:00:00") from None


class ReadOptions(Settings):
    """Answers to what a data file leaves open. Only `units` overrules what a file states."""

    timezone: Annotated[str, AfterValidator(_check_zone)] | None = None
    sample_rate_hz: Positive | None = None
    start: Annotated[dt.datetime, BeforeValidator(_iso_time)] | None = None
    name_format: str | None = None
    time_column: str | None = None
    time_format: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    clock: Literal["24h", "12h_from_am", "12h_from_pm"] | None = None
    repeated_hour: Literal["first", "second"] | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: str | None = None
    units: dict[str, str] = Field(default_factory=dict)

    @field_validator("time_format")
    @classmethod
    def _check_time_format(cls, value: str | None) -> str | None:
        if value is not None and value not in TIME_FORMATS and "%" not in value:
            raise ValueError(f"use one of {', '.join(TIME_FORMATS)}, or a pattern such as '%d.%m.%Y %H:%M'")
        return value

    @field_validator("name_format")
    @classmethod
    def _check_name_format(cls, value: str | None) -> str | None:
        if value is None:
            return None
        codes = re.findall("%(.?)", value)
        found = set(codes)
        dated = found & {"Y", "y"} and ("j" in found or ("d" in found and found & {"m", "b"}))
        if not dated or len(found) < len(codes) or not found <= set("YymbdjHMSf"):
            raise ValueError(
                "give the year and the day with %Y %y %m %b %d %j, and any of %H %M %S %f, each once, "
                "such as '%d%m%y_%H%M'"
            )
        return value

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, value: str | None) -> str | None:
        try:
            "a".encode(value or "utf-8")
        except LookupError:
            raise ValueError(f"unknown encoding '{value}'; use a name such as utf-8 or cp1252") from None
        return value and codecs.lookup(value).name

    @field_validator("separator")
    @classmethod
    def _check_separator(cls, value: str | None) -> str | None:
        value = SEPARATORS.get(value or "", value)
        if value is not None and (len(value) != 1 or not value.isascii() or value in '"\r\n'):
            raise ValueError(f"use one character, or one of {', '.join(SEPARATORS)}")
        return value


class ContextColumn(Settings):
    """A column of a context table. Its value is `reading * scale + offset`, in `unit`."""

    column: str
    unit: str | None = None
    scale: float = 1.0
    offset: float = 0.0

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, data: object) -> object:
        return {"column": data} if isinstance(data, str) else data


class ContextTable(Settings):
    """A SCADA or metocean table to join to the windows."""

    files: str | tuple[str, ...]
    stamp: Literal["start", "middle", "end"]
    columns: dict[str, ContextColumn] = Field(min_length=1)
    interval_minutes: Annotated[float, Field(gt=0, le=1440)] | None = None
    turbine_column: str | None = None
    turbine_names: dict[str, str] = Field(default_factory=dict)
    turbine: str | None = None
    missing: tuple[float, ...] = ()
    reading: ReadOptions | None = None

    @model_validator(mode="before")
    @classmethod
    def _ask_for_stamp(cls, data: object) -> object:
        if isinstance(data, dict) and "stamp" not in data:
            raise ValueError(
                "add `stamp: start`, `stamp: middle` or `stamp: end`: the point of its interval that a row's "
                "time marks. A wrong guess would shift every row"
            )
        return data

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.turbine is not None and self.turbine_column is not None:
            raise ValueError("give `turbine` or `turbine_column`, not both")
        for kind, column in self.columns.items():
            if kind not in CONTEXT_KINDS:
                raise ValueError(f"columns: '{kind}' is no kind of context; {nearest(kind, CONTEXT_KINDS)}")
            unit, dimensions = find_unit(column.unit), dimensions_of(kind)
            if column.unit is not None and (unit is None or unit.dimension not in dimensions):
                raise ValueError(
                    f"columns.{kind}: unit '{column.unit}' does not fit; use one of {unit_names(*dimensions)}"
                )
        return self
