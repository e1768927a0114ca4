"""The second pass over the samples: stress and cycles at sections that have no gauges."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import pandas as pd

from mudline.config.farm import Farm
from mudline.connectors.store.derived import write_derived
from mudline.connectors.store.history import open_history
from mudline.connectors.store.sources import Site
from mudline.connectors.store.virtual import due_days, sense_days
from mudline.flows.workers import Job
from mudline.pipeline.history import History
from mudline.pipeline.modal.monitoring import monitor
from mudline.pipeline.modal.tables import tables_of
from mudline.pipeline.structure.layout import Layout, layout_of
from mudline.pipeline.structure.model import Model, carried_over, refitted, stored_model
from mudline.pipeline.structure.schedule import Schedule, Scheduler, input_counts

BATCH_WINDOWS = 432
_ALL_TIME = pd.Timestamp("2200-01-01", tz="UTC").as_unit("ns")


def virtual_sensing_jobs(farm_dir: Path, farm: Farm, retry_stuck: bool = True) -> list[Job]:
    """Bring each turbine's model up to date, and give the jobs for the windows that are new or changed.

    With `retry_stuck`, days whose files were missing last time are tried again.
    """
    sites = [Site(farm_dir.resolve(), farm, turbine) for turbine in farm.turbines]
    return [job for site in sites for job in _jobs(site, retry_stuck)]


def _jobs(site: Site, retry_stuck: bool) -> Iterator[Job]:
    layout = layout_of(site.farm, site.turbine)
    if layout is None or not layout.virtual:
        return
    with open_history(site, _ALL_TIME, pd.DataFrame()) as loaded:
        model = _current_model(site, loaded.history, layout)
        if model is None:
            return
        scheduler = Scheduler(loaded.history, layout, model)
    for _, run in groupby(due_days(site, scheduler.keys(), retry_stuck), lambda day: day[:4]):
        due = list(run)
        schedule = scheduler.schedule(due[0], due[-1])
        for days in _batches(due, schedule):
            part = schedule.around(days)
            label = f"{site.turbine.id} virtual sensing from {days[0]}"
            yield Job(label, len(part) + 1, sense_days, site, layout, model, days, part)


def _batches(days: list[str], schedule: Schedule) -> Iterator[list[str]]:
    batch: list[str] = []
    for day in days:
        batch.append(day)
        if len(schedule.around(batch)) >= BATCH_WINDOWS or day == days[-1]:
            yield batch
            batch = []


def _current_model(site: Site, history: History, layout: Layout) -> Model | None:
    counts, old = input_counts(history, layout), stored_model(history)
    if counts.empty:
        return old
    model = carried_over(old, layout, counts)
    start, end = history.baseline(counts.index)
    if model.settled_from != start:
        baselines = tables_of(monitor(replace(history, as_of=counts.index[-1])))["mode_baselines"]
        model = refitted(model, layout.structure, baselines)
        model = replace(model, settled_from=start if model.updated and counts.index[-1] >= end else None)
    if model != old:
        write_derived(site, "virtual_model", "current", model.table(), model.version)
    return model
