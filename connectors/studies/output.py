"""Write a study's result to files."""

import json
from collections.abc import Callable
from pathlib import Path

from mudline.config.errors import SettingsError
from mudline.connectors.atomic import write_text
from mudline.connectors.studies.page import page_html
from mudline.connectors.studies.result import StudyResult
from mudline.connectors.workbook import write_workbook

_WRITERS: dict[str, Callable[[Path, StudyResult], None]] = {
    ".html": lambda path, result: write_text(path, page_html(result)),
    ".xlsx": lambda path, result: write_workbook(path, result.sheets()),
    ".json": lambda path, result: write_text(path, json.dumps(result.as_json(), indent=2) + "\n"),
}


def output_paths(output: Path, study: str) -> list[Path]:
    """One file of a known kind, or all three in a folder."""
    if output.is_dir() or not (output.suffix or output.exists()):
        return [output / f"{study}{suffix}" for suffix in _WRITERS]
    if output.suffix.lower() not in _WRITERS:
        raise SettingsError(
            f"--output {output}: give a folder, or a file that ends in {' or '.join(_WRITERS)}"
        )
    return [output]


def write_result(result: StudyResult, path: Path) -> None:
    _WRITERS[path.suffix.lower()](path, result)
