"""False alarms, the delay of detection, and the coverage of scour intervals, on simulated window features."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import argparse
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

import numpy as np
import pandas as pd
from modal_farms import START, alarms, damaged, poles, weather
from modal_history import farm_of, history_of

from mudline.pipeline.modal.assessment import assess


def false_alarms(years):
    met = True
    for per_day in (144, 3):
        count = 0
        for seed in range(years):
            rng = np.random.default_rng([1, seed, per_day])
            context = weather(rng, 365.25 + 14, per_day)
            count += alarms(assess(history_of(farm_of(), poles(rng, context), context)).tables["mode_chart"])
        print(f"false alarms, {per_day} windows a day: {count} in {years} turbine-years (target 1 in 10)")
        met &= count <= years / 10
    return met


def delays(trials):
    found = []
    for seed in range(trials):
        rng = np.random.default_rng([2, seed])
        day = rng.uniform(15, 200)
        context = weather(rng, day + 4)
        rows = poles(rng, context, np.log([1, 0.99, 1, 0.99]), day)
        history = history_of(farm_of(), rows, context, START + pd.Timedelta(days=day + 3))
        statuses = {row.location: row.status for row in assess(history).indicators if row.unit == "Hz"}
        found.append(statuses["second"] == "warning")
    print(f"1% drop of the second mode flagged within three days: {sum(found)} of {trials}")
    return all(found)


def scour_coverage(farms):
    held, widths_m = [], []
    for seed in range(farms):
        rng = np.random.default_rng([3, seed])
        scour_m, soil_factor = rng.uniform(0, 7), rng.uniform(0.8, 1.2)
        days, per_day = rng.uniform(30, 120), rng.choice([3, 24, 144])
        history = damaged(rng, days, per_day, days - 10, soil_factor, scour_m=scour_m)
        row = assess(history).indicators[-1]
        held.append(row.low <= scour_m <= row.high)
        widths_m.append(row.high - row.low)
    print(
        f"90% scour intervals hold the truth in {sum(held)} of {farms} farms, {np.mean(held):.0%} "
        f"(target 85 to 95%); median width {np.median(widths_m):.2f} m"
    )
    return 0.85 <= np.mean(held) <= 0.95


def ten_years():
    rng = np.random.default_rng(4)
    context = weather(rng, 3652)
    history = history_of(farm_of(), poles(rng, context), context)
    start = time.process_time()
    assess(history)
    print(f"assessing ten years ({len(context):,} windows): {time.process_time() - start:.1f} s of CPU")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=30)
    parser.add_argument("--farms", type=int, default=200)
    arguments = parser.parse_args()
    results = [false_alarms(arguments.years), delays(arguments.years), scour_coverage(arguments.farms)]
    ten_years()
    sys.exit(0 if all(results) else 1)
