"""The whole backfill beside the script that it replaces, on the same simulated files.

Usage: backfill.py [speed] [scaling] [memory] [--days N] [--rounds N] [--folder DIR].
With no part named, it runs all. Each measurement is a new process. A folder that is given keeps its
archives for the next run.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import mean

import pandas as pd
from backfill_archives import RAW_BYTES_PER_DAY, archive, new_farm, one_file
from backfill_run import backfill

SCRIPT = Path(__file__).with_name("backfill_script.py")
SLOW_FORMAT_DAYS = {"tdms": 6, "csv": 4}  # their files are three and ten times the size


def script(work, source):
    command = [sys.executable, SCRIPT, work, source]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def summary(rounds, digits):
    """A shared machine's speed drifts, so each figure is given with its spread."""
    table = pd.DataFrame(rounds).agg(["median", "min", "max"]).T
    print(table.round(digits).to_string(), end="\n\n", flush=True)


def day_costs(folder, kind, days):
    """A turbine-day's cost is the difference between a long and a short archive: it leaves out start-up.

    The script runs before and after Mudline, so that a drift in the machine's speed falls on both.
    """
    first, whole, farm = archive(folder, kind, 1), archive(folder, kind, days), new_farm(folder)
    before = script("script", first)
    short, long = backfill(new_farm(folder), first), backfill(farm, whole)
    theirs, ours = mean([before, script("script", first)]), (long["cpu"] - short["cpu"]) / (days - 1)
    costs = {"script": theirs, "floor": script("floor", whole) / days, "Mudline": ours}
    parts = {name: long["inside"][name] - short["inside"][name] for name in long["inside"]}
    for name in ("Compacting", "Assessing"):
        parts[name.lower()] = long["stages"].get(name, 0) - short["stages"].get(name, 0)
    parts = {f"  {name}": seconds / (days - 1) for name, seconds in parts.items()}
    parts["  statistics and the rest"] = ours - sum(parts.values())
    sizes = [path.stat().st_size for path in (farm / "store").rglob("*.parquet")]
    return {
        **costs,
        **parts,
        "share of the script": ours / theirs,
        "the same, with start-up": long["cpu"] / days / theirs,
        "features, MB a day": sum(sizes) / days / 1e6,
        "features, share of the samples as float32": sum(sizes) / days / RAW_BYTES_PER_DAY,
        "files in the store": len(sizes),
    }


def virtual_cost(folder):
    short, long = (backfill(new_farm(folder, virtual=True), archive(folder, "parquet", n)) for n in (1, 4))
    return {"one section": (long["stages"]["Virtual sensing"] - short["stages"]["Virtual sensing"]) / 3}


def speed(folder, days, rounds):
    for kind, length in {"parquet": days, **SLOW_FORMAT_DAYS}.items():
        print(f"CPU seconds for a turbine-day, from {length} days of {kind}")
        summary([day_costs(folder, kind, length) for _ in range(rounds)], 3)
    print("CPU seconds for a turbine-day of virtual sensing, which is not in the above")
    summary([virtual_cost(folder) for _ in range(rounds)], 3)


def wall_times(folder, days):
    whole, half, farm = (
        archive(folder, "parquet", days),
        archive(folder, "parquet", days // 2),
        new_farm(folder),
    )
    runs = {
        "half the days, one worker": backfill(new_farm(folder), half),
        "one worker": backfill(farm, whole),
        "rerun, nothing new": backfill(farm, whole),
        "two workers": backfill(new_farm(folder), whole, 2),
        "two workers, as a Prefect flow": backfill(new_farm(folder), whole, 2, direct=False),
    }
    halved, one, again, two, flow = (run["wall"] for run in runs.values())
    imports, with_prefect = (run["whole"] - run["wall"] for run in list(runs.values())[-2:])
    return {
        **{name: run["wall"] for name, run in runs.items()},
        "not counted: imports": imports,
        "not counted: Prefect's start and stop": with_prefect - imports,
        "twice the days over half": one / halved,
        "one worker over two": one / two,
        "share that Prefect adds": flow / two - 1,
        "share that a rerun costs": again / one,
    }


def scaling(folder, days, rounds):
    print(f"Wall seconds for {days} days of one turbine")
    summary([wall_times(folder, days) for _ in range(rounds)], 3)


def memory(folder, days, rounds):
    runs = [("parquet", archive, max(days // 10, 1)), ("parquet", archive, days), ("parquet", one_file, days)]
    runs += [(kind, make, n) for kind, n in SLOW_FORMAT_DAYS.items() for make in (archive, one_file)]
    print(f"{'archive':36}GB  worker's peak MB")
    for kind, make, length in runs:
        source = make(folder, kind, length)
        size_gb = sum(path.stat().st_size for path in source.glob("T01/*")) / 1e9
        name = f"{kind}, {length} days, {'hourly files' if make is archive else 'one file'}"
        print(f"{name:33}{size_gb:5.1f}{backfill(new_farm(folder), source)['peak_mb']:18.0f}", flush=True)
        if make is one_file:
            shutil.rmtree(source)  # gigabytes that no other part reads


def main():
    parts = {"speed": speed, "scaling": scaling, "memory": memory}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    parser.add_argument("--days", type=int, default=32, help="by default a month, and a day to close it")
    parser.add_argument("--rounds", type=int, default=3, help="of each timing")
    parser.add_argument("--folder", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.folder or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        backfill(new_farm(folder, virtual=True), archive(folder, "parquet", 1))  # compiles the kernels
        for name in options.parts or parts:
            parts[name](folder, options.days, options.rounds)
            for farm in folder.glob("farm-*"):
                shutil.rmtree(farm)


if __name__ == "__main__":
    main()
