"""Where things lie in a store, and its format version."""

import json
from functools import lru_cache
from pathlib import Path
from urllib.parse import quote

import numpy as np

from mudline.config.errors import StoreError
from mudline.connectors.atomic import write_text
from mudline.pipeline.recording import DAY_NS

FORMAT_VERSION = 1


def store_folder(farm_dir: Path) -> Path:
    """The farm's store, which need not exist yet. One of another format is refused."""
    folder = farm_dir / "store"
    path = folder / "format.json"
    try:
        version = int(json.loads(path.read_bytes())["version"])
    except FileNotFoundError:
        if any(folder.glob("turbines/*/manifest.json")) and not path.exists():
            raise StoreError(f"{path} is missing. Restore it from a backup.") from None
        return folder
    except (ValueError, KeyError, TypeError):
        raise StoreError(f"{path} is damaged. Restore it from a backup.") from None
    if version != FORMAT_VERSION:
        raise StoreError(
            f"{path}: the store has format version {version}, and this Mudline reads {FORMAT_VERSION}. "
            "It was written by a newer release: upgrade Mudline. Nothing was changed."
        )
    return folder


def create_store(farm_dir: Path) -> Path:
    """The farm's store, ready to be written."""
    folder = store_folder(farm_dir)
    if not (folder / "format.json").exists():
        write_text(folder / "format.json", json.dumps({"format": "mudline-store", "version": FORMAT_VERSION}))
    return folder


def folder_name(turbine_id: str) -> str:
    return quote(turbine_id, safe="")


def day_of(time_ns: int) -> str:
    return _day_name(time_ns // DAY_NS)


@lru_cache(maxsize=64)
def _day_name(number: int) -> str:
    return str(np.datetime64(number, "D"))


def start_of(day: str) -> int:
    return int(np.datetime64(day, "D").astype(np.int64)) * DAY_NS
