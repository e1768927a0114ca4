"""Renew the stored virtual-sensing tables, a day's file at a time."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from mudline.connectors.store.derived import made_from, read_derived, write_derived
from mudline.connectors.store.gather import read_windows
from mudline.connectors.store.layout import day_of
from mudline.connectors.store.sources import Site
from mudline.connectors.store.tally import Tally
from mudline.pipeline.recording import WINDOW_NS
from mudline.pipeline.structure.features import SCHEMAS, window_tables
from mudline.pipeline.structure.layout import Layout
from mudline.pipeline.structure.model import Model
from mudline.pipeline.structure.readings import Readings, overlapped, readings_of
from mudline.pipeline.structure.schedule import NO_ORDERS, Order, Schedule
from mudline.pipeline.structure.sensing import Sensed, VirtualSensors

_KINDS = ("strain", "acceleration", "inclination", "temperature")
_SUMMARY = "virtual_windows"
_STUCK = "?"  # marks a day with windows whose samples could not all be had

Rows = dict[str, pa.Table]


def due_days(site: Site, keys: Mapping[str, str], retry_stuck: bool) -> list[str]:
    """Days whose stored tables were not made from what the schedule's `keys` now say."""
    done = {day: key if retry_stuck else key.rstrip(_STUCK) for day, key in made_from(site, _SUMMARY).items()}
    return [day for day in sorted({*done, *keys}) if done.get(day) != keys.get(day, NO_ORDERS)]


def sense_days(site: Site, layout: Layout, model: Model, days: Sequence[str], schedule: Schedule) -> Tally:
    """Compute the windows of these days that are new or changed. Doing it again changes nothing."""
    orders, old = schedule.orders(), _summaries(site, days)
    due = {
        time
        for time, order in orders.items()
        if day_of(time) in days and old.get(time, {}).get("made_from") != order.fingerprint
    }
    fresh: dict[int, Rows] = {}
    version = model.version
    for time, channels, sensed in _sensed(site, layout, model, orders, due):
        whole = len(channels) == len(orders[time].levels)
        about = {"channels": channels, "made_from": orders[time].fingerprint if whole else None}
        fresh[time] = window_tables(time, sensed, layout, version, about)
    with site.store().opened():
        for day in days:
            own = {time: order for time, order in orders.items() if day_of(time) == day}
            _merge(site, day, own, {time: fresh[time] for time in own if time in fresh}, schedule.key(day))
    return Tally()


def _sensed(
    site: Site, layout: Layout, model: Model, orders: dict[int, Order], due: set[int]
) -> Iterator[tuple[int, list[str], Sensed | None]]:
    """Each due window that still has samples, with the usable channels among them."""
    wanted = {time + side * WINDOW_NS for time in due for side in (-1, 0, 1)} & orders.keys()
    if not wanted:
        return
    found: dict[int, list[str]] = {}

    def run() -> Iterator[Readings]:
        for window in read_windows(site, min(wanted), max(wanted) + WINDOW_NS, _KINDS):
            if window.start_ns in wanted:
                levels = orders[window.start_ns].levels
                found[window.start_ns] = sorted(levels.keys() & window.signals.keys())
                if readings := readings_of(window, layout, levels):
                    yield readings

    sensors, left = VirtualSensors(layout, model.condition), set(due)
    for readings in overlapped(run()):
        if (time := readings.window_ns) in due:
            left.remove(time)
            yield time, found[time], sensors.sense(readings)
    yield from ((time, found[time], None) for time in left & found.keys())


def _summaries(site: Site, days: Sequence[str]) -> dict[int, dict[str, Any]]:
    return {
        time: row
        for table in read_derived(site, _SUMMARY, days)
        for time, row in zip(table["window"].cast(pa.int64()).to_pylist(), table.to_pylist(), strict=True)
    }


def _merge(site: Site, day: str, orders: dict[int, Order], fresh: dict[int, Rows], key: str) -> None:
    """Old rows stay where their samples are gone, unless a channel of theirs has since been ruled out."""
    made = {time: rows[_SUMMARY].to_pylist()[0] for time, rows in fresh.items()}
    kept = {
        time: row
        for time, row in _summaries(site, [day]).items()
        if time in orders
        and set(row["channels"]) <= orders[time].levels.keys()
        and (time not in made or len(made[time]["channels"]) < len(row["channels"]))
    }
    rows = made | kept
    stuck = any(rows.get(time, {}).get("made_from") != order.fingerprint for time, order in orders.items())
    times = pa.array(list(kept), SCHEMAS[_SUMMARY].field("window").type)
    for name, schema in SCHEMAS.items():  # the summary comes last, so a crash leaves the day due
        old = [table.filter(pc.is_in(table["window"], times)) for table in read_derived(site, name, [day])]
        new = [tables[name] for time, tables in fresh.items() if time not in kept]
        table = pa.concat_tables([schema.empty_table(), *old, *new]).sort_by("window")
        write_derived(site, name, day, table, key + _STUCK * stuck)
