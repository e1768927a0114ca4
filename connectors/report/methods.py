"""The methods in a few words each, and the settings that results rest on."""

from collections.abc import Mapping
from typing import Any

import yaml

METHODS = {
    "fatigue": (
        "Fatigue",
        "Strain becomes stress at each gauge and every 10° around each ring. Cycles are counted by "
        "four-point rainflow with the windows' residues chained in time order, and summed by Miner's rule "
        "on the section's S-N curve. Unrecorded time and the future take the recorded rates, by wind and "
        "operating state where those are known. A section with no gauges rests on virtual sensing, on "
        "instrumented turbines of its design, or on design values.",
    ),
    "modes": (
        "Frequencies",
        "Modes are identified in each ten-minute window by covariance-driven stochastic subspace "
        "identification, and told from rotor harmonics. What tide, weather and the rotor do to each "
        "frequency is learned over the baseline and taken out. A control chart on the rest sets the "
        "status.",
    ),
    "scour": (
        "Scour",
        "The drops in frequency since the baseline are matched to a beam model on soil springs. It is an "
        "inference, and only a survey confirms it.",
    ),
    "grout": (
        "Grout",
        "Slip and rotation come from the plane through the LVDTs' ten-minute means, less what follows "
        "thrust and temperature. Steps are told from creep, and the trend gives the time to the limit.",
    ),
    "tilt": (
        "Tilt",
        "The inclinometers' ten-minute means, less what follows thrust and temperature. With no wind data "
        "it is the mean tilt, and the note says so.",
    ),
    "corrosion": (
        "Corrosion",
        "The wall thins at an uncertain, steady rate once its protection ends. Thickness readings update "
        "the wall and the rate by Bayes' rule. Life ends when the allowance is used up, which is not "
        "collapse.",
    ),
    "plan": (
        "Plan",
        "A visit is due at the earliest of: the rule set's interval; the calendar interval, where no "
        "monitor works; the day a weld's annual probability of failure would pass its target; and what a "
        "warning, a trend or an open defect calls for. An alarm calls for a visit now. Visits are grouped "
        "into campaigns by vessel and season. Costs and intervals that farm.yaml leaves out are defaults, "
        "not a standard's.",
    ),
}

# Only what is listed is shown. Addresses, accounts and paths have no place in a file that is sent on.
_FARM_KEYS = (
    "name", "commissioned", "design_life_years", "timezone", "baseline_days", "stale_after_days", "designs",
    "sensor_layouts", "turbines", "quality", "fatigue", "inspection",
)  # fmt: skip
_PRIVATE = {"turbines": ("daus", "inbox", "files", "reading"), "inspection": ("push", "metocean", "reading")}


def shown_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The engineering settings of a farm, given as plain data."""
    shown = {key: settings[key] for key in _FARM_KEYS}
    shown["turbines"] = [_without(turbine, _PRIVATE["turbines"]) for turbine in shown["turbines"]]
    shown["inspection"] = _without(shown["inspection"], _PRIVATE["inspection"])
    return shown


def _without(settings: Mapping[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key not in keys}


def yaml_text(settings: Any) -> str:
    """Short parts stand on one line, or the defaults alone would fill six pages."""
    top = yaml.representer.SafeRepresenter(sort_keys=False).represent_data(_stated(settings))
    _fold(top)
    if isinstance(top, yaml.CollectionNode):
        top.flow_style = False
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return str(yaml.serialize(top, Dumper=dumper, allow_unicode=True, width=120))


def _fold(node: yaml.Node) -> int:
    """Gives about the node's length as text."""
    if not isinstance(node, yaml.CollectionNode):
        return len(node.value) + 2
    is_mapping = isinstance(node, yaml.MappingNode)
    lengths = [_fold(part) for item in node.value for part in (item if is_mapping else [item])]
    node.flow_style = sum(lengths) < 260 or (not is_mapping and max(lengths) < 20)
    return sum(lengths)


def _stated(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _stated(item) for key, item in value.items() if item not in (None, [], {})}
    return [_stated(item) for item in value] if isinstance(value, list) else value
