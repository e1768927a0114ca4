"""One backfill, measured in a process of its own.

Usage: backfill_run.py FARM ARCHIVE WORKERS direct|prefect
"""

import json
import os
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")


def backfill(farm, source, workers=1, direct=True):
    arguments = [__file__, farm, source, workers, "direct" if direct else "prefect"]
    command = [sys.executable, *map(str, arguments)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def peak_mb():
    """Not ru_maxrss, which starts at the parent's."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1024


def time_parts(inside, is_counted):
    """Add up the CPU seconds of the parts of the first pass."""
    from mudline.connectors.store import day, ingest, sources
    from mudline.pipeline.windows import features

    def timed(name, function):
        def call(*arguments, **keywords):
            started = time.thread_time()
            try:
                return function(*arguments, **keywords)
            finally:
                inside[name] += (time.thread_time() - started) * is_counted()

        return call

    def read(*arguments, real=sources.Site.read):
        chunks = real(*arguments)
        return iter(timed("reading", lambda: next(chunks, None)), None)

    sources.Site.read = read
    for name, owner, attribute in (
        ("hashing", ingest, "content_hash"),
        ("calibration, merging, sensor checks", features.WindowWork, "assemble"),
        ("rainflow, 12 gauges and 108 headings", features.fatigue, "window_cycles"),
        ("modes", features.modal, "window_modes"),
        ("writing the store", day.DayEdit, "save"),
    ):
        setattr(owner, attribute, timed(name, getattr(owner, attribute)))


def measure(farm, source, workers, direct):
    """`cpu` and `wall` leave out Python's imports and the start and stop of Prefect's server."""
    began = time.perf_counter()
    from mudline.flows import backfilling

    marks, inside, memory = {}, defaultdict(float), {}

    def progress(stage, done, total):
        if done and stage in ("Starting Prefect", "Assessing"):
            stage = f"after {stage}"
        marks.setdefault(stage, (time.process_time(), time.perf_counter()))
        memory.setdefault(stage, peak_mb())

    if workers == 1:
        time_parts(inside, lambda: "Reading files" in marks and "Assessing" not in marks)
    progress("listing", 0, 1)
    backfilling.backfill(farm, source, workers=workers, direct=direct, progress=progress)
    spans = {
        name: (ended[0] - started[0], ended[1] - started[1])
        for (name, started), ended in zip(marks.items(), list(marks.values())[1:], strict=False)
        if name != "Starting Prefect"
    }
    cpu, wall = map(sum, zip(*spans.values(), strict=True))
    stages = {name: span[0] for name, span in spans.items()}
    totals = {"cpu": cpu, "wall": wall, "whole": time.perf_counter() - began, "peak_mb": memory["Assessing"]}
    print(json.dumps({**totals, "stages": stages, "inside": inside}))


if __name__ == "__main__":
    measure(sys.argv[1], sys.argv[2], int(sys.argv[3]), sys.argv[4] == "direct")
