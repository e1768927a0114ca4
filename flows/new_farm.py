"""Start a farm: a commented `farm.yaml`, with the channels of a sample file filled in."""

import datetime as dt
import json
import re
from collections import Counter
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from string import Template

from mudline.config.errors import SettingsError
from mudline.config.farm import Farm
from mudline.config.reading import ReadOptions
from mudline.config.sensors import dimensions_of
from mudline.config.units import find_unit
from mudline.connectors.readers.names import fold
from mudline.connectors.settings_file import parse_settings
from mudline.flows.file_summary import ChannelSummary, inspect_file
from mudline.pipeline.recording import Note

# What a channel's name suggests. The first that fits its unit is taken.
_NAMES = {
    "yaw": r"yaw|nacelle.?(pos|dir)",
    "rotor_speed": r"rot(or)?.?(speed|spd|rpm)|^rpm$",
    "wind_speed": r"wind.?(speed|spd)|^ws$|^wind$",
    "wave_height": r"wave|^hs$|^hm0$",
    "water_level": r"tide|water.?level|sea.?level",
    "power": r"power|pwr",
    "temperature": r"temp|^t\d+$|thermo",
    "acceleration": r"acc|^a[xyz]\d*$",
    "inclination": r"inc|tilt",
    "displacement": r"lvdt|^lv\d|disp|slip",
    "strain": r"strain|stress|dms|^sg|_sg",
}
# Units that leave no doubt. A length in m, an angle or a pressure could be many things.
_KINDS_BY_UNIT = {"strain": "strain", "acceleration": "acceleration", "temperature": "temperature"}
_KINDS_BY_UNIT |= {"MPa": "strain", "mm": "displacement", "mrad": "inclination"}
_EXAMPLE_LAYOUT = """\
  standard:                       # CHECK: examples; `mudline init --from FILE` fills in your own
    - {channel: SG000, kind: strain, unit: microstrain, section: section_1, heading_deg: 0}
    - {channel: SG090, kind: strain, unit: microstrain, section: section_1, heading_deg: 90}
    - {channel: SG180, kind: strain, unit: microstrain, section: section_1, heading_deg: 180}
    - {channel: SG270, kind: strain, unit: microstrain, section: section_1, heading_deg: 270}
    - {channel: AX1, kind: acceleration, unit: m/s2, elevation_m: 64, heading_deg: 0}
    - {channel: AY1, kind: acceleration, unit: m/s2, elevation_m: 64, heading_deg: 90}"""


@dataclass(frozen=True)
class NewFarm:
    """`sensors` are the file's channels that were filled in; `left_out` are there as comments."""

    path: Path
    sensors: list[str]
    left_out: list[str]
    notes: list[Note]


def init_farm(
    folder: Path | str, sample: Path | str | None = None, options: ReadOptions | None = None
) -> NewFarm:
    """Write `folder/farm.yaml`, which must not exist. `options` are for `sample`, and are kept."""
    path, options = Path(folder) / "farm.yaml", options or ReadOptions()
    if path.exists() or path.is_symlink():
        raise SettingsError(f"{path} exists already, and was left as it is. Edit it, or give another folder.")
    summary = inspect_file(sample, options) if sample is not None else None
    channels = summary.channels if summary else []
    kinds = {name: (channel, _kind(name, channel.unit)) for name, channel in _by_short_name(channels).items()}
    first = min((channel.start for channel in channels if channel.start), default=dt.datetime.now(dt.UTC))
    text = Template((files("mudline.config") / "data" / "starter_farm.yaml").read_text("utf-8")).substitute(
        name=_quoted(path.resolve().parent.name or "farm"),
        commissioned=f"{first:%Y-%m-%d}",
        timezone=_quoted(options.timezone or "UTC") if _is_named(options.timezone) else "UTC",
        layout=_layout(kinds) if summary else _EXAMPLE_LAYOUT,
        reading=_reading(options),
    )
    text = re.sub(r"(?m)^((?:commissioned|timezone): \S+) +#", lambda line: f"{line[1]:<33} #", text)
    parse_settings(text, Farm, str(path))
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("x", encoding="utf-8") as file:
        file.write(text)
    sensors = [name for name, (_, kind) in kinds.items() if kind]
    notes = [*(summary.notes if summary else ()), *_to_do(kinds, options)]
    return NewFarm(path, sensors, [name for name in kinds if name not in sensors], notes)


def _is_named(timezone: str | None) -> bool:
    return timezone is not None and not re.search(r"^(UTC)?[-+]", timezone)


def _quoted(text: str) -> str:
    if re.fullmatch(r"[A-Za-z][A-Za-z0-9_/-]*", text) and text.lower() not in ("null", "true", "false"):
        return text
    return json.dumps(text, ensure_ascii=not text.isprintable())


def _by_short_name(channels: list[ChannelSummary]) -> dict[str, ChannelSummary]:
    """Without its group, where that leaves a name unique."""
    short = [channel.name.partition("/")[2] or channel.name for channel in channels]
    counts = Counter(map(fold, short))
    usable = [counts[fold(name)] == 1 and len(name) > 2 for name in short]
    return {name if ok else c.name: c for name, ok, c in zip(short, usable, channels, strict=True)}


def _kind(name: str, unit: str | None) -> str | None:
    known = find_unit(unit)
    for kind, pattern in _NAMES.items():
        fits = unit is None or (known is not None and known.dimension in dimensions_of(kind))
        if fits and re.search(pattern, name.casefold()):
            return kind
    return _KINDS_BY_UNIT.get(known.name, _KINDS_BY_UNIT.get(known.dimension)) if known else None


def _layout(kinds: dict[str, tuple[ChannelSummary, str | None]]) -> str:
    filled, others, seen = [], [], set()
    for name, (channel, kind) in kinds.items():
        known = find_unit(channel.unit)
        unit = f", unit: {_quoted(known.name if known else channel.unit)}" if channel.unit else ""
        if kind is None or name.casefold() in seen:
            others.append(f"    # - {{channel: {_quoted(name)}, kind: ?{unit or ', unit: ?'}}}")
            continue
        seen.add(name.casefold())
        section = ", section: section_1" if kind == "strain" else ""
        remark = "" if unit else "   # CHECK: the file states no unit; add `unit`"
        filled.append(f"    - {{channel: {_quoted(name)}, kind: {kind}{unit}{section}}}{remark}")
    opening = "  standard:                       # CHECK: each kind is taken from the channel's unit and name"
    lines = (
        [opening, *filled]
        if filled
        else ["  standard: []                    # CHECK: remove [] to add sensors"]
    )
    if others:
        lines += ["    # Of no known kind. To use one, fill in each ? and remove the #.", *others]
    return "\n".join(lines)


def _reading(options: ReadOptions) -> str:
    # A start belongs to one file. Units stay, as they overrule the files' own.
    given = options.model_dump(exclude_defaults=True, exclude={"start"})
    if _is_named(options.timezone):
        del given["timezone"]
    remark = "# what the loggers' files leave open"
    if not given:
        return f"# reading:                        {remark}\n#   date_order: dmy\n#   sample_rate_hz: 25"
    lines = [f"  {key}: {json.dumps(value, ensure_ascii=False)}" for key, value in given.items()]
    return "\n".join([f"reading:                          {remark}", *lines])


def _to_do(kinds: dict[str, tuple[ChannelSummary, str | None]], options: ReadOptions) -> list[Note]:
    channels = [channel for channel, _ in kinds.values()]
    unitless = [name for name, (channel, kind) in kinds.items() if kind and channel.unit is None]
    unknown = [name for name, (_, kind) in kinds.items() if kind is None]
    notes = []
    if unitless:
        notes.append(
            Note("no_unit", f"the file states no unit for {_some(unitless)}. Add `unit` in farm.yaml.")
        )
    if unknown:
        notes.append(
            Note("no_kind", f"{_some(unknown)}: of no known kind, so written as comments in farm.yaml.")
        )
    if any(channel.sample_rate_hz is None and channel.samples > 1 for channel in channels):
        notes.append(
            Note("no_sample_rate", "the file gives no sample rate. Add `sample_rate_hz` under `reading:`.")
        )
    if options.start or any(channel.start is None for channel in channels):
        message = (
            "a backfill needs each file's start. If it is in their names, add `name_format` under `reading:`."
        )
        notes.append(Note("no_start", message))
    return notes


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
