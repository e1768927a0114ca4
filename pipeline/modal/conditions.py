"""The windows that have acceleration, and the weather and operating state in each."""

import pandas as pd

from mudline.pipeline.history import History

KINDS = ("water_level", "temperature", "wind_speed", "wave_height", "rotor_speed", "yaw")


def conditions_of(history: History) -> pd.DataFrame:
    """A row per window with a usable accelerometer. What is not known is NaN.

    `operating` is 1 or 0. `rotor_speed_sd` is the spread within the window, 0 where it is not measured.
    """
    channels = [sensor.channel for sensor in history.sensors("acceleration")]
    usable = history.means.reindex(columns=channels).notna().any(axis=1)
    table = history.context.reindex(index=history.means.index[usable], columns=[*KINDS, "power"])
    table = table.astype(float).sort_index()
    table.index = table.index.as_unit("ns")
    table["rotor_speed"] = table["rotor_speed"].abs()
    turning = table["rotor_speed"] >= history.design.modal.operating_above_rpm
    producing = (table["power"] > 0).astype(float).where(table["power"].notna())
    table["operating"] = turning.astype(float).where(table["rotor_speed"].notna(), producing)
    tachometers = [sensor.channel for sensor in history.sensors("rotor_speed")]
    spreads = history.stds.reindex(index=table.index, columns=tachometers)
    table["rotor_speed_sd"] = spreads.astype(float).max(axis=1).fillna(0.0)
    return table.drop(columns="power")
