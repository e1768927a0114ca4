"""Tables of the last assessment."""

from pathlib import Path

import pandas as pd

from mudline.config.errors import SettingsError
from mudline.connectors.alerts import alerts_table
from mudline.connectors.exports import FORMATS, write_table
from mudline.connectors.settings_file import load_farm
from mudline.connectors.store.results import read_result


def export(
    farm_dir: Path | str, table: str, output: Path | str | None = None, file_format: str | None = None
) -> pd.DataFrame:
    """A table of the last assessment, also written to `output` if that is given.

    The format is csv, json, parquet or xlsx: by default the one that the file's name ends in, else csv.
    """
    if table == "alerts":  # they are raised and acknowledged between assessments too
        load_farm(farm_dir)  # a mistyped folder must not read as "no alerts"
        rows = alerts_table(farm_dir)
    else:
        rows = read_result(farm_dir, table)
    if output is not None:
        path = Path(output)
        if path.resolve() in [
            (Path(farm_dir) / own).resolve() for own in ("farm.yaml", "findings.csv", "findings.xlsx")
        ]:
            raise SettingsError(f"{path} is one of the farm's own inputs; export to another name")
        ending = path.suffix.lower().lstrip(".")
        write_table(rows, table, path, file_format or (ending if ending in FORMATS else "csv"))
    return rows
