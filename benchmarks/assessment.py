"""What an assessment costs after one new window, with one year stored and with ten.

Usage: assessment.py [--folder DIR]. A folder that is given keeps its stores for the next run.

One simulated turbine-day is backfilled with all sensors and virtual sensing, and its features are copied
through the years as compacted months, with a file in the ledger for each hour and one day in a hundred
lost. Every window keeps its statistics, poles, origins and virtual checks, each number a little changed so
that nothing repeats. Only the cycles are thinned, to one window a day: an assessment after a new window
reads the summaries of past cycles and not the cycles. So the first assessment is cheaper than a real one,
and the later ones are not.

Times are CPU seconds, the lesser of two runs. "New process" is `mudline assess` with its start-up
and report; "running" is a process that has assessed before and writes no report, as in `mudline serve`.
The parts are those of the lesser running time.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import yaml

from mudline.connectors.archive_writer import write_archive_file
from mudline.connectors.settings_file import load_farm
from mudline.connectors.store import history
from mudline.connectors.store.day import TABLES
from mudline.connectors.store.derived import read_derived, write_derived
from mudline.connectors.store.layout import day_of, start_of
from mudline.connectors.store.records import Source
from mudline.connectors.store.sources import Site
from mudline.connectors.store.turbine import Day
from mudline.flows import assessment as flow
from mudline.flows.assessment import assess
from mudline.flows.ingestion import find_files, ingest_found
from mudline.flows.virtual_sensing import virtual_sensing_jobs
from mudline.hardware.simulator import SimulatedTurbine, farm_settings
from mudline.pipeline import assessment as subjects
from mudline.pipeline.recording import DAY_NS, WINDOW_NS
from mudline.pipeline.structure.features import SCHEMAS as VIRTUAL

FIRST_DAY = "2016-01-01"
FIRST_NS, HOUR_NS = start_of(FIRST_DAY), DAY_NS // 24
TURBINE = SimulatedTurbine("T01", one_rate=True)
VARIED = ("mean", "std", "frequency_hz", "damping_ratio", "predicted_cycles", "measured_cycles")
RANDOM = np.random.default_rng(0)
PARTS = {
    "loading and review": (history, "_load"),
    **{
        name: (getattr(subjects, name), "assess")
        for name in ("fatigue", "modal", "structure", "grout", "tilt")
    },
    "daily tables": (flow, "daily_tables"),
    "plan": (flow, "plan_farm"),
    "writing results": (flow, "write_results"),
    "publishing the plan": (flow, "publish"),
}
COMMAND = """
import resource, sys
from mudline.flows.assessment import assess
assess(sys.argv[1])
used = resource.getrusage(resource.RUSAGE_SELF)
peak_kb = next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM"))
print([used.ru_utime + used.ru_stime, int(peak_kb) / 1024])
"""


def new_site(folder):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "farm.yaml").write_text(yaml.safe_dump(farm_settings([TURBINE], commissioned="2015-06-01")))
    farm = load_farm(folder)
    return Site(folder, farm, farm.turbines[0])


def arrive(site, starts_ns, length_ns):
    """Simulate a file from each start, and ingest them. Gives the CPU seconds of the ingest."""
    folder = site.farm_dir / "archive"
    for start_ns in starts_ns:
        recording = TURBINE.recording(start_ns, start_ns + length_ns)
        write_archive_file(folder / "T01" / f"{start_ns}.parquet", [recording])
    found = find_files(site.farm_dir, site.farm, [folder])
    return cpu_s(lambda: ingest_found(site.farm_dir, site.farm, found, retry_stuck=False))


def cpu_s(work):
    started = time.process_time()
    work()
    return time.process_time() - started


def copy_of(table, day):
    """The first day's rows on another day."""
    times_ns = table["window"].cast(pa.int64()).to_numpy() + (start_of(day) - FIRST_NS)
    columns = {"window": pa.array(times_ns, table["window"].type)}
    for name in set(VARIED) & set(table.column_names):
        factors = 1 + 1e-4 * RANDOM.standard_normal(table.num_rows)
        columns[name] = pc.multiply(table[name], factors).cast(table[name].type, safe=False)
    if "sources" in table.column_names:
        hours, which = np.unique(times_ns // HOUR_NS, return_inverse=True)
        columns["sources"] = pa.array([[f"{hour:020x}"] for hour in hours]).take(which)
    return pa.table({name: columns.get(name, table[name]) for name in table.column_names}, table.schema)


def thinned(name, table):
    return table.filter(pc.equal(table["window"], table["window"][0])) if name.endswith("cycles") else table


def hourly_source(hour):
    path, start_ns = f"/archive/T01/{pd.Timestamp(hour * HOUR_NS):%Y/%m/%d-%H}.parquet", hour * HOUR_NS
    return Source(f"{hour:020x}", path, 1, 1, "", start_ns, start_ns + HOUR_NS - WINDOW_NS, True)


def fill(site, seed, count):
    with seed.store().opened() as store:
        tables = {name: thinned(name, next(store.read(name, [FIRST_DAY]))) for name in TABLES}
        settled = store.manifest.days[FIRST_DAY].settled
    days = pd.Series([day_of(FIRST_NS + n * DAY_NS) for n in range(count) if n % 100 != 50])
    with site.store().opened(create=True) as store:
        store.add_sources([hourly_source(FIRST_NS // HOUR_NS + hour) for hour in range(24 * count)])
        for month, own in days.groupby(days.str[:7]):
            copies = {name: (t.schema, [copy_of(t, day) for day in own]) for name, t in tables.items()}
            part = store.write_part(month, copies)
            store.manifest.days |= {day: Day(part, day, settled) for day in own}
        store.commit()
    tables = {name: thinned(name, next(read_derived(seed, name))) for name in VIRTUAL}
    for job in virtual_sensing_jobs(site.farm_dir, site.farm):
        _, _, model, due, schedule = job._arguments
        for name, table in tables.items():
            versions = pa.array([model.version] * table.num_rows)
            current = table.set_column(table.column_names.index("model"), "model", versions)
            for day in due:
                write_derived(site, name, day, copy_of(current, day), schedule.key(day))


def stored_years(folder, years):
    seed, site = new_site(folder / "seed"), new_site(folder / f"years-{years}")
    if not (seed.farm_dir / "store").exists():
        arrive(seed, range(FIRST_NS, FIRST_NS + DAY_NS, HOUR_NS), HOUR_NS)
    if not (site.farm_dir / "store").exists():
        fill(site, seed, 365 * years)
    return site


def in_new_process(site):
    command = [sys.executable, "-c", COMMAND, site.farm_dir]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def in_this_process(site):
    """CPU seconds: of the whole, of each part, and of the rest."""
    parts = dict.fromkeys(PARTS, 0.0)

    def timed(name, function):
        def call(*arguments, **keywords):
            started = time.process_time()
            result = function(*arguments, **keywords)
            parts[name] += time.process_time() - started
            return result

        return call

    with ExitStack() as stack:
        for name, (owner, attribute) in PARTS.items():
            stack.enter_context(patch.object(owner, attribute, timed(name, getattr(owner, attribute))))
        whole = cpu_s(lambda: assess(site.farm_dir, report=False))
    return [whole, *parts.values(), whole - sum(parts.values())]


def measure(site, years):
    def new_window():
        earlier = len(list(site.farm_dir.glob("archive/T01/*")))
        return arrive(site, [FIRST_NS + 365 * years * DAY_NS + earlier * WINDOW_NS], WINDOW_NS)

    for _ in range(2):  # the second window settles the first, and with it the day before
        new_window()
    assess(site.farm_dir, report=False)
    runs, running = [], []
    for _ in range(2):
        ingest_s, (fresh_s, peak_mb) = new_window(), in_new_process(site)
        new_window()
        running.append(in_this_process(site))
        runs.append([fresh_s, ingest_s, peak_mb])
    names = ["assess, new process (s)", "ingest the window (s)", "peak memory (MB)", "assess, running (s)"]
    return pd.Series(
        [*np.min(runs, axis=0), *min(running)], [*names, *(f"  {n}" for n in (*PARTS, "the rest"))]
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.folder or Path(scratch)).resolve()
        table = pd.DataFrame({f"{n} years": measure(stored_years(folder, n), n) for n in (1, 10)})
    print(table.assign(ratio=table["10 years"] / table["1 years"]).round(2).to_string())


if __name__ == "__main__":
    main()
