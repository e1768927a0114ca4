"""The files that could not be read. They are listed outside the store, which they must leave as it was."""

import json
from collections.abc import Collection, Mapping
from pathlib import Path

from filelock import FileLock

from mudline.connectors.archive import is_url
from mudline.connectors.atomic import write_text

Refusals = Mapping[tuple[str, str], str]  # the reason, by turbine and path


def read_refusals(farm_dir: Path) -> Refusals:
    try:
        rows = json.loads((farm_dir / "out" / "set-aside.json").read_bytes())
        return {(row["turbine"], row["path"]): row["reason"] for row in rows}
    except (FileNotFoundError, ValueError, KeyError):  # the next backfill lists them again
        return {}


def update_refusals(farm_dir: Path, looked_at: Collection[str], refused: Refusals) -> None:
    """Replace the entries of the files that were just looked at, and drop those of files that are gone."""
    path = farm_dir / "out" / "set-aside.json"
    if not refused and not path.exists():
        return
    path.parent.mkdir(exist_ok=True)
    with FileLock(path.with_name(".set-aside.lock")):
        entries = {
            (turbine, file): reason
            for (turbine, file), reason in read_refusals(farm_dir).items()
            if file not in looked_at and (is_url(file) or Path(file).exists())
        } | dict(refused)
        rows = [
            {"turbine": turbine, "path": file, "reason": why}
            for (turbine, file), why in sorted(entries.items())
        ]
        write_text(path, json.dumps(rows, indent=1))
