"""How long each page takes with 100 turbines, ten of them with one year of windows, and with ten years.

Usage: dashboard.py. It exits with 1 if a page takes over 1.5 s, or over twice as long with ten years.

Two simulated hours of all sensors are backfilled and assessed, and the record is then made up from them.
Each table with a row for each window or day is written out in full, for every instrumented turbine. The
store of the turbine whose pages are opened gets its whole manifest, a ledger with a file for each hour, and
channel statistics for the last 31 days, which is all that a page reads of them.

Times are CPU seconds of server and client together, the least of three requests, each to a server that has
not yet read the assessment. The browser's drawing is not in them.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import shutil
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import pyarrow as pa
import yaml

from mudline.connectors.archive_writer import write_archive_file
from mudline.connectors.report import write_report
from mudline.connectors.settings_file import load_farm
from mudline.connectors.store.records import Source
from mudline.connectors.store.results import Results, write_results
from mudline.connectors.store.sources import Site
from mudline.connectors.store.turbine import Day
from mudline.connectors.web import listening
from mudline.flows.assessment import assess
from mudline.flows.ingestion import find_files, ingest_found
from mudline.flows.viewing import dashboard
from mudline.hardware.simulator import SimulatedTurbine, farm_settings
from mudline.pipeline.daily import daily_tables
from mudline.pipeline.long_table import LongTable

IDS = [f"T{number:03}" for number in range(100)]
SENSED, OPENED = IDS[::10], "T050"
LAST_DAY = pd.Timestamp("2025-12-31", tz="UTC")
RANDOM = np.random.default_rng(0)
# For each table that grows with the record: its time column, its step, and what tells its series apart.
GROWING = {
    "windows": ("window", "10min", []),
    "modes": ("window", "10min", ["mode", "track"]),
    "mode_chart": ("date", "D", ["mode", "track"]),
    "fatigue_daily": ("date", "D", ["section"]),
    "grout": ("window", "D", []),
    "tilt": ("window", "D", []),
}
PAGES = {
    "farm": "/",
    "turbine, whole record": f"/turbines/{OPENED}",
    "turbine, 30 days": f"/turbines/{OPENED}?from=2025-06-01&to=2025-06-30",
    "turbine with no sensors": "/turbines/T051",
    "31 days of a channel": f"/turbines/{OPENED}/windows",
    "raw signal and spectrum": f"/turbines/{OPENED}/windows/2025-12-31T01:00",
    "indicator and sources": f"/turbines/{OPENED}/indicator?name=fatigue_life_years&location=tp",
    "plan, all lines": "/plan?due=all",
    "plan line": f"/plan/{OPENED}/dvi_above",
    "alerts": "/alerts",
    "findings": "/findings",
    "condition report": "/reports/latest",
    "API, indicators": "/api/v1/indicators",
    "API, 1,000 rows of modes": f"/api/v1/modes?turbine={OPENED}&offset=100000&limit=1000",
}


def assessed_farm(folder):
    simulated = SimulatedTurbine(OPENED, sample_rate_hz=25, one_rate=True)
    settings = farm_settings([simulated], commissioned="2015-06-01")
    sensed = settings["turbines"][0]
    settings["turbines"] = [
        sensed | {"id": id} if id in SENSED else {"id": id, "design": "oc3"} for id in IDS
    ]
    folder.mkdir()
    (folder / "farm.yaml").write_text(yaml.safe_dump(settings))
    hours = [LAST_DAY + pd.Timedelta(hours=hour) for hour in range(3)]
    for start, end in pairwise(hours):
        path = folder.parent / "archive" / OPENED / f"{start.hour}.parquet"
        write_archive_file(path, [simulated.recording(start.value, end.value)])
    farm = load_farm(folder)
    ingest_found(folder, farm, find_files(folder, farm, [folder.parent / "archive"]))
    return assess(folder, LAST_DAY.date(), report=False)


def stretched(table, column, step, keys, days):
    """One turbine's series repeated through the days, a little changed, and given to all ten."""
    times = pd.date_range(days[0], days[-1] + pd.Timedelta(days=1), freq=step, inclusive="left", unit="ns")
    table, series = table[table["turbine"] == OPENED], []
    for _, rows in table.groupby(keys or "turbine"):
        rows = rows.take(np.arange(len(times)) % len(rows)).assign(**{column: times})
        for name in {"frequency_hz", "normalised_hz", "slip_mm", "tilt_deg"} & set(rows):
            rows[name] *= 1 + 0.002 * RANDOM.standard_normal(len(rows))
        series.append(rows)
    one = pd.concat(series)
    return pd.concat([one.assign(turbine=id) for id in SENSED], ignore_index=True)


def long_table(table, keys):
    texts = dict.fromkeys(table.select_dtypes("str"), "category")
    pieces = table.astype(texts).groupby(keys, sort=False)
    return LongTable(
        [pa.Table.from_pandas(rows, preserve_index=False).replace_schema_metadata() for _, rows in pieces]
    )


def fill_store(site, days):
    with site.store().opened() as store:
        last = store.manifest.days[f"{LAST_DAY:%Y-%m-%d}"]
        real = next(store.read("channels", store.manifest.days))
        rows = real.to_pandas()
        whole_day = pd.concat(
            [rows.assign(window=rows["window"] + pd.Timedelta(hours=h)) for h in range(0, 24, 2)]
        )
        copies = [whole_day.assign(window=whole_day["window"] - (LAST_DAY - day)) for day in days[-31:-1]]
        tables = [pa.Table.from_pandas(copy, real.schema) for copy in copies]
        part = store.write_part("2025-12", {"channels": (real.schema, tables)})
        store.manifest.days |= {day: Day(part, day, last.settled) for day in days[:-1].strftime("%Y-%m-%d")}
        hours = range(24 * len(days))
        store.add_sources([Source(f"{n:020x}", f"/archive/{OPENED}/{n}.parquet", 1, 1, "") for n in hours])
        store.commit()


def with_years(seed, assessment, folder, years):
    """Gives the CPU seconds and the megabytes of the report."""
    shutil.copytree(seed, folder)
    farm, days = load_farm(folder), pd.date_range(end=LAST_DAY, periods=365 * years)
    tables = dict(assessment.tables) | {
        name: stretched(assessment.tables[name], *how, days) for name, how in GROWING.items()
    }
    tables["windows"] = long_table(tables["windows"], ["turbine"])
    tables["modes"] = long_table(tables["modes"], ["turbine", "mode", "track"])
    tables |= daily_tables(tables)
    write_results(folder, tables, Results(folder).about)
    fill_store(Site(folder, farm, farm.turbines[IDS.index(OPENED)]), days)
    started = time.process_time()
    path = write_report(folder, farm, tables, assessment.as_of)
    return time.process_time() - started, path.stat().st_size / 1e6


def page_s(folder, url):
    with listening(dashboard(folder, host="127.0.0.1"), "127.0.0.1", 0) as server, httpx.Client() as client:
        started = time.process_time()
        client.get(server.url + url[1:], timeout=120).raise_for_status()
        return time.process_time() - started


def timings(folders):
    """The farms take turns, so that a change in the machine's load meets both."""
    runs = [[[page_s(folder, url) for folder in folders] for _ in range(3)] for url in PAGES.values()]
    return pd.DataFrame(np.min(runs, axis=1), list(PAGES), [folder.name for folder in folders])


def main():
    with tempfile.TemporaryDirectory() as scratch:
        seed, folders = Path(scratch) / "seed", [Path(scratch) / "one year", Path(scratch) / "ten years"]
        assessment = assessed_farm(seed)
        for years, folder in zip((1, 10), folders, strict=True):
            report_s, report_mb = with_years(seed, assessment, folder, years)
            print(f"Writing the report, {folder.name}: {report_s:.1f} s, {report_mb:.1f} MB", flush=True)
        table = timings(folders)
    table["ratio"] = table["ten years"] / table["one year"]
    print(table.round(2).to_string())
    return int((table["ten years"] > 1.5).any() or (table["ratio"] > 2).any())


if __name__ == "__main__":
    sys.exit(main())
