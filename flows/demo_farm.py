"""The demo's simulated farm: a dozen turbines, five with sensors, and a few hidden faults."""

import datetime as dt
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mudline.config.sensors import KIND_UNITS
from mudline.connectors.atomic import replacing, write_text
from mudline.flows.progress import Progress
from mudline.flows.simulation import Simulation, new_farm, present_window, write_farm
from mudline.hardware.simulator import Fault, SimulatedTurbine, Weather, farm_settings
from mudline.hardware.simulator.turbine import to_ns
from mudline.pipeline.recording import WINDOW_NS, moment

_IDS = tuple(f"T{number:02}" for number in range(1, 13))
_DAYS, _BASELINE_DAYS = 120, 30
_SCADA_DAYS = 365
_SAMPLE_RATE_HZ = 10
_AGE_YEARS = 7
# Weather follows the date. These months are stamped to end now, so a seed gives the same farm on any day.
_SIMULATED_END = dt.datetime(2025, 10, 1, tzinfo=dt.UTC)
# Sheltered, so that fatigue is clear of its limits even on the wide intervals of a short record.
_SITE = Weather(turbulence=0.07, exposure=0.4)
_SCADA_KINDS = ("wind_speed", "rotor_speed", "yaw", "power")
_SITE_KINDS = ("wave_height", "water_level", "temperature")
# Years between the visits on record.
_VISITS = {
    "gvi_above": 1,
    "cvi_above": 2,
    "dvi_above": 4,
    "gvi_below": 2,
    "cvi_below": 4,
    "dvi_below": 4,
    "grout": 2,
    "marine_growth": 2,
    "cathodic_protection": 2,
    "scour": 2,
}


def write_demo_farm(
    folder: Path | str, *, seed: int = 0, progress: Progress = lambda stage, done, total: None
) -> Simulation:
    """Write the farm, with four months of thinly sampled data that end now. Backfill `archive` into it."""
    folder, last = Path(folder), present_window()
    now = moment(last * WINDOW_NS)
    planted, delay_ns = _faults(_SIMULATED_END), last * WINDOW_NS - to_ns(_SIMULATED_END)
    fleet = [
        SimulatedTurbine(
            id, seed=seed, faults=planted.get(id, ()), weather=_SITE, sample_rate_hz=_SAMPLE_RATE_HZ
        )
        for id in _IDS
    ]
    instrumented = [turbine for turbine in fleet if turbine.id in planted]
    commissioned = dt.date(now.year - _AGE_YEARS, 6, 1)
    with new_farm(folder):
        _write_context(folder / "archive", fleet, last, delay_ns)
        write_text(folder / "findings.csv", _findings(commissioned, now.date(), seed).to_csv(index=False))
        settings, windows = _settings(instrumented, commissioned), _windows(last)
        return write_farm(
            folder, settings, instrumented, windows, len(windows) // 2, "parquet", progress, delay_ns
        )


def _faults(now: dt.datetime) -> dict[str, list[Fault]]:
    def ago(days: float) -> dt.datetime:
        return now - dt.timedelta(days=days)

    return {
        "T01": [],
        "T04": [
            Fault(kind="slip", start=ago(55), size=6),
            Fault(kind="slip", start=ago(55), end=now, size=5.5),
        ],
        "T06": [Fault(kind="scour", start=ago(60), end=ago(20), size=6)],
        "T09": [Fault(kind="tilt", start=ago(80), end=now, size=0.33, heading_deg=60)],
        "T12": [
            Fault(kind="flat", start=ago(40), channel="SG2_090"),
            Fault(kind="rezero", start=ago(25), size=12, channel="LV120"),
        ],
    }


def _windows(last: int) -> list[int]:
    """Half hours: most in the baseline and in the last days, which a status rests on."""
    spans = ((_DAYS, _DAYS - _BASELINE_DAYS, 24), (_DAYS - _BASELINE_DAYS - 1, 8, 24), (7, 3 / 144, 12))
    starts = np.concatenate([last - np.linspace(a * 144, b * 144, count).round() for a, b, count in spans])
    return [int(start) + offset for start in starts for offset in range(3)]


def _settings(instrumented: Sequence[SimulatedTurbine], commissioned: dt.date) -> dict[str, Any]:
    bare = sorted(set(_IDS) - {turbine.id for turbine in instrumented})
    settings = farm_settings(instrumented, commissioned=commissioned.isoformat(), bare=bare)
    settings["turbines"].sort(key=lambda turbine: turbine["id"])

    def table(name: str, kinds: Sequence[str], **keys: str) -> dict[str, Any]:
        columns = {kind: {"column": kind, "unit": KIND_UNITS[kind]} for kind in kinds}
        return {"files": f"{name}/*", "stamp": "start", **keys, "columns": columns}

    context = [table("scada", _SCADA_KINDS, turbine_column="turbine"), table("metocean", _SITE_KINDS)]
    return settings | {"name": "Simulated Bank", "baseline_days": _BASELINE_DAYS, "context": context}


def _write_context(archive: Path, fleet: Sequence[SimulatedTurbine], last: int, delay_ns: int) -> None:
    starts_ns = np.arange(last - _SCADA_DAYS * 144, last) * WINDOW_NS
    # One site, and no planted event stops a rotor, so all turbines operate alike.
    values = fleet[0].context(starts_ns - delay_ns + WINDOW_NS // 2)
    site = pd.DataFrame(values).round(2).assign(time=pd.to_datetime(starts_ns, unit="ns", utc=True))
    scada = pd.concat([site[["time", *_SCADA_KINDS]].assign(turbine=turbine.id) for turbine in fleet])
    for name, table in (("scada", scada), ("metocean", site[["time", *_SITE_KINDS]])):
        with replacing(archive / name / f"simulated_{name}.parquet") as scratch:
            table.to_parquet(scratch, index=False)


def _findings(commissioned: dt.date, today: dt.date, seed: int) -> pd.DataFrame:
    """Visits that found nothing, with wall readings in the splash zone."""
    random, rows = np.random.default_rng(seed), []
    for number, turbine in enumerate(_IDS):
        rate_mm_per_year = random.uniform(0.12, 0.22)
        day = dt.timedelta(days=2 * number)
        summers = [dt.date(year, 6, 10) + day for year in range(commissioned.year + 1, today.year + 1)]
        summers = [summer for summer in summers if summer < today]
        for activity, years in _VISITS.items():
            dates = summers[::-1][number % 2 if years > 2 else 0 :: years]
            # Days of strain prove little, so the plan wants the welds seen often: here they just were.
            recent = [today - dt.timedelta(days=30) - day] if activity.startswith("dvi") else []
            for date in sorted({*dates, *recent}):
                row: dict[str, object] = {
                    "turbine": turbine,
                    "date": date,
                    "activity": activity,
                    "result": "ok",
                }
                if activity == "cvi_above":
                    loss_mm = rate_mm_per_year * (date - commissioned).days / 365.25 + random.normal(0, 0.1)
                    row |= {
                        "location": "splash",
                        "result": "measured",
                        "value": round(60 - loss_mm, 1),
                        "unit": "mm",
                    }
                rows.append(row | {"note": "simulated"})
    columns = ["turbine", "date", "activity", "location", "result", "value", "unit", "note"]
    return pd.DataFrame(rows, columns=columns).sort_values(["date", "turbine"], kind="stable")
