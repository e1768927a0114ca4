"""A study's inputs as a commented YAML file that loads back to the same inputs."""

import math
import textwrap
from collections.abc import Iterator
from typing import Any

import yaml
from pydantic import BaseModel

from mudline.config.defaults import Defaults, mark

_WIDTH = 110
_OWN = " [our default]"


def template_text(name: str, question: str, source: str, inputs: Defaults) -> str:
    heading = [
        f"Inputs of `mudline study {name}`. {question}",
        f"Source: {source}.",
        f"Change what differs; a key that you delete keeps its default. A key marked{_OWN} is not published.",
    ]
    lines = [line for text in heading for line in _comment(text, "")]
    return "\n".join([*lines, *_fields(inputs, "")]) + "\n"


def _comment(text: str, indent: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# ")


def _fields(model: BaseModel, indent: str) -> Iterator[str]:
    for name, field in type(model).model_fields.items():
        meaning = (field.description or "") + (_OWN if mark(field, "origin") == "own" else "")
        lines = list(_entry(f"{name}:", getattr(model, name), indent, explain=True))
        if indent and len(lines) == 1 and len(lines[0]) + len(meaning) < _WIDTH - 4:
            yield f"{lines[0]}  # {meaning}" if meaning else lines[0]
        else:
            yield from [*([] if indent else [""]), *_comment(meaning, indent), *lines]


def _entry(lead: str, value: Any, indent: str, explain: bool) -> Iterator[str]:
    """A value after its key or dash. Of several that are alike, only the first is explained."""
    inner, line = f"{indent}  ", f"{indent}{lead} {_flow(value)}"
    items = list(value.values()) if isinstance(value, dict) else value if isinstance(value, tuple) else []
    holds_models = any(isinstance(item, BaseModel) for item in items)
    if (
        isinstance(value, BaseModel)
        and explain
        and all(f.description for f in type(value).model_fields.values())
    ):
        yield from [f"{indent}{lead}", *_fields(value, inner)]
    elif items and (holds_models or len(line) > _WIDTH):
        leads = [f"{_flow(name)}:" for name in value] if isinstance(value, dict) else ["-"] * len(items)
        yield f"{indent}{lead}"
        for index, (item_lead, item) in enumerate(zip(leads, items, strict=True)):
            yield from _entry(item_lead, item, inner, explain and index == 0)
    elif isinstance(value, BaseModel) and len(line) > _WIDTH:
        yield from _entry(lead, dict(value), indent, explain=False)
    else:
        yield line


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):  # an empty key with nothing to explain it would only puzzle
        fields = type(value).model_fields
        return {
            name: _plain(item) for name, item in value if item is not None or fields[name].default is not None
        }
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _flow(value: Any) -> str:
    text = yaml.safe_dump(
        [_plain(value)], default_flow_style=True, sort_keys=False, allow_unicode=True, width=math.inf
    )
    return text.strip()[1:-1]
