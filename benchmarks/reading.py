"""Reading beside each format's own library, in CPU time on one thread, and peak memory against file size.

Run: python benchmarks/reading.py. The data is random numbers: 26 channels at 25 Hz.
"""

import subprocess
import sys
import tempfile
import time
from collections import deque
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv
import pyarrow.parquet as pq
from nptdms import ChannelObject, TdmsFile, TdmsWriter

from mudline.connectors.readers import read

CHANNELS, RATE_HZ = 26, 25
START = np.datetime64("2024-03-14T00:00", "ms")
PEAK = """import sys, collections, re
from mudline.connectors.readers import read
collections.deque(read(sys.argv[1]), 0)
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])"""


def table(minutes):
    rows = minutes * 60 * RATE_HZ
    values = np.random.default_rng(0).normal(0, 100, (CHANNELS, rows)).round(3).astype(np.float32)
    times = START + np.arange(rows) * np.timedelta64(1000 // RATE_HZ, "ms")
    return pa.table({"time": times} | {f"C{n}": column for n, column in enumerate(values)})


def write_day_first(samples, path):
    arrow_csv.write_csv(
        samples.set_column(0, "time", pc.strftime(samples["time"], "%d.%m.%Y %H:%M:%S")), path
    )


def write_tdms(samples, path):
    properties = {"wf_start_time": START.astype("datetime64[us]"), "wf_increment": 1 / RATE_HZ}
    with TdmsWriter(str(path)) as writer:
        names = samples.column_names[1:]
        writer.write_segment(
            [ChannelObject("g", name, samples[name].to_numpy(), properties) for name in names]
        )


def parse_csv(path):
    deque(arrow_csv.open_csv(path, arrow_csv.ReadOptions(use_threads=False)), 0)


FORMATS = {
    "CSV": (arrow_csv.write_csv, parse_csv),
    "CSV, day first": (write_day_first, parse_csv),
    "Parquet": (pq.write_table, lambda path: deque(pq.ParquetFile(path).iter_batches(use_threads=False), 0)),
    "TDMS": (write_tdms, lambda path: TdmsFile.read(str(path))),
}


def best_ms(works, repeats):
    """The works take turns, so that a change in the machine's load falls on them alike."""
    spent = np.empty((repeats, len(works)))
    for repeat, index in np.ndindex(spent.shape):
        start = time.process_time()
        works[index]()
        spent[repeat, index] = time.process_time() - start
    return 1000 * spent.min(axis=0)


def read_all(path):
    deque(read(path), 0)


def main():
    pa.set_cpu_count(1)
    print(f"{'format':16}{'minutes':>8}{'file MB':>9}  Mudline ms  library ms  ratio  peak MB")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "samples"
        for minutes, repeats in ((10, 15), (240, 3), (1440, 2)):
            samples = table(minutes)
            for name, (write, peer) in FORMATS.items():
                write(samples, path)
                ours, theirs = best_ms([partial(read_all, path), partial(peer, path)], repeats)
                peak_kb = int(subprocess.check_output([sys.executable, "-c", PEAK, path]))
                print(
                    f"{name:16}{minutes:8}{path.stat().st_size / 1e6:9.0f}{ours:12.1f}{theirs:12.1f}"
                    f"{ours / theirs:7.2f}{peak_kb / 1000:9.0f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
