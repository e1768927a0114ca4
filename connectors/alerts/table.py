"""The `alerts` table, read from the log as it stands now, and acknowledgements."""

import time
from pathlib import Path

import pandas as pd

from mudline.config.errors import SettingsError
from mudline.connectors.alerts.log import Row, changing, query
from mudline.connectors.alerts.past import as_shown

_TEXT = ("turbine", "indicator", "location", "status", "message")
_COLUMNS = ("time", *_TEXT, "id", "active", "acknowledged_at", "acknowledged_by", "undelivered")
_ROWS = """SELECT alerts.*, waiting.undelivered FROM alerts LEFT JOIN (
    SELECT alert, group_concat(destination, ', ') AS undelivered FROM outbox GROUP BY alert
) AS waiting ON waiting.alert = alerts.id ORDER BY id"""
_LONGEST_NAME = 100


def alerts_table(farm_dir: Path | str) -> pd.DataFrame:
    """The table that goes with the last assessment, oldest first, with all that has happened since."""
    return _table(as_shown(Path(farm_dir), query(Path(farm_dir), _ROWS)))


def live_alerts(farm_dir: Path | str) -> pd.DataFrame:
    """Every alert that was really raised, oldest first, whatever date was assessed last."""
    return _table(query(Path(farm_dir), _ROWS))


def acknowledge(farm_dir: Path | str, id: int, by: str) -> pd.DataFrame:
    """Note who has seen an alert, and return its row. The first acknowledgement stands."""
    by = by.strip()
    if not 0 < len(by) <= _LONGEST_NAME or not by.isprintable():
        raise SettingsError(f"say who acknowledges the alert, in 1 to {_LONGEST_NAME} printable characters")
    if id not in {row["id"] for row in query(Path(farm_dir), "SELECT id FROM alerts")}:
        raise SettingsError(f"there is no alert {id}; `mudline alerts FARM --all` lists them")
    with changing(Path(farm_dir)) as log:
        log.execute(
            "UPDATE alerts SET acknowledged_at = ?, acknowledged_by = ? "
            "WHERE id = ? AND acknowledged_at IS NULL",
            (int(time.time()), by, id),
        )
    table = live_alerts(farm_dir)
    return table[table["id"] == id].reset_index(drop=True)


def _table(rows: list[Row]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=_COLUMNS)
    for name in ("time", "acknowledged_at"):
        table[name] = pd.to_datetime(table[name].astype("float64"), unit="s", utc=True).dt.as_unit("ns")
    for name in (*_TEXT, "acknowledged_by", "undelivered"):
        table[name] = table[name].astype("str").fillna("")
    table["id"] = table["id"].astype("Int64")
    newest = ~table.duplicated(["turbine", "indicator", "location"], keep="last")
    table["active"] = newest & (table["status"] != "ok")
    return table
