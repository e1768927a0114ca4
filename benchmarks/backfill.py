"""The whole backfill beside the script that it replaces, on the same simulated files.

Usage: backfill.py [speed] [scaling] [memory] [--days N] [--folder DIR]. With no part named, it runs all.
Each measurement is a new process. A folder that is given keeps its archives for the next run.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import mean

from backfill_archives import RAW_BYTES_PER_DAY, archive, new_farm, one_file
from backfill_run import backfill, result, start

SCRIPT = Path(__file__).with_name("backfill_script.py")
SLOW_FORMAT_DAYS = {"tdms": 6, "csv": 4}  # their files are three and ten times the size


def script(work, source):
    command = [sys.executable, SCRIPT, work, source]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def speed(folder, days):
    """A turbine-day's cost is the difference between a long and a short archive: it leaves out start-up.

    The script runs before and after Mudline, so that a drift in the machine's speed falls on both.
    """
    print("CPU seconds for a turbine-day\nformat   script  floor  Mudline  share of script  with start-up")
    for kind, length in {"parquet": days, **SLOW_FORMAT_DAYS}.items():
        first, whole, farm = archive(folder, kind, 1), archive(folder, kind, length), new_farm(folder)
        before = script("script", first)
        short, long = backfill(new_farm(folder), first), backfill(farm, whole)
        theirs, floor = mean([before, script("script", first)]), script("floor", whole) / length
        ours = (long["cpu"] - short["cpu"]) / (length - 1)
        shares = f"{ours / theirs:16.3f} {long['cpu'] / length / theirs:14.3f}"
        print(f"{kind:8} {theirs:6.1f} {floor:6.2f} {ours:8.2f} {shares}", flush=True)
        if kind == "parquet":
            parts = {name: long["inside"][name] - short["inside"][name] for name in long["inside"]}
            for name in ("Compacting", "Assessing"):
                parts[name.lower()] = long["stages"].get(name, 0) - short["stages"].get(name, 0)
            parts = {name: seconds / (length - 1) for name, seconds in parts.items()}
            parts["statistics and the rest"] = ours - sum(parts.values())
            files = list((farm / "store").rglob("*.parquet"))
    print("\nFrom Parquet, by stage")
    for name, seconds in parts.items():
        print(f"  {name:40}{seconds:6.2f}")
    short, long = (backfill(new_farm(folder, virtual=True), archive(folder, "parquet", n)) for n in (1, 4))
    virtual = (long["stages"]["Virtual sensing"] - short["stages"]["Virtual sensing"]) / 3
    print(f"  {'virtual sensing, one section (apart)':40}{virtual:6.2f}")
    size = sum(path.stat().st_size for path in files) / days
    share = f"{size / RAW_BYTES_PER_DAY:.1%} of the raw samples as float32"
    print(f"Features: {size / 1e6:.1f} MB a day, {share}, in {len(files)} files")


def scaling(folder, days):
    whole, farm = archive(folder, "parquet", days), new_farm(folder)
    print(f"\n{days} days of one turbine{'':21}wall s  with start-up")

    def show(name, run):
        print(f"  {name:40}{run['wall']:6.1f}{run['whole']:15.1f}", flush=True)
        return run["wall"]

    one, again = show("one worker", backfill(farm, whole)), show("rerun, nothing new", backfill(farm, whole))
    two = show("two workers", backfill(new_farm(folder), whole, 2))
    flow = show("two workers, as a Prefect flow", backfill(new_farm(folder), whole, 2, direct=False))
    half = archive(folder, "parquet", days // 2)
    alone = show("half the days, one worker", backfill(new_farm(folder), half))
    pair = [result(process) for process in [start(new_farm(folder), half) for _ in range(2)]]
    together = show("two of those at once", max(pair, key=lambda run: run["wall"]))
    ceiling = 2 * alone / together
    print(f"Two workers are {one / two:.2f} times as fast as one. The machine allows {ceiling:.2f}.")
    print(f"Prefect adds {flow / two - 1:.1%}. A rerun costs {again / one:.1%}.")
    print(f"Twice the days take {one / alone:.2f} times as long.")


def memory(folder, days):
    """The first days fill the worker's buffers, so the short archive has three."""
    runs = [("parquet", archive, 3), ("parquet", archive, 30), ("parquet", one_file, 30)]
    runs += [(kind, make, n) for kind, n in SLOW_FORMAT_DAYS.items() for make in (archive, one_file)]
    print(f"\n{'archive':36}GB  worker's peak MB")
    for kind, make, length in runs:
        source = make(folder, kind, length)
        size_gb = sum(path.stat().st_size for path in source.glob("T01/*")) / 1e9
        name = f"{kind}, {length} days, {'hourly files' if make is archive else 'one file'}"
        print(f"{name:33}{size_gb:5.1f}{backfill(new_farm(folder), source)['peak_mb']:18.0f}", flush=True)


def main():
    parts = {"speed": speed, "scaling": scaling, "memory": memory}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    parser.add_argument("--days", type=int, default=32, help="by default a month, and a day to close it")
    parser.add_argument("--folder", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.folder or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        backfill(new_farm(folder, virtual=True), archive(folder, "parquet", 1))  # compiles the kernels
        for name in options.parts or parts:
            parts[name](folder, options.days)
        for farm in folder.glob("farm-*"):
            shutil.rmtree(farm)


if __name__ == "__main__":
    main()
