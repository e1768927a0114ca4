"""Read a YAML settings file into its model, with errors that name the line and the key."""

import codecs
import re
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from mudline.config.errors import SettingsError
from mudline.config.farm import Farm

Model = TypeVar("Model", bound=BaseModel)
Place = tuple[str | int, ...]

MAX_BYTES = 4_000_000
MAX_DEPTH = 32
MAX_VALUES = 1_000_000  # counted with aliases written out
_MERGE = "tag:yaml.org,2002:merge"
_NULL = "tag:yaml.org,2002:null"
_BOOL = "tag:yaml.org,2002:bool"


def load_farm(folder: Path | str) -> Farm:
    """The settings of the farm in `folder`."""
    path = Path(folder) / "farm.yaml"
    if not path.is_file():
        raise SettingsError(f"{path}: no such file. Give the farm's folder, or make one with `mudline init`.")
    return load_settings(path, Farm)


def load_settings(path: Path, model: type[Model]) -> Model:
    """Any settings file, checked against `model`."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}. Check the path and its permissions.") from None
    if len(content) > MAX_BYTES:
        raise SettingsError(f"{path}: over {MAX_BYTES:,} bytes, too large for settings. Is it a data file?")
    return parse_settings(_decode(content, path), model, str(path))


def parse_settings(text: str, model: type[Model], origin: str) -> Model:
    """Settings from YAML text. `origin` names it in errors."""
    reader = _Reader(origin)
    data = reader.read(text)
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problems = error.errors()
        # A list whose only item is wrong is also reported as too short, which would mislead.
        problems = [problem for problem in problems if problem["type"] != "too_short"] or problems
        raise SettingsError("\n".join(dict.fromkeys(map(reader.explain, problems[:10])))) from None


def _decode(content: bytes, path: Path) -> str:
    try:
        if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            return content.decode("utf-32")
        if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return content.decode("utf-16")
        if b"\0" in content[:2]:
            return content.decode("utf-16-le" if content[0] else "utf-16-be")
        return content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise SettingsError(
            f"{path}, line {line}: not UTF-8, and its code page cannot be known. Save the file as UTF-8."
        ) from None


@lru_cache(maxsize=2)  # a backfill reads the farm again to assess it, and a server does so all day
def _composed(text: str, origin: str) -> yaml.Node | None:
    depth = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            line = event.start_mark.line + 1 if event.start_mark else 1
            raise SettingsError(f"{origin}, line {line}: nested over {MAX_DEPTH} deep; flatten it")
    root: yaml.Node | None = yaml.compose(text, yaml.SafeLoader)
    return root


class _Reader:
    """Turns YAML into plain data, leaving scalars as text for the model to type.

    YAML 1.1's own typing would read the turbine 010 as 8, the heading 045 as 37 and the channel NO as false.
    """

    def __init__(self, origin: str) -> None:
        self.origin = origin
        self.lines: dict[Place, int] = {}
        self.values = 0

    def read(self, text: str) -> Any:
        try:
            root = _composed(text, self.origin)
        except yaml.MarkedYAMLError as error:
            mark = error.problem_mark or error.context_mark
            raise self._error(
                mark.line + 1 if mark else 1,
                f"not valid YAML ({error.problem}). Indent with spaces, close each bracket, and put quotes "
                "around text that holds : # or *",
            ) from None
        except yaml.YAMLError as error:
            raise self._error(1, f"not a text file ({error}). Save it as UTF-8.") from None
        return {} if root is None else self._build(root, ())

    def explain(self, problem: Any) -> str:
        message = problem["msg"].removeprefix("Value error, ")
        place: Place = ()
        for step in problem["loc"]:  # pydantic adds the names of union members, which are no keys
            if (*place, step) in self.lines:
                place = (*place, step)
        if problem["type"] == "missing":
            message = f"the key '{problem['loc'][-1]}' is missing; add it"
        elif unknown := re.match(r"unknown key '(.*?)';", message):
            place = (*place, unknown[1])
        elif problem["type"] in ("model_type", "dict_type"):
            message = "expected `key: value` pairs here"
        elif problem["type"] in ("tuple_type", "list_type"):
            message = "expected a list here, each item starting with `- `"
        elif problem["type"] != "value_error" and isinstance(problem["input"], str):
            message = f"{message}; found '{problem['input']}'"
        key = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in place).lstrip(".")
        where = f", line {self.lines.get(place, 1)}, {key}" if place else ""
        return f"{self.origin}{where}: {message}"

    def _error(self, line: int, message: str) -> SettingsError:
        return SettingsError(f"{self.origin}, line {line}: {message}")

    def _build(self, node: yaml.Node, place: Place, depth: int = 0) -> Any:
        line = node.start_mark.line + 1
        self.lines.setdefault(place, line)
        self.values += 1
        if self.values > MAX_VALUES or depth > MAX_DEPTH:
            raise self._error(line, "its aliases expand past the limit; write the values out")
        if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
            raise self._error(line, f"the tag {node.tag} is not supported; use plain values")
        if isinstance(node, yaml.SequenceNode):
            return [self._build(item, (*place, index), depth + 1) for index, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._build_mapping(node, place, depth)
        if node.tag == _BOOL and node.value.lower() in ("true", "false"):
            return node.value.lower()
        return None if node.tag == _NULL else node.value

    def _build_mapping(self, node: yaml.MappingNode, place: Place, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if key.tag == _MERGE:
                for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if not isinstance(source, yaml.MappingNode):
                        raise self._error(line, "<< must point at `key: value` pairs")
                    merged = self._build(source, place, depth + 1) | merged
                continue
            if not isinstance(key, yaml.ScalarNode):
                raise self._error(line, "a key must be a plain name")
            if key.value in own:
                raise self._error(line, f"the key '{key.value}' is given twice; remove one")
            self.lines[(*place, key.value)] = line
            own[key.value] = self._build(value, (*place, key.value), depth + 1)
        return merged | own
