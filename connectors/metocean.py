"""Read a series of wind and waves, in any format that the readers take, as hourly values."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from mudline.config.base import nearest
from mudline.config.errors import InputError
from mudline.config.farm import Farm
from mudline.config.metocean import MetoceanFile
from mudline.config.sensors import KIND_UNITS
from mudline.config.units import conversion, find_unit
from mudline.connectors.context import load_metocean
from mudline.connectors.readers import read_whole
from mudline.connectors.store.layout import store_folder
from mudline.pipeline.inspection.weather import thin_months
from mudline.pipeline.recording import Note, Trace

# Headings, in lower case and with a space between words.
_HEADINGS = {
    "wind_speed": r"wind ?speed|\b(wind|ws|wspd)\b|^(u|ws) ?\d+( ?m)?$",
    "wave_height": r"wave ?height|\b(waves?|hs|hsig|hm0|vhm0|swh|wvht)\b",
}
_OTHER_QUANTITIES = r"dir|gust|period|max|std|swell|wind (wave|sea)"
_HIGHEST = {"wind_speed": 75.0, "wave_height": 25.0}  # above these, a number stands for "missing"
_LONGEST_STEP_HOURS = 6


def read_metocean(
    source: MetoceanFile | Path | str, folder: Path = Path(), *, needs_wind: bool = True
) -> tuple[pd.DataFrame, list[Note]]:
    """Hourly `wind_speed` in m/s and `wave_height` in m, on a UTC index with NaN in the gaps.

    Faster series are averaged; in slower ones a value holds for its step. The path counts from `folder`.
    Unless it `needs_wind`, only the waves are read.
    """
    source = source if isinstance(source, MetoceanFile) else MetoceanFile(file=str(source))
    path = folder / Path(source.file).expanduser()
    recording = read_whole(path, source.reading)
    notes, columns = list(recording.notes), {}
    wanted = {"wind_speed": source.wind_column} if needs_wind else {}
    for kind, named in (wanted | {"wave_height": source.wave_column}).items():
        trace = _column(path, recording.traces, kind, named)
        columns[kind] = _hourly(path, trace, _values(path, trace, kind, notes))
    return pd.concat(columns, axis=1, sort=True).asfreq("h"), notes


def farm_metocean(farm_dir: Path, farm: Farm) -> tuple[pd.DataFrame | None, list[Note]]:
    """The plan's weather: the series that the settings name, else the farm-wide context if it holds waves."""
    plan = farm.inspection
    if plan.metocean is not None:
        series, notes = read_metocean(
            plan.metocean, farm_dir, needs_wind=bool(plan.campaigns.wind_limits_m_s)
        )
        if months := thin_months(series):
            message = (
                f"{farm_dir / plan.metocean.file} has under two weeks of data for {', '.join(months)}. "
                f"Campaigns then get the flat weather factor of {plan.costs.weather_factor:g}."
            )
            notes.append(Note("metocean_thin", message))
        return series, notes
    stored = load_metocean(store_folder(farm_dir))
    return (stored if stored["wave_height"].notna().any() else None), []


def _column(path: Path, traces: tuple[Trace, ...], kind: str, named: str | None) -> Trace:
    names, key = [trace.name for trace in traces], f"{kind[:4]}_column"
    if named is not None:
        found = [trace for trace in traces if trace.name.casefold() == named.strip().casefold()]
        if not found:
            raise InputError(f"{path}: {key}: no column '{named}'; {nearest(named, names)}")
        return found[0]
    words = {trace: re.sub(r"[\W_]+", " ", trace.name.casefold()) for trace in traces}
    found = [
        t
        for t, text in words.items()
        if re.search(_HEADINGS[kind], text) and not re.search(_OTHER_QUANTITIES, text)
    ]
    if len(found) != 1:
        problem = f"{' and '.join(t.name for t in found)} could each be" if found else "no column is clearly"
        raise InputError(
            f"{path}: {problem} the {kind.replace('_', ' ')}. Head that column `{kind}`, or give `{key}` "
            f"under `metocean:` in the inputs. Its columns of numbers: {', '.join(names)}."
        )
    return found[0]


def _values(path: Path, trace: Trace, kind: str, notes: list[Note]) -> pd.Series:
    wanted, suffix = KIND_UNITS[kind], trace.name.rpartition("_")[2]
    unit = trace.unit or (suffix if find_unit(suffix) else None)
    if unit is None:
        message = (
            f"{path}: '{trace.name}' names no unit and is taken to be in {wanted}. If not, head it "
            f"'{trace.name} [UNIT]'."
        )
        notes.append(Note("unit_assumed", message))
    try:
        factor, _ = conversion(unit or wanted, wanted)
    except InputError as error:
        raise InputError(f"{path}, column '{trace.name}': {error}") from None
    values = pd.Series(trace.values, dtype=float) * factor
    impossible = (values < 0) | (values > _HIGHEST[kind])
    if impossible.any() and impossible.sum() == values.count():
        raise InputError(
            f"{path}: no value of '{trace.name}' lies within 0 to {_HIGHEST[kind]:g} {wanted}. If it is in "
            f"another unit, head it '{trace.name} [UNIT]'."
        )
    if impossible.any():
        message = (
            f"{path}: {impossible.sum():,} values of '{trace.name}' lie outside 0 to {_HIGHEST[kind]:g} "
            f"{wanted} and count as missing."
        )
        notes.append(Note("impossible_values", message))
    return values.mask(impossible)


def _hourly(path: Path, trace: Trace, values: pd.Series) -> pd.Series:
    if (
        trace.start_ns is None
        or (trace.stamps_ns is None and trace.sample_rate_hz is None)
        or values.count() < 2
    ):
        raise InputError(
            f"{path}: '{trace.name}' has no values, or no dates. Give each row a date, a time and a value."
        )
    values.index = pd.to_datetime(trace.times_ns(), utc=True)
    hourly = values.resample("h").mean()
    step_hours = int(np.median(np.diff(np.flatnonzero(hourly.notna())))) if hourly.count() > 1 else 1
    if step_hours > _LONGEST_STEP_HOURS:
        raise InputError(
            f"{path}: '{trace.name}' has a value every {step_hours} hours, too few to find weather windows. "
            f"Give one at least every {_LONGEST_STEP_HOURS} hours."
        )
    if step_hours == 1:
        return hourly
    return hourly.reindex(
        pd.date_range(hourly.index[0], periods=len(hourly) + step_hours - 1, freq="h")
    ).ffill(limit=step_hours - 1)
