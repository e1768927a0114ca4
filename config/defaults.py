"""Settings that start from a published case: a user gives only what differs, at any depth."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from pydantic import BaseModel, BeforeValidator, Field, model_validator
from pydantic.fields import FieldInfo

from mudline.config.base import Positive, Settings

# `own`: the paper does not give it. `method`: it steers the calculation and leaves the case as published.
Origin = Literal["paper", "own", "method"]
Place = tuple[str, ...]
Count = Annotated[int, Field(ge=1, le=10_000)]
Seed = Annotated[int, Field(ge=0)]
Years = Annotated[int, Field(ge=1, le=100)]


def key(default: Any, meaning: str, origin: Origin = "paper", *, money: bool = False) -> Any:
    """A documented field. Give `...` for no default. With `money`, every number under it is a price."""
    return Field(default, description=meaning, json_schema_extra={"origin": origin, "money": money})


def mark(field: FieldInfo, name: str) -> Any:
    """What `key` recorded about a field: its `origin`, or whether it is `money`."""
    return field.json_schema_extra.get(name) if isinstance(field.json_schema_extra, dict) else None


def leaves(tree: Any, place: Place = ()) -> Iterator[tuple[Place, Any]]:
    """Each value of nested dictionaries, with the keys that lead to it."""
    if isinstance(tree, dict):
        for name, branch in tree.items():
            yield from leaves(branch, (*place, name))
    else:
        yield place, tree


def overlay(base: Any, over: Any) -> Any:
    """`over` laid on `base`: mappings merge, and anything else replaces."""
    if isinstance(base, dict) and isinstance(over, dict):
        return base | {name: overlay(base.get(name), value) for name, value in over.items()}
    return base if over is None and isinstance(base, dict) else over


class Entry(NamedTuple):
    """One value of the settings. Origin and money pass down from the keys above it."""

    place: Place
    value: Any
    origin: Origin = "paper"
    money: bool = False


def _entries(entry: Entry) -> Iterator[Entry]:
    place, value, origin, money = entry
    if isinstance(value, BaseModel):
        for name, field in type(value).model_fields.items():
            own_origin = (mark(field, "origin") or origin) if origin == "paper" else origin
            priced = money or bool(mark(field, "money"))
            yield from _entries(Entry((*place, name), getattr(value, name), own_origin, priced))
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from _entries(Entry((*place, name), item, origin, money))
    else:
        yield entry


def _tree(value: Any, rate: float, money: bool) -> Any:
    if isinstance(value, BaseModel):
        fields = type(value).model_fields.items()
        return {name: _tree(getattr(value, name), rate, money or mark(f, "money")) for name, f in fields}
    if isinstance(value, dict):
        return {name: _tree(item, rate, money) for name, item in value.items()}
    return value * rate if money and value else value


class Defaults(Settings):
    """Lays what is given over the defaults, so that one nested key can change alone."""

    @classmethod
    def default_tree(cls, price_factor: float = 1.0) -> dict[str, Any]:
        """The defaults as nested dictionaries, with each price multiplied by `price_factor`."""
        fields = cls.model_fields.items()
        return {name: _tree(f.default, price_factor, mark(f, "money")) for name, f in fields}

    @classmethod
    def complete(cls, given: dict[str, Any]) -> dict[str, Any]:
        """`given`, with the defaults for all that it leaves out."""
        return dict(overlay(cls.default_tree(), given))

    def entries(self) -> list[Entry]:
        return list(_entries(Entry((), self)))

    def changes(self) -> list[Entry]:
        """The values that differ from their defaults. A converted default price is not a change."""
        defaults = dict(leaves(self.default_tree(getattr(self, "exchange_rate", None) or 1.0)))
        return [e for e in self.entries() if e.place not in defaults or defaults[e.place] != e.value]

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, data: Any) -> Any:
        return cls.complete(data) if isinstance(data, dict) else data


def _currency_code(value: Any) -> str:
    code = {"€": "EUR", "£": "GBP"}.get(str(value).strip(), str(value).strip().upper())
    if not (len(code) == 3 and code.isascii() and code.isalpha()):
        raise ValueError(f"'{value or ''}' is not a currency code; use three letters, such as EUR or GBP")
    return code


Currency = Annotated[str, BeforeValidator(_currency_code)]


class Priced(Defaults):
    """Defaults with prices. A default price is never relabelled as another currency."""

    DEFAULT_CURRENCY: ClassVar[str] = "EUR"

    currency: Currency = key("EUR", "Of every result, and of every price written here.")
    exchange_rate: Positive | None = key(
        None,
        "With another currency: its units for one unit of the default currency. Converts prices left out.",
    )

    @classmethod
    def default_tree(cls, price_factor: float = 1.0) -> dict[str, Any]:
        return super().default_tree(price_factor) | {"currency": cls.DEFAULT_CURRENCY}

    @classmethod
    def complete(cls, given: dict[str, Any]) -> dict[str, Any]:
        home = cls.DEFAULT_CURRENCY
        try:
            currency = _currency_code(given.get("currency", home))
            rate = math.nan if given.get("exchange_rate") is None else float(given["exchange_rate"])
        except (TypeError, ValueError):  # left to the field's own check, which names its line
            return super().complete(given)
        if currency == home and rate != 1 and not math.isnan(rate):
            raise ValueError(f"exchange_rate converts from {home}; name your `currency`, or remove the rate")
        if currency == home or rate <= 0:
            return super().complete(given)
        tree = dict(overlay(cls.default_tree(rate), given))
        if rate != 1:
            cls._refuse_relabelling(dict(leaves(given)), currency)
        missing = [".".join(place) for place, value in leaves(tree) if value != value]
        if missing and math.isnan(rate):
            raise ValueError(
                f"the currency is {currency}, but {len(missing)} prices are left at their defaults in {home} "
                f"({', '.join(missing[:3])}); give them, or add `exchange_rate` ({currency} per {home})"
            )
        return tree

    @classmethod
    def _refuse_relabelling(cls, given: dict[Place, Any], currency: str) -> None:
        """A template in which only the currency was changed still holds the prices of the old one."""
        doubled = dict(leaves(cls.default_tree(2.0)))
        prices = {place: value for place, value in leaves(cls.default_tree()) if doubled[place] != value}
        same = [
            place for place, value in prices.items() if str(given.get(place)) in (f"{value:.12g}", str(value))
        ]
        if len(same) > max(2, len(prices) / 2):
            raise ValueError(
                f"the currency is {currency}, but {len(same)} prices are still the {cls.DEFAULT_CURRENCY} "
                f"defaults, such as {'.'.join(same[0])}; change them, or delete them to have "
                "`exchange_rate` convert them"
            )
