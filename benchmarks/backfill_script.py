"""What engineers run today, and the floor: reading the files and no more.

Usage: backfill_script.py script|floor FOLDER. Prints the CPU seconds of the work, without the imports.
"""

import os
import sys
import time
from pathlib import Path

os.environ.update(PYOMA_LOG_LEVEL="ERROR", TQDM_DISABLE="1")

import fatpack
import pandas as pd
import pyarrow.csv
import pyarrow.parquet
from nptdms import TdmsFile
from pyoma2.algorithms import SSI
from pyoma2.setup import SingleSetup
from scipy.signal import decimate

RATE_HZ = 25
WINDOW = 600 * RATE_HZ


def read(path):
    if path.suffix == ".tdms":
        return TdmsFile.read(path).as_dataframe().rename(columns=lambda name: name.split("'")[-2])
    return pd.read_csv(path, parse_dates=["time"]) if path.suffix == ".csv" else pd.read_parquet(path)


def script(path):
    table, curve = read(path), fatpack.LinearEnduranceCurve(90.0)
    for start in range(0, len(table), WINDOW):
        window = table[start : start + WINDOW]
        gauges, accelerometers = window.filter(regex="^SG"), window.filter(regex="^ACC")
        assert (gauges.shape[1], accelerometers.shape[1]) == (12, 6)
        for _, strain in gauges.items():
            curve.find_miner_sum(fatpack.find_rainflow_ranges(strain.to_numpy(float) * 0.21))
        setup = SingleSetup(decimate(accelerometers.to_numpy(float), 2, axis=0), fs=RATE_HZ / 2)
        setup.add_algorithms(SSI(name="ssi", method="cov", br=40, ordmax=40, step=2))
        setup.run_by_name("ssi")


def floor(path):
    {".csv": pyarrow.csv.read_csv, ".parquet": pyarrow.parquet.read_table, ".tdms": TdmsFile.read}[
        path.suffix
    ](path)


if __name__ == "__main__":
    work, started = {"script": script, "floor": floor}[sys.argv[1]], time.process_time()
    for file in sorted(path for path in Path(sys.argv[2]).rglob("*") if path.is_file()):
        work(file)
    print(time.process_time() - started)
