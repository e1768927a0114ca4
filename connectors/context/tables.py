"""Read one SCADA or metocean table: its turbines, its times, and its columns in the pipeline's units."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mudline.config.base import nearest
from mudline.config.errors import InputError
from mudline.config.reading import ContextTable, ReadOptions
from mudline.config.sensors import KIND_UNITS
from mudline.config.units import conversion
from mudline.connectors.context.windows import window_means
from mudline.connectors.readers import names
from mudline.connectors.readers.ambiguity import HalfDays
from mudline.connectors.readers.formats import open_sheet
from mudline.connectors.readers.local_time import Zone, show
from mudline.connectors.readers.sheet import Column, Sheet
from mudline.connectors.readers.source import Source, explained
from mudline.connectors.readers.stamps import NO_TIME, Ints
from mudline.connectors.readers.tabular import floats
from mudline.connectors.readers.time_column import LAST_S, TimeColumn, find_time_columns
from mudline.pipeline.recording import DAY_NS, NS_PER_S

FARM = ""  # in place of a turbine's id, for what holds for them all
# Far beyond anything real, in KIND_UNITS: what lies outside is a mark for a missing value, or a wrong unit.
POSSIBLE = {
    "wind_speed": (-1, 90),
    "wave_height": (0, 35),
    "water_level": (-90, 90),
    "rotor_speed": (-5, 80),
    "yaw": (-990, 990),
    "power": (-900, 50_000),
    "temperature": (-70, 80),
}
_FIRST_NS = -30 * 365 * DAY_NS  # 1940, where the hindcasts begin
_SHARE_BEFORE_STAMP = {"start": 0.0, "middle": 0.5, "end": 1.0}


def read_context(
    source: Source, table: ContextTable, options: ReadOptions, ids: list[str]
) -> dict[str, pd.DataFrame]:
    """Window means by turbine id, or under FARM."""
    with explained(source), open_sheet(source, options) as sheet:
        rows = _rows(source, sheet, table, options)
    found = {}
    for turbine, own in rows.groupby(_turbine_ids(source, rows, table, ids), observed=True):
        own = _without_repeats(source, table, _in_utc(source, options, own.drop(columns="turbine")))
        if len(own):
            stamps_ns = own.pop("time").to_numpy()
            interval_ns = _interval_ns(source, table, stamps_ns)
            starts_ns = stamps_ns - round(_SHARE_BEFORE_STAMP[table.stamp] * interval_ns)
            found[str(turbine)] = window_means(starts_ns, interval_ns, own)
    return found


def _place(source: Source, sheet: Sheet, name: str, key: str) -> int:
    labels = [column.label for column in sheet.columns]
    found = names.matches(name, labels)
    if len(found) > 1:
        raise source.error(f"'{name}' fits more than one column. Write `{key}` under `context:` in full.")
    if not found:
        raise source.error(f"no column '{name}' (`{key}` under `context:`); {nearest(name, labels)}")
    return found[0]


def _rows(source: Source, sheet: Sheet, table: ContextTable, options: ReadOptions) -> pd.DataFrame:
    """Columns time, local (whether the time is on a wall clock), turbine, and each kind."""
    times = find_time_columns(source, sheet, options)
    if not times:
        raise source.error(
            "no time column was found. Name it with `time_column` under the table's `reading:`."
        )
    places = {
        kind: _place(source, sheet, own.column, f"columns.{kind}") for kind, own in table.columns.items()
    }
    who = [_place(source, sheet, table.turbine_column, "turbine_column")] if table.turbine_column else []
    # A 12-hour clock is unwound later, for each turbine apart.
    unwound = options.model_copy(update={"clock": "24h"}) if options.clock else options
    clock = TimeColumn(source, sheet, unwound, times)
    parts = []
    for rows in sheet.rows(sorted(set(places.values())), times + who):
        stamps = clock.read(rows)
        if stamps.elapsed:
            raise source.error("its times have no date. Export it with a date in each row.")
        part = {kind: pa.array(floats(rows[place]).astype(np.float64)) for kind, place in places.items()}
        part["turbine"] = (
            pc.fill_null(rows[who[0]].cast(pa.string()), "") if who else pa.repeat("", stamps.ns.size)
        )
        part["local"] = pa.array(np.broadcast_to(stamps.local, stamps.ns.shape))
        parts.append(pa.table(part | {"time": stamps.ns}))
    if not parts:
        raise source.nothing_read()
    frame = pa.concat_tables(parts).to_pandas(strings_to_categorical=True)
    for kind, place in places.items():
        frame[kind] = _converted(source, table, kind, sheet.columns[place], frame[kind])
    frame = frame.dropna(how="all", subset=list(places))
    wrong = (frame["time"] < _FIRST_NS) | (frame["time"] >= LAST_S * NS_PER_S)
    if wrong.any():
        message = "a row's time is unreadable or impossible, so the row was set aside."
        source.note("impossible_time", message, data_lost=True, count=int(wrong.sum()))
    return frame[~wrong]


def _converted(
    source: Source, table: ContextTable, kind: str, column: Column, values: pd.Series
) -> pd.Series:
    own, target = table.columns[kind], KIND_UNITS[kind]
    remedy = f"Under `context:`, write `{kind}: {{column: {own.column}, unit: {target}}}` with its true unit"
    if (unit := own.unit or column.unit) is None:
        raise source.error(f"column '{column.label}' states no unit. {remedy}.")
    try:
        factor, offset = conversion(unit, target)
    except InputError as error:
        raise source.error(f"column '{column.label}': {error}. {remedy}.") from None
    values = (values.mask(values.isin(table.missing)) * own.scale + own.offset) * factor + offset
    low, high = POSSIBLE[kind]
    wrong = values.notna() & ~values.between(low, high)
    if wrong.any():
        cause = f"column '{column.label}' holds {values[wrong].iloc[0]:g} {target}, which is impossible"
        if wrong.sum() > 0.05 * values.count() and values[wrong].nunique() > 10:
            raise source.error(
                f"{cause}. {remedy}, or a `scale` (for a generator's speed, 1 over the gear ratio)."
            )
        source.note(f"impossible_{kind}", f"{cause} and counts as missing.", count=int(wrong.sum()))
    return values.mask(wrong)


def _turbine_ids(source: Source, rows: pd.DataFrame, table: ContextTable, ids: list[str]) -> pd.Series:
    """Each row's turbine; NaN for one that is not in the farm."""
    for name in filter(None, (table.turbine, *table.turbine_names.values())):
        if name not in ids:
            raise source.error(
                f"`context:` names the turbine '{name}', which is not defined; {nearest(name, ids)}"
            )
    if table.turbine_column is None:
        return pd.Series(table.turbine or FARM, index=rows.index, dtype="category")
    known = {names.fold(name): name for name in ids}
    known |= {names.fold(name): turbine for name, turbine in table.turbine_names.items()}
    written = [str(name) for name in rows["turbine"].unique()]
    if others := sorted(name for name in written if names.fold(name) not in known):
        remedy = f"If they are, map them under `context:`, as `turbine_names: {{{others[0]}: {ids[0]}}}`."
        if len(others) == len(written):
            raise source.error(f"none of its turbines ({', '.join(others[:5])}) is in farm.yaml. {remedy}")
        source.note(
            "other_turbines", f"rows of '{', '.join(others[:5])}' are for no turbine of this farm. {remedy}"
        )
    return rows["turbine"].map({name: known.get(names.fold(name)) for name in written})


def _in_utc(source: Source, options: ReadOptions, rows: pd.DataFrame) -> pd.DataFrame:
    """One turbine's rows. In the autumn's repeated hour, only their order tells the passes apart."""
    if (np.diff(rows["time"]) < 0).mean() > 0.5 if len(rows) > 1 else False:
        rows = rows[::-1]
    rows = rows[rows.ne(rows.shift()).where(rows.notna() | rows.shift().notna(), False).any(axis=1)]
    local = rows["local"].to_numpy()
    times_ns = rows["time"].to_numpy().copy()
    if local.any():
        wall_ns = HalfDays(source, options).resolve(times_ns[local])
        times_ns[local] = _zoned(source, options, wall_ns)
    return rows.drop(columns="local").assign(time=times_ns)[times_ns != NO_TIME]


def _zoned(source: Source, options: ReadOptions, local_ns: Ints) -> Ints:
    zone = Zone(Source(source.name, source.open), options, tuple)  # a trial, whose notes are not kept
    twice = np.not_equal(*zone.both(local_ns))
    try:
        utc_ns = zone.to_utc(local_ns)
        steps = np.diff(utc_ns.astype(np.float64))[twice[1:] | twice[:-1]]
        if ((steps > 0) & (steps < DAY_NS)).all():
            return Zone(source, options, tuple).to_utc(local_ns)
    except InputError:
        pass
    source.note(
        "unordered_hour",
        f"{show(local_ns[twice][0])} comes twice in {options.timezone}, and the order of the rows does not "
        "show which is meant, so that hour was set aside. Export it in UTC, or in time order.",
        data_lost=True,
    )
    return Zone(source, options, tuple).to_utc(np.where(twice, NO_TIME, local_ns))


def _without_repeats(source: Source, table: ContextTable, rows: pd.DataFrame) -> pd.DataFrame:
    """In time order, one row for each time. Where rows of one time disagree, that value is missing."""
    rows = rows.assign(time=(rows["time"] + NS_PER_S // 2) // NS_PER_S * NS_PER_S)
    if rows["time"].is_unique:
        return rows.sort_values("time")
    groups = rows.groupby("time")
    low, high = groups.min(), groups.max()
    differs = high > low
    if differs.any(axis=1).mean() > 0.5 and len(low) > 10:
        hint = (
            ""
            if table.turbine_column
            else " If they are of several turbines, add `turbine_column` under `context:`."
        )
        raise source.error(f"most of its times come more than once, with other values.{hint}")
    if count := int(differs.any(axis=1).sum()):
        message = f"rows for {show(differs.any(axis=1).idxmax())} disagree, so their values count as missing."
        source.note("conflicting_rows", message, data_lost=True, count=count)
    return low.mask(differs).reset_index()


def _interval_ns(source: Source, table: ContextTable, stamps_ns: Ints) -> int:
    if table.interval_minutes is not None:
        return round(table.interval_minutes * 60 * NS_PER_S)
    steps, counts = np.unique(np.diff(stamps_ns), return_counts=True)
    usual_ns = int(steps[np.argmax(counts)]) if steps.size else 0
    # Over 10 minutes, a few rows that lie far apart could as well be the remains of an outage.
    if not 0 < usual_ns <= DAY_NS or (usual_ns > 600 * NS_PER_S and counts.max() < 2):
        raise source.error(
            "too few rows to show the interval of each. Add `interval_minutes: 10` under `context:`."
        )
    return usual_ns
