"""The tables behind the modal indicators."""

import numpy as np
import pandas as pd
import pyarrow as pa

from mudline.pipeline.long_table import LongTable, Table
from mudline.pipeline.modal.chart import RISE_FACTOR, Chart
from mudline.pipeline.modal.conditions import STATES, Setting
from mudline.pipeline.modal.monitoring import Monitoring
from mudline.pipeline.texts import coded, label, repeated

_TIME = "datetime64[ns, UTC]"
_SLOPES = ("water_level", "temperature", "wind_speed", "wave_height", "rotor_speed", "operating")
_MODES = pa.schema(
    {
        "window": pa.timestamp("ns", "UTC"),
        **dict.fromkeys(("mode", "track", "state"), pa.dictionary(pa.int8(), pa.large_string())),
        **dict.fromkeys(("frequency_hz", "normalised_hz", "damping_ratio", "rotor_speed_rpm"), pa.float64()),
    }
)
_COLUMNS = {
    "mode_chart": {
        "date": _TIME,
        **dict.fromkeys(("mode", "track"), "str"),
        "windows": "int64",
        **dict.fromkeys(("frequency_hz", "baseline_hz", "lower_limit_hz", "upper_limit_hz"), "float64"),
        "status": "str",
    },
    "mode_baselines": {
        **dict.fromkeys(("mode", "track"), "str"),
        **dict.fromkeys(("start", "end"), _TIME),
        "windows": "int64",
        **dict.fromkeys(("frequency_hz", "damping_ratio", "scatter", "coverage"), "float64"),
        **{f"per_{kind}": "float64" for kind in _SLOPES},
    },
}


def tables_of(monitoring: Monitoring) -> dict[str, Table]:
    """Each has the same columns and types however few its rows."""
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in _COLUMNS}
    pieces = []
    for mode, charts in monitoring.modes.items():
        for chart in charts:
            pieces.append(_windows(mode, chart, monitoring.setting))
            made = _days(chart), _baseline(chart, monitoring)
            for name, table in zip(_COLUMNS, made, strict=True):
                parts[name].append(
                    table.assign(
                        mode=repeated(mode, len(table)), track=repeated(chart.track.kind, len(table))
                    )
                )
    return {"modes": LongTable(pieces or [_MODES.empty_table()])} | {
        name: (pd.concat(parts[name], ignore_index=True) if parts[name] else pd.DataFrame())
        .reindex(columns=list(types))
        .astype(types)
        for name, types in _COLUMNS.items()
    }


def _windows(mode: str, chart: Chart, setting: Setting) -> pa.Table:
    track, conditions = chart.track, setting.conditions
    columns = {
        "window": conditions.index.asi8.take(track.row),
        "mode": label(mode, track.row.size),
        "track": label(track.kind, track.row.size),
        "state": coded(STATES, setting.states.take(track.row)),
        "frequency_hz": np.exp(track.log_hz).astype(float),
        "normalised_hz": chart.baseline_hz * np.exp(chart.residual),
        "damping_ratio": track.damping_ratio.astype(float),
        "rotor_speed_rpm": conditions["rotor_speed"].to_numpy().take(track.row),
    }
    return pa.table(columns, _MODES)


def _days(chart: Chart) -> pd.DataFrame:
    days, baseline_hz = chart.days, chart.baseline_hz
    return days.assign(
        frequency_hz=baseline_hz * np.exp(days["change"]),
        baseline_hz=baseline_hz,
        lower_limit_hz=baseline_hz * np.exp(-days["limit"]),
        upper_limit_hz=baseline_hz * np.exp(RISE_FACTOR * days["limit"]),
    )


def _baseline(chart: Chart, monitoring: Monitoring) -> pd.DataFrame:
    setting, model = monitoring.setting, chart.model
    row = {
        "start": setting.conditions.index[setting.first],
        "end": monitoring.baseline_end,
        "windows": setting.learned(chart.track.row),
        "frequency_hz": chart.baseline_hz,
        "damping_ratio": np.median(chart.track.damping_ratio[setting.baseline(chart.track.row)]),
        "scatter": np.hypot(model.window_sd, model.day_sd),
        "coverage": chart.track.row.size / len(setting.conditions),
    }
    return pd.DataFrame([row | {f"per_{kind}": model.slopes[1 + at] for at, kind in enumerate(model.kinds)}])
