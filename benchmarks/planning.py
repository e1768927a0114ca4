"""Assess and plan simulated farms of 20, 50 and 100 turbines, in CPU time on one thread.

One turbine in ten carries the full sensor suite, with the same simulated day in the store. Every turbine has
its welded sections, two corrosion zones and ten findings. Filling the store is not timed.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import yaml

from mudline.config.costs import ACTIVITIES
from mudline.connectors.archive_writer import write_archive_file
from mudline.connectors.findings import load_findings
from mudline.connectors.settings_file import load_farm
from mudline.flows.assessment import assess
from mudline.flows.backfilling import backfill
from mudline.hardware.simulator import SimulatedTurbine, farm_settings
from mudline.pipeline.inspection import plan_farm

SIZES = (20, 50, 100)
TARGET_S = 60
NOISE = 1.2  # of a single timing
DAY, NEXT_DAY = "2024-06-01", "2024-06-02"
ZONE = {"nominal_mm": 60, "allowance_mm": 7.5, "rate_mm_per_year": 0.4}


def write_farm(folder, count):
    ids = [f"T{number:03}" for number in range(count)]
    settings = farm_settings([SimulatedTurbine(ids[0])], commissioned="2019-06-01", bare=ids[1:])
    fitted = settings["turbines"][0] | {"files": "*"}
    settings["turbines"][::10] = [fitted | {"id": name} for name in ids[::10]]
    for design in settings["designs"].values():
        design["corrosion"] = {"splash": ZONE, "submerged": ZONE | {"rate_mm_per_year": 0.1}}
    (folder / "farm.yaml").write_text(yaml.safe_dump(settings), encoding="utf-8")
    rows = [
        (
            name,
            f"{2023 if activity == 'gvi_above' else 2021 + number % 3}-07-{1 + number % 28:02}",
            activity,
            "ok",
        )
        for number, name in enumerate(ids)
        for activity in ACTIVITIES
    ]
    table = pd.DataFrame(rows, columns=["turbine", "date", "activity", "result"])
    table.to_csv(folder / "findings.csv", index=False)


def timed(function, *arguments, **options):
    start = time.process_time()
    result = function(*arguments, **options)
    return time.process_time() - start, result


def measure(folder, count):
    write_farm(folder, count)
    whole_s, assessed = timed(assess, folder, DAY)
    farm = load_farm(folder)
    inputs = (assessed.tables["indicators"], load_findings(folder, farm), assessed.as_of)
    plan_s, tables = timed(plan_farm, farm, *inputs)
    print(f"{count:8} {whole_s:10.1f} {plan_s:12.2f} {whole_s / count:12.3f} {len(tables['visits']):7}")
    return whole_s


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder, archive = Path(scratch, "farm"), Path(scratch, "archive")
        folder.mkdir()
        turbine = SimulatedTurbine("T000", sample_rate_hz=10)
        write_archive_file(archive / "day.parquet", turbine.recordings(DAY, NEXT_DAY))
        write_farm(folder, SIZES[-1])
        backfill(folder, archive, workers=1, direct=True)
        assess(folder, DAY)  # loads the libraries
        print("turbines  assess, s  of it plan, s  s a turbine  visits")
        seconds = {count: measure(folder, count) for count in SIZES}
    growth = (seconds[SIZES[-1]] / SIZES[-1]) / (seconds[SIZES[0]] / SIZES[0])
    print(f"{SIZES[-1]} turbines: {seconds[SIZES[-1]]:.1f} s (target {TARGET_S})")
    print(f"time a turbine, largest farm over smallest: {growth:.2f} (target 1)")
    return int(seconds[SIZES[-1]] > TARGET_S or growth > NOISE)


if __name__ == "__main__":
    sys.exit(main())
