"""Simulated turbines taken through screening and review, with no store between them."""

import numpy as np
import pandas as pd
import pyarrow as pa

from mudline.config.farm import Farm
from mudline.hardware.simulator import farm_settings
from mudline.pipeline import quality
from mudline.pipeline.recording import WINDOW_NS
from mudline.pipeline.windows.cutting import cut
from mudline.pipeline.windows.features import WindowWork
from mudline.pipeline.windows.groups import groups_of
from mudline.pipeline.windows.statistics import SCHEMA, describe

START = pd.Timestamp("2026-03-01", tz="UTC")


def hours(count):
    return START + pd.Timedelta(hours=count)


def channel_rows(farm, recordings):
    """The `channels` table, as a backfill would store it."""
    turbine, pieces, rows = farm.turbines[0], {}, []
    for recording in recordings:
        for window_ns, piece in cut("source", recording.traces):
            pieces.setdefault(window_ns, []).append(piece)
    groups = groups_of(farm, turbine).values()
    for window_ns, own in pieces.items():
        work = WindowWork(farm, turbine, window_ns)
        for group in groups:
            done = work.assemble(group, own)
            for sensor in group.sensors:
                if (signal := done.window.signals.get(sensor.channel)) is not None:
                    row = {
                        "window": window_ns,
                        "channel": sensor.channel,
                        "flags": done.flags[sensor.channel],
                    }
                    rows.append(row | describe(signal, sensor.kind == "yaw") | done.timing[sensor.channel])
    table = pd.DataFrame(rows).reindex(columns=SCHEMA.names)
    return table.assign(window=pd.to_datetime(table["window"], utc=True))


def review_rows(farm, rows):
    table = pa.Table.from_pandas(rows) if len(rows) else SCHEMA.empty_table()
    names = [sensor.channel for sensor in farm.sensors_of(farm.turbines[0])]
    usual = quality.tabulate(table, names, farm.quality.jitter_share)

    def statistics(name):
        if name == "edges":
            return quality.tabulate_edges(table, names)
        return usual if name in quality.TABULATED else quality.tabulate_one(table, names, name)

    return quality.review(
        quality.Stack.of([usual], names, len(usual)), statistics, pd.DataFrame(), farm, farm.turbines[0]
    )


def review_turbine(turbine, windows, every=1, channels=None):
    """The review of `windows` windows from START, one in `every` of them recorded."""
    farm = Farm.model_validate(farm_settings([turbine]))
    starts_ns = START.value + np.arange(windows) * every * WINDOW_NS
    recordings = (turbine.recording(start, start + WINDOW_NS, channels) for start in starts_ns)
    return review_rows(farm, channel_rows(farm, recordings))


def faults_of(review):
    """(channel, fault, action) of every finding but the time that was not recorded."""
    rows = review.table[review.table["message"] != "Nothing was recorded."]
    return set(zip(rows["channel"], rows["fault"], rows["action"], strict=True))
