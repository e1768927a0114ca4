"""The whole backfill beside the script that it replaces, on the same simulated files.

Usage: backfill.py [speed] [scaling] [--days N] [--folder DIR]. With no part named, it runs all.
Each measurement is a new process. A folder that is given keeps its archives for the next run.
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import pandas as pd
import pyarrow.parquet as pq
import yaml

from mudline.connectors.archive_writer import write_archive_file
from mudline.connectors.store import day as store_day
from mudline.connectors.store import ingest, sources
from mudline.connectors.store.layout import start_of
from mudline.flows import backfilling
from mudline.hardware.simulator import SimulatedTurbine, farm_settings
from mudline.pipeline.recording import DAY_NS
from mudline.pipeline.windows import features

FIRST_DAY = "2016-01-01"
HOUR_NS = DAY_NS // 24
CONTEXT = ("wind_speed", "rotor_speed", "yaw", "water_level")
TURBINE = SimulatedTurbine("T01", one_rate=True)
CHANNELS = [sensor.channel for sensor in TURBINE.sensors if sensor.kind not in CONTEXT]
RAW_BYTES_PER_DAY = len(CHANNELS) * 25 * 86_400 * 4
STAGES = {
    "hashing": (ingest, "content_hash"),
    "calibration, merging, quality checks": (features.WindowWork, "assemble"),
    "statistics": (features.statistics, "describe"),
    "rainflow, 12 gauges and 108 headings": (features.fatigue, "window_cycles"),
    "modes": (features.modal, "window_modes"),
    "writing the store": (store_day.DayEdit, "save"),
}


def archive(folder, kind, days):
    """Hourly files. The first day is simulated; later days repeat its samples at later times."""
    top = folder / f"{kind}-{days}"
    if not (top / "T01").exists():
        for hour in range(24):
            start_ns = start_of(FIRST_DAY) + hour * HOUR_NS
            chunks = list(TURBINE.recordings(start_ns, start_ns + HOUR_NS, CHANNELS))
            for day in range(days):
                later = [replace(c, traces=[moved(t, day * DAY_NS) for t in c.traces]) for c in chunks]
                write_archive_file(top / "partial" / f"{day:03}-{hour:02}.{kind}", later)
        (top / "partial").rename(top / "T01")
    return top


def moved(trace, by_ns):
    return replace(trace, start_ns=trace.start_ns + by_ns)


def linked(folder, source, days):
    """The first days of an archive."""
    top = folder / f"{source.name}-first-{days}"
    (top / "T01").mkdir(parents=True, exist_ok=True)
    for path in sorted((source / "T01").iterdir())[: 24 * days]:
        if not (top / "T01" / path.name).exists():
            (top / "T01" / path.name).hardlink_to(path)
    return top


def one_file(folder, source):
    path = folder / f"{source.name}-joined" / "T01" / "all.parquet"
    if not path.exists():
        path.parent.mkdir(parents=True)
        parts = sorted((source / "T01").iterdir())
        with pq.ParquetWriter(path, pq.read_schema(parts[0]), use_dictionary=False) as writer:
            for part in parts:
                writer.write_table(pq.read_table(part))
    return path.parents[1]


def new_farm(folder, virtual=False):
    settings = farm_settings([TURBINE], commissioned="2015-06-01")
    settings["sensor_layouts"]["full"] = [
        s for s in settings["sensor_layouts"]["full"] if s["channel"] in CHANNELS
    ]
    if not virtual:
        del settings["designs"]["oc3"]["structure"]
    farm = Path(tempfile.mkdtemp(dir=folder, prefix="farm-"))
    (farm / "farm.yaml").write_text(yaml.safe_dump(settings))
    return farm


def run(*arguments):
    return json.loads(
        subprocess.run([sys.executable, *map(str, arguments)], check=True, stdout=subprocess.PIPE).stdout
    )


def backfill(farm, source, workers=1, direct=True):
    return run(__file__, "--measure", json.dumps([str(farm), str(source), workers, direct]))


def measure(farm, source, workers, direct):
    """One backfill: CPU and wall seconds of each stage, and CPU seconds inside the first pass."""
    marks, inside = {"listing": (time.process_time(), time.perf_counter())}, defaultdict(float)

    def timed(name, function):
        def call(*arguments, **keywords):
            started = time.thread_time()
            try:
                return function(*arguments, **keywords)
            finally:
                inside[name] += (time.thread_time() - started) * (list(marks)[-1] == "Reading files")

        return call

    def read(*arguments, real=sources.Site.read):
        chunks = real(*arguments)
        return iter(timed("reading", lambda: next(chunks, None)), None)

    def progress(stage, done, total):
        if stage == "Starting Prefect" and done:
            stage = "planning"
        marks.setdefault(stage, (time.process_time(), time.perf_counter()))
        if stage == "Assessing" and not done:
            inside["peak_mb"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        if stage == "Assessing" and done:
            marks["end"] = time.process_time(), time.perf_counter()

    if workers == 1:
        sources.Site.read = read
        for name, (owner, attribute) in STAGES.items():
            setattr(owner, attribute, timed(name, getattr(owner, attribute)))
    backfilling.backfill(farm, source, workers=workers, direct=direct, progress=progress)
    spans = pd.DataFrame(marks, ["cpu", "wall"]).T.diff(-1).mul(-1).drop("end")
    work = spans.drop("Starting Prefect", errors="ignore").sum()
    print(json.dumps({**work.to_dict(), "stages": spans["cpu"].to_dict(), "inside": inside}))


def speed(folder, days):
    """A turbine-day's cost is the difference between two lengths, which leaves out start-up."""
    script = Path(__file__).with_name("backfill_script.py")
    print("CPU seconds for a turbine-day\nformat   script  floor  Mudline  share of script  start-up")
    for kind, length in (("parquet", days), ("tdms", 3), ("csv", 3)):
        whole = archive(folder, kind, length)
        first, farm = linked(folder, whole, 1), new_farm(folder)
        if kind == "parquet":
            backfill(new_farm(folder), first)  # compiles the kernels
        short, long = backfill(new_farm(folder), first), backfill(farm, whole)
        ours = (long["cpu"] - short["cpu"]) / (length - 1)
        theirs, floor = run(script, "script", first), run(script, "floor", whole) / length
        start_up = short["cpu"] - ours
        print(f"{kind:8} {theirs:6.1f} {floor:6.2f} {ours:8.2f} {ours / theirs:16.3f} {start_up:9.1f}")
        if kind == "parquet":
            parts = {name: (long["inside"][name] - short["inside"][name]) for name in ("reading", *STAGES)}
            parts["assessment, plan and report"] = long["stages"]["Assessing"] - short["stages"]["Assessing"]
            parts = {name: seconds / (length - 1) for name, seconds in parts.items()}
            parts["the rest"] = ours - sum(parts.values())
            size = sum(path.stat().st_size for path in (farm / "store").rglob("*.parquet")) / length
    print("\nFrom Parquet, by stage")
    for name, seconds in parts.items():
        print(f"  {name:40}{seconds:6.2f}")
    virtual = backfill(new_farm(folder, virtual=True), linked(folder, archive(folder, "parquet", days), 2))
    print(f"  {'virtual sensing, one section (apart)':40}{virtual['stages']['Virtual sensing'] / 2:6.2f}")
    print(
        f"Features: {size / 1e6:.1f} MB a day, {size / RAW_BYTES_PER_DAY:.1%} of the raw samples as float32"
    )


def scaling(folder, days):
    whole, farm = archive(folder, "parquet", days), new_farm(folder)
    tenth = linked(folder, whole, max(days // 10, 1))
    runs = {
        f"{max(days // 10, 1)} days, one worker": backfill(new_farm(folder), tenth),
        f"{days} days, one worker": backfill(farm, whole),
        f"{days} days, rerun with nothing new": backfill(farm, whole),
        f"{days} days, two workers": backfill(new_farm(folder), whole, 2),
        f"{days} days, two workers, Prefect": backfill(new_farm(folder), whole, 2, direct=False),
        f"{days // 3} days in one file": backfill(
            new_farm(folder), one_file(folder, linked(folder, whole, days // 3))
        ),
    }
    print(f"\n{'run':40}wall s  of it assessing  peak MB before assessing")
    for name, result in runs.items():
        print(
            f"{name:40}{result['wall']:6.1f}{result['stages']['Assessing']:17.1f}{result['inside']['peak_mb']:10.0f}"
        )


def main():
    parts = {"speed": speed, "scaling": scaling}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        return measure(*json.loads(options.measure))
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.folder or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for name in options.parts or parts:
            parts[name](folder, options.days)
        for farm in folder.glob("farm-*"):
            shutil.rmtree(farm)


if __name__ == "__main__":
    main()
