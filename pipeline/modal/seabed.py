"""The `scour_depth_m` indicator: its status, its trend, and what else could explain it."""

import numpy as np
import pandas as pd

from mudline.config.errors import SettingsError
from mudline.pipeline.history import WINDOW, History
from mudline.pipeline.indicators import YEAR, Indicator, Status
from mudline.pipeline.modal.chart import Chart
from mudline.pipeline.modal.monitoring import Monitoring
from mudline.pipeline.modal.scour import Scour, curves_of, estimate_scour, pile_diameter_m

_ALARM_DIAMETERS = 1.3  # a usual design depth, where the settings give none
_TREND_DAYS = 90
_NO_DAYS = {"date": "datetime64[ns, UTC]", "depth_m": "float64", "low_m": "float64", "high_m": "float64"}


def assess_seabed(history: History, monitoring: Monitoring) -> tuple[Indicator, pd.DataFrame]:
    """The indicator, and the `scour` table."""
    if not history.sensors("acceleration"):
        return _unknown(history, "No accelerometers.")
    structure = history.design.structure
    if structure is None:
        return _unknown(
            history, "A depth needs the design's `structure`; a drop still shows in frequency_hz."
        )
    if structure.soil is None or not structure.soil.springs:
        return _unknown(history, "A depth needs `springs` along the embedded pile in structure.soil.")
    setting = monitoring.setting
    judged = [chart for charts in monitoring.modes.values() for chart in charts if chart.status != "unknown"]
    if not judged:
        return _unknown(history, "No mode has a status; see frequency_hz.")
    if all(chart.track.row[-1] < setting.stop for chart in judged):
        end = f"{monitoring.baseline_end:%Y-%m-%d}"
        return _unknown(history, f"Scour counts from the baseline, and no data is newer than its end, {end}.")
    try:
        structure = structure.at_depth(history.turbine.water_depth_m)
        curves = curves_of(history, structure, judged)
    except SettingsError as error:
        return _unknown(history, str(error))
    if curves is None:
        return _unknown(history, "No measured mode is near one of the model's; check `structure`.")
    scour = estimate_scour(curves, monitoring.baseline_end)
    alarm_m = history.design.modal.scour_alarm_m or _ALARM_DIAMETERS * pile_diameter_m(structure)
    return _indicator(history, monitoring, curves.charts, scour, alarm_m), scour.days


def _unknown(history: History, note: str) -> tuple[Indicator, pd.DataFrame]:
    row = history.indicator("scour_depth_m", "seabed", unit="m", status="unknown", note=note)
    return row, pd.DataFrame(columns=list(_NO_DAYS)).astype(_NO_DAYS)


def _indicator(
    history: History, monitoring: Monitoring, charts: list[Chart], scour: Scour, alarm_m: float
) -> Indicator:
    now, windows = scour.days.iloc[-1], monitoring.setting.conditions.index
    # The interval alone would raise one healthy turbine in twenty, so a chart must have seen the drop.
    dropped = any(chart.status != "ok" and chart.change < 0 for chart in charts)
    status: Status = "ok" if now["high_m"] < min(alarm_m, scour.deepest_m) else "unknown"
    if dropped and now["low_m"] > 0 and now["depth_m"] >= (history.design.modal.scour_warn_m or 0):
        status = "alarm" if now["depth_m"] >= min(alarm_m, scour.deepest_m) else "warning"
    return history.indicator(
        "scour_depth_m",
        "seabed",
        unit="m",
        status=status,
        basis="extrapolated",
        last_data=windows[max(chart.track.row[-1] for chart in charts)] + WINDOW,
        note=_note(scour, dropped, status, alarm_m),
        value=float(now["depth_m"]),
        low=float(now["low_m"]),
        high=float(now["high_m"]),
        coverage=max(chart.track.row.size for chart in charts) / len(windows),
        years_to_limit=_years_to_limit(scour.days, alarm_m, history.as_of) if dropped else None,
    )


def _note(scour: Scour, dropped: bool, status: Status, alarm_m: float) -> str:
    sentences = [
        f"Depth gained since the baseline, if scour is the only cause; the limit is {alarm_m:.3g} m."
    ]
    if not dropped:
        sentences.append("No mode has dropped past its control limit.")
    elif scour.growth_fits:
        better = "as well" if scour.scour_fits else "better"
        sentences.append(
            f"Added mass, such as {scour.growth_mm:.0f} mm of marine growth, explains the drop {better}."
        )
    elif scour.scour_fits:
        sentences.append("Marine growth alone does not explain the drop.")
    else:
        sentences.append("Neither scour nor marine growth alone fits the drops; look for another cause too.")
    if scour.days["high_m"].iloc[-1] >= scour.deepest_m:
        sentences.append(f"It may be deeper than {scour.deepest_m:.3g} m, where the model ends.")
    elif status == "unknown":
        sentences.append("The modes are too uncertain to rule out the limit.")
    return " ".join(sentences)


def _years_to_limit(days: pd.DataFrame, alarm_m: float, as_of: pd.Timestamp) -> float | None:
    """By the median of pairwise slopes over 90 days, where that rise exceeds the interval."""
    now = days.iloc[-1]
    if now["depth_m"] >= alarm_m:
        return 0.0
    recent = days[days["date"] >= now["date"] - pd.Timedelta(days=_TREND_DAYS)]
    years, depth_m = ((recent["date"] - as_of) / YEAR).to_numpy(), recent["depth_m"].to_numpy()
    earlier, later = np.triu_indices(years.size, 1)
    if years.size < 10:
        return None
    slope = float(np.median((depth_m[later] - depth_m[earlier]) / (years[later] - years[earlier])))
    if slope * np.ptp(years) <= now["high_m"] - now["low_m"]:
        return None
    return max(float((alarm_m - now["depth_m"]) / slope + years[-1]), 0.0)
