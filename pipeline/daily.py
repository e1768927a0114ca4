"""Short tables in place of a row a window, so that a page can show ten years without reading them."""

from collections.abc import Mapping

import pandas as pd

from mudline.pipeline.history import WINDOW, History

WINDOWS_A_DAY = pd.Timedelta(days=1) // WINDOW


def daily_tables(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """`windows_daily` and `modes_daily`, from those of `windows` and `modes` that have rows."""
    makers = {"windows": _windows, "modes": _modes}
    return {f"{name}_daily": make(tables[name]) for name, make in makers.items() if len(tables.get(name, ()))}


def sensor_table(history: History) -> pd.DataFrame:
    """`sensors`: the last window in which each channel had usable data, if it ever had any."""
    channels = [sensor.channel for sensor in history.farm.sensors_of(history.turbine)]
    last = [history.means[name].last_valid_index() if name in history.means else None for name in channels]
    return pd.DataFrame(
        {
            "channel": pd.Series(channels, dtype="str"),
            "last_window": pd.Series(last, dtype="datetime64[ns, UTC]"),
        }
    )


def _windows(windows: pd.DataFrame) -> pd.DataFrame:
    windows = windows.loc[windows["channels"] > 0, ["turbine", "window", "coverage"]]
    days = windows.assign(date=windows["window"].dt.floor("D")).groupby(["turbine", "date"], sort=False)
    table = days.agg(windows=("window", "size"), coverage=("coverage", "sum"), last_window=("window", "max"))
    return table.assign(coverage=table["coverage"] / WINDOWS_A_DAY).reset_index()


def _modes(modes: pd.DataFrame) -> pd.DataFrame:
    days = modes.assign(date=modes["window"].dt.floor("D")).groupby(["turbine", "mode", "track", "date"])
    return days[["frequency_hz", "normalised_hz"]].median().reset_index()
