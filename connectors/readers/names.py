"""Channel names as files spell them, and finding the channels that were asked for."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence

from mudline.config.units import find_unit
from mudline.connectors.readers import limits
from mudline.connectors.readers.source import Source

TIME_UNITS_S = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hours"), 3600.0),
    **dict.fromkeys(("d", "days"), 86400.0),
}
_OTHER_UNITS = {
    "-",
    "%",
    "v",
    "mv",
    "mv/v",
    "ma",
    "ohm",
    "hpa",
    "bar",
    "mbar",
    "kg",
    "kwh",
    "deg/s",
    "ts",
    "rn",
}
_TIME_WORD = (
    "time|timestamp|stamp|datetime|date|epoch|unix|posix|elapsed|zeit|zeitstempel|datum|tijd|tid|temps|t"
)
_TIME_PART = rf"{_TIME_WORD}|utc|local|rel|relative|abs|absolute|in|sample|excel|serial|datenum|of|day"


def fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def is_unit(text: str) -> bool:
    bare = fold(text).strip("[]() ")
    return find_unit(text) is not None or bare in _OTHER_UNITS or bare in TIME_UNITS_S


def split_unit(label: str) -> tuple[str, str | None]:
    """`DMS [um/m]` gives the name and the unit. In round brackets only a known unit counts."""
    label = label.strip()
    if found := re.fullmatch(r"(.+?)[\s_]*(?:\[([^\[\]]*)\]|\(([^()]*)\))", label):
        square, rounded = found[2], found[3]
        if square is not None and not square.strip().isdigit():
            return found[1], clean_unit(square)
        if rounded is not None and is_unit(rounded):
            return found[1], clean_unit(rounded)
    return label, None


def clean_unit(text: object) -> str | None:
    unit = str(text or "").strip("\0 \t")
    if unit[:1] + unit[-1:] in ("[]", "()"):
        unit = unit[1:-1].strip()
    return unit if unit not in ("", "-") else None


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", fold(name.rpartition("/")[2]))


def is_time_name(name: str) -> bool:
    """Whether a column of numbers with this name is the time: `t`, `Time (s)`, `unix_time_ms`."""
    if name.rpartition("/")[2].strip() == "T":  # a temperature
        return False
    words = _words(name)
    rest = [word for word in words if word not in TIME_UNITS_S]
    if not rest:
        return words in (["seconds"], ["sec"], ["secs"], ["milliseconds"])
    if "t" in rest and words[1:] in (["min"], ["h"], ["d"]):  # T_min
        return False
    known = all(re.fullmatch(f"(?:{_TIME_PART})+", word) for word in rest)
    return known and any(
        re.fullmatch(f"(?:{_TIME_WORD})+|datenum|utc", word) and word != "tt" for word in rest
    )


def time_unit_s(name: str, unit: str | None) -> float | None:
    """The seconds in one unit of a time column, if its header states it."""
    return next((TIME_UNITS_S[w] for w in (fold(unit or ""), *_words(name)[-1:]) if w in TIME_UNITS_S), None)


def matches(asked: str, labels: Sequence[str]) -> list[int]:
    """The labels that `asked` names most exactly: as spelt, then in any case, then by the bare name."""
    exact = [index for index, label in enumerate(labels) if label == asked]
    if exact:
        return exact
    key = fold(asked)
    ranked: dict[int, list[int]] = {}
    for index, label in enumerate(labels):
        if key in fold(label):
            name = split_unit(label)[0]
            forms = [fold(label), fold(name), fold(name).rpartition("/")[2], fold(name).partition("/")[2]]
            if key in forms:
                ranked.setdefault(forms.index(key), []).append(index)
    return ranked[min(ranked)] if ranked else []


def pick(
    source: Source, labels: Sequence[str], names: Sequence[str], wanted: Collection[str] | None
) -> list[tuple[int, str]]:
    """The position of each channel to read, with the name to give it."""
    if len(labels) > limits.MAX_CHANNELS:
        raise source.error(
            f"{len(labels):,} channels, over the limit of {limits.MAX_CHANNELS:,}. Are the samples in rows? "
            "Save each channel as a column."
        )
    if wanted is None:
        return list(enumerate(distinct(labels, names)))
    picked = []
    for asked in dict.fromkeys(wanted):
        found = matches(asked, labels)
        if len(found) > 1 and asked in (unique := distinct(labels, names)):
            found = [unique.index(asked)]
        if len(found) > 1:
            choices = ", ".join(f"'{distinct(labels, names)[index]}'" for index in found)
            raise source.error(f"'{asked}' fits more than one channel. Name it as one of {choices}.")
        found = found or matches(asked, distinct(labels, names))
        picked += [(index, asked) for index in found[:1]]
    return picked


def distinct(labels: Sequence[str], names: Sequence[str]) -> list[str]:
    """The names, falling back on the full label and then on a number where they repeat."""
    counts = Counter(names)
    chosen = [name if counts[name] == 1 else label for label, name in zip(labels, names, strict=True)]
    counts, seen = Counter(chosen), Counter[str]()
    for index, name in enumerate(chosen):
        if counts[name] > 1:
            seen[name] += 1
            chosen[index] = f"{name} #{seen[name]}"
    return chosen
