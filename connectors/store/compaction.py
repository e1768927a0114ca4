"""Join a finished month's days into one part, so that the number of files stays small."""

from itertools import groupby

from mudline.connectors.store.day import TABLES
from mudline.connectors.store.sources import Site


def compact(site: Site) -> int:
    """Compact every month but the newest, which is still being written. Returns how many it joined."""
    with site.store().opened() as store:
        store.sweep()  # a run may have been killed between its commit and its own sweep
        months = [month for month, _ in groupby(sorted(store.manifest.days), lambda day: day[:7])][:-1]
        scattered = [
            m for m in months if len({e.part for day, e in store.manifest.days.items() if day[:7] == m}) > 1
        ]
    for month in scattered:
        with site.store().opened() as store:  # a month at a time, so that live data need not wait long
            days = [day for day in store.manifest.days if day.startswith(month)]
            part = store.write_part(
                month, {name: (schema, store.read(name, days)) for name, schema in TABLES.items()}
            )
            for day in days:
                store.manifest.days[day].part = part
            store.commit()
    return len(scattered)
