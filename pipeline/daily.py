"""Short tables in place of a row a window, so that a page can show ten years without reading them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from mudline.pipeline.history import WINDOW, History
from mudline.pipeline.long_table import LongTable, Table, label_of, times_ns
from mudline.pipeline.medians import Runs
from mudline.pipeline.recording import DAY_NS
from mudline.pipeline.texts import repeated

_TRACK = ("turbine", "mode", "track")
WINDOWS_A_DAY = pd.Timedelta(days=1) // WINDOW


def daily_tables(tables: Mapping[str, Table]) -> dict[str, pd.DataFrame]:
    """`windows_daily` and `modes_daily`, from those of `windows` and `modes` that have rows."""
    makers = {"windows": _windows, "modes": _modes}
    return {f"{name}_daily": make(tables[name]) for name, make in makers.items() if len(tables.get(name, ()))}


def sensor_table(history: History) -> pd.DataFrame:
    """`sensors`: the last window in which each channel had usable data, if it ever had any."""
    channels = [sensor.channel for sensor in history.farm.sensors_of(history.turbine)]
    last = [_last_window(history.means[name]) if name in history.means else None for name in channels]
    return pd.DataFrame(
        {
            "channel": pd.Series(channels, dtype="str"),
            "last_window": pd.Series(last, dtype="datetime64[ns, UTC]"),
        }
    )


def _last_window(means: pd.Series) -> pd.Timestamp | None:
    """Nearly always the last of all, which spares the search."""
    return means.index[-1] if len(means) and pd.notna(means.iloc[-1]) else means.last_valid_index()


def _windows(windows: LongTable) -> pd.DataFrame:
    return pd.concat([_days_of_turbine(piece) for piece in windows.pieces], ignore_index=True)


def _days_of_turbine(piece: pa.Table) -> pd.DataFrame:
    recorded = piece["channels"].to_numpy() > 0
    windows_ns, coverage = times_ns(piece)[recorded], piece["coverage"].to_numpy()[recorded]
    days = Runs(windows_ns // DAY_NS)
    columns = {
        "turbine": repeated(label_of(piece, "turbine"), days.keys.size),
        "date": _utc(days.keys * DAY_NS),
        "windows": days.counts,
        "coverage": np.add.reduceat(coverage, days.starts) / WINDOWS_A_DAY,
        "last_window": _utc(windows_ns[days.starts + days.counts - 1]),
    }
    return pd.DataFrame(columns)


def _modes(modes: LongTable) -> pd.DataFrame:
    pieces = sorted(modes.pieces, key=lambda piece: [label_of(piece, name) for name in _TRACK])
    return pd.concat([_days_of_track(piece) for piece in pieces], ignore_index=True)


def _days_of_track(piece: pa.Table) -> pd.DataFrame:
    days = Runs(times_ns(piece) // DAY_NS)
    labels = {name: repeated(label_of(piece, name), days.keys.size) for name in _TRACK}
    medians = {name: days.medians(piece[name].to_numpy()) for name in ("frequency_hz", "normalised_hz")}
    return pd.DataFrame({**labels, "date": _utc(days.keys * DAY_NS), **medians})


def _utc(times_ns: NDArray[np.int64]) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(times_ns, dtype="datetime64[ns, UTC]")
