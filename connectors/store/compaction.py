"""Join a finished month's days into one part, so that the number of files stays small."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby

from mudline.connectors.store.day import TABLES
from mudline.connectors.store.sources import Site
from mudline.connectors.store.tally import Tally
from mudline.connectors.store.threads import in_threads, using_threads
from mudline.connectors.store.turbine import TurbineStore


def scattered_months(site: Site) -> list[str]:
    """The months that lie in several parts, but for the newest, which is still being written."""
    with site.store().opened() as store:
        store.sweep()  # a run may have been killed between its commit and its own sweep
        months = groupby(sorted(store.manifest.days.items()), lambda item: item[0][:7])
        parts = [(month, {entry.part for _, entry in days}) for month, days in months]
    return [month for month, own in parts[:-1] if len(own) > 1]


def compact(site: Site, months: Sequence[str], threads: int = 1) -> Tally:
    with using_threads(threads) as count:
        for start in range(0, len(months), count):
            with site.store().opened() as store:  # a month a thread, so that live data need not wait long
                known = store.manifest.days
                due = sorted(day for day in known if day[:7] in months[start : start + count])
                groups = [list(run) for _, run in groupby(due, lambda day: day[:7])]
                for days, part in zip(groups, in_threads(partial(_joined, store), groups), strict=True):
                    for day in days:
                        known[day].part = part
                store.commit()
    return Tally()


def _joined(store: TurbineStore, days: Sequence[str]) -> str:
    tables = {name: (schema, store.read(name, days)) for name, schema in TABLES.items()}
    return store.write_part(days[0][:7], tables)
