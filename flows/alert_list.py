"""List a farm's alerts, and acknowledge them."""

from pathlib import Path

import pandas as pd

from mudline.config.errors import SettingsError
from mudline.connectors import alerts as log


def list_alerts(farm_dir: Path | str) -> pd.DataFrame:
    """Every alert that was raised, oldest first."""
    return log.live_alerts(_folder(farm_dir))


def acknowledge(farm_dir: Path | str, id: int, by: str) -> pd.DataFrame:
    """Note who has seen an alert, and return its row. The first acknowledgement stands."""
    return log.acknowledge(_folder(farm_dir), id, by)


def _folder(farm_dir: Path | str) -> Path:
    # The settings are not loaded: that they are wrong may be the very alert.
    path = Path(farm_dir) / "farm.yaml"
    if not path.is_file():
        raise SettingsError(f"{path}: no such file. Give the farm's folder.")
    return path.parent
