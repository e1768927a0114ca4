"""Join a finished month's days into one part, so that the number of files stays small."""

from collections.abc import Sequence
from itertools import groupby

from mudline.connectors.store.day import TABLES
from mudline.connectors.store.sources import Site
from mudline.connectors.store.tally import Tally


def scattered_months(site: Site) -> list[str]:
    """The months that lie in several parts, but for the newest, which is still being written."""
    with site.store().opened() as store:
        store.sweep()  # a run may have been killed between its commit and its own sweep
        months = groupby(sorted(store.manifest.days.items()), lambda item: item[0][:7])
        parts = [(month, {entry.part for _, entry in days}) for month, days in months]
    return [month for month, own in parts[:-1] if len(own) > 1]


def compact(site: Site, months: Sequence[str]) -> Tally:
    for month in months:
        with site.store().opened() as store:  # a month at a time, so that live data need not wait long
            days = [day for day in store.manifest.days if day.startswith(month)]
            part = store.write_part(
                month, {name: (schema, store.read(name, days)) for name, schema in TABLES.items()}
            )
            for day in days:
                store.manifest.days[day].part = part
            store.commit()
    return Tally()
