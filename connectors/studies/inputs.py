"""Put a study's inputs together: the published case, then the farm, then what the user gives."""

from collections.abc import Iterable, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from mudline.config.defaults import Defaults, Place, leaves, overlay
from mudline.config.errors import SettingsError
from mudline.connectors.settings_file import load_settings

_CURRENCY = (("currency",), ("exchange_rate",))


def load_inputs(model: type[Defaults], given: Path | str | Mapping[str, Any] | None) -> Defaults:
    """The inputs in a YAML file or a mapping, or with neither the published case."""
    if isinstance(given, str | Path):
        return load_settings(Path(given), model)
    return _checked(model, dict(given or {}), "inputs")


def with_keys(inputs: Defaults, keys: Mapping[str, Any]) -> Defaults:
    """The inputs with some keys replaced, as flags do."""
    for name in keys:
        if name not in type(inputs).model_fields:
            raise SettingsError(f"--{name} does not apply to this study; leave it out")
    return _checked(type(inputs), overlay(inputs.model_dump(), dict(keys)), "flags") if keys else inputs


def with_farm(inputs: Defaults, supplied: dict[str, Any]) -> tuple[Defaults, list[str]]:
    """The inputs with what a farm supplies, except where the user changed a default, and the keys taken."""
    changes, tree = inputs.changes(), inputs.model_dump()
    if "currency" in supplied and supplied["currency"] != tree["currency"]:
        if any(entry.money or entry.place in _CURRENCY for entry in changes):
            raise SettingsError(
                f"The farm's costs are in {supplied['currency']}, but the inputs are in {tree['currency']}. "
                f"Set `currency: {supplied['currency']}` in the inputs, and give their prices in it."
            )
        tree = _nested((entry.place, entry.value) for entry in changes)  # default prices are converted afresh
    own = {entry.place for entry in changes}
    taken = [(place, value) for place, value in leaves(supplied) if place not in own]
    merged = _checked(type(inputs), overlay(tree, _nested(taken)), "the inputs, with the farm's values")
    return merged, list(dict.fromkeys(place[0] for place, _ in taken))


def is_published_case(inputs: Defaults) -> bool:
    return all(entry.origin == "method" for entry in inputs.changes())


def own_defaults(inputs: Defaults, from_farm: Iterable[str] = ()) -> list[str]:
    """The keys whose values are our assumptions: neither published nor given."""
    changed, names = {entry.place for entry in inputs.changes()}, []
    for top, group in groupby(inputs.entries(), key=lambda entry: entry.place[0]):
        entries = list(group)
        own = [entry.place for entry in entries if entry.origin == "own" and entry.place not in changed]
        if own and top not in from_farm:
            inner = ", ".join(dict.fromkeys(place[-1] for place in own))
            whole = all(entry.origin == "own" for entry in entries)
            names.append(top if len(own) == len(entries) else f"{top} ({'in part' if whole else inner})")
    return names


def _nested(values: Iterable[tuple[Place, Any]]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for place, value in values:
        branch = tree
        for name in place[:-1]:
            branch = branch.setdefault(name, {})
        branch[place[-1]] = value
    return tree


def _checked(model: type[Defaults], data: dict[str, Any], origin: str) -> Defaults:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"]))
        where = f"--{place}" if origin == "flags" else f"{origin}, {place}" if place else origin
        raise SettingsError(f"{where}: {problem['msg'].removeprefix('Value error, ')}") from None
