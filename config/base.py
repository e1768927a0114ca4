"""What all settings share: frozen, finite, and strict about unknown keys."""

import datetime as dt
import difflib
from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]


def nearest(word: str, known: Iterable[str]) -> str:
    """A hint for an unknown name: the closest known one, else all of them."""
    names = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), names, n=1, cutoff=0.5)
    if close:
        return f"did you mean '{names[close[0]]}'?"
    return f"known: {', '.join(names.values())}" if names else "none is defined"


def _iso_only(value: Any) -> Any:
    # pydantic would take a bare number, such as the year 2018, as seconds since 1970.
    if isinstance(value, dt.date):
        return value
    try:
        return dt.datetime.fromisoformat(str(value).strip().replace("/", "-"))
    except ValueError:
        raise ValueError(f"'{value}' is not a date; write it year first, as 2018-06-01") from None


def _to_day(value: Any) -> Any:
    value = _iso_only(value)
    return value.date() if isinstance(value, dt.datetime) else value


def _to_utc(value: dt.datetime) -> dt.datetime:
    return value.replace(tzinfo=dt.UTC) if value.tzinfo is None else value.astimezone(dt.UTC)


Day = Annotated[dt.date, BeforeValidator(_to_day)]
# A time in the settings is UTC unless it carries an offset.
Moment = Annotated[dt.datetime, BeforeValidator(_iso_only), AfterValidator(_to_utc)]


class Settings(BaseModel):
    """Base of every settings model."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        validate_by_name=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in known and key not in cls.model_fields:
                    raise ValueError(f"unknown key '{key}'; {nearest(str(key), known)}")
        return data
