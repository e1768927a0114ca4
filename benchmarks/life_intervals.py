"""How often the 90% interval of fatigue life holds the truth, over many simulated farms.

The weather is measured: whole years drawn from 13 of hourly wind and waves at alpha ventus, so that
seasons, storms and the difference between years are real. Directions, stops and each window's damage are
simulated, by a formula that the analysis does not know: wind and waves act in different directions, the
waves are not in the SCADA, and each turbine has its own stress level. Each farm draws its age, the length
and season of its strain record, and how much SCADA it has. The truth is the date on which the damage of
the worst heading, summed over the simulated future, reaches 1.

    python benchmarks/life_intervals.py [FARMS]
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from mudline.config.farm import Farm
from mudline.pipeline.fatigue.assessment import assess
from mudline.pipeline.fatigue.bins import NO_CONTEXT, timestamps
from mudline.pipeline.fatigue.fleet import assess_fleet
from mudline.pipeline.fatigue.summary import to_table
from mudline.pipeline.fatigue.tally import Place, Residue, Sums, Tally
from mudline.pipeline.history import History, by_window
from mudline.pipeline.recording import DAY_NS

DATA = Path(os.environ.get("MUDLINE_REFERENCE_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
COMMISSIONED = pd.Timestamp("2010-01-01", tz="UTC")
STEP_H, YEARS = 3, 50
YEAR_STEPS, STEP_WINDOWS = 8766 // STEP_H, 6 * STEP_H
HEADINGS = np.radians(np.arange(0, 180, 10, dtype=np.float32))[:, None]  # the far side is the same
RECORD_DAYS = (14, 90, 365, 1095)
SCADA = ("none", "with the strain", "since commissioning")
FARM = Farm.model_validate(
    {
        "name": "Simulated",
        "commissioned": COMMISSIONED.date(),
        "stale_after_days": 1e4,
        "designs": {"d": {"sections": {"s": {"elevation_m": 10, "outer_diameter_m": 6, "wall_mm": 60}}}},
        "sensor_layouts": {"ring": [{"channel": "G", "kind": "strain", "section": "s"}]},
        "turbines": [{"id": "leader", "design": "d", "sensors": "ring"}, {"id": "follower", "design": "d"}],
    }
)


def measured_weather(data):
    table = pd.read_parquet(data / "site" / "alpha_ventus_weather.parquet")
    return np.resize(table[["windspeed", "waveheight"]].to_numpy(np.float32), (13 * 8766, 2))[::STEP_H]


def wander(random, memory_h):
    keep = np.exp(-STEP_H / memory_h)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], random.normal(size=YEARS * YEAR_STEPS)).astype(
        np.float32
    )


def site(random, measured):
    """Weather for the farm's whole life, and the constants of its damage formula."""
    steps = (
        random.integers(len(measured) // YEAR_STEPS, size=YEARS)[:, None] * YEAR_STEPS + np.arange(YEAR_STEPS)
    ).ravel()
    wind, waves = measured[steps].T
    prevailing = random.uniform(0, 360)
    yaw = prevailing + random.uniform(40, 90) * wander(random, 40)
    swell = 0.7 * yaw + 0.3 * prevailing + 20 * wander(random, 24)
    return wind, waves, yaw, swell, random.uniform(0.3, 1.0), random.uniform(3, 5)


def turbine_life(random, wind, waves, yaw, swell, wave_weight, slope):
    """SCADA and damage at each step, the damage by heading and in arbitrary units."""
    wind = wind * random.normal(1, 0.02) * (1 + 0.04 * wander(random, 2))
    producing = (wind > 3) & (wind < 25) & (wander(random, 72) < random.uniform(1.3, 2.2))
    thrust = np.where(producing, 0.1 * wind + 0.5 * np.exp(-(((wind - 11) / 3) ** 2)), 0.002 * wind**2)
    sea = wave_weight * waves * np.where(producing, 1, 1.8)  # an idle rotor gives no damping
    variance = 0
    for size, towards, across in ((thrust, yaw, 0.15), (sea, swell, 0.1)):
        along = np.cos(HEADINGS - np.radians(towards).astype(np.float32)) ** 2
        variance = variance + size.astype(np.float32) ** 2 * (across + (1 - across) * along)
    level = np.exp(random.normal(0, 0.05) + 0.1 * wander(random, 3)).astype(np.float32)
    scada = {"wind_speed": wind, "yaw": yaw % 360, "rotor_speed": np.where(producing, 10.0, 0.5)}
    return scada, (variance * level**2) ** np.float32(slope / 2)


def windows_of(steps):
    return (
        COMMISSIONED.value + (STEP_WINDOWS * steps[:, None] + np.arange(STEP_WINDOWS)) * 600 * 10**9
    ).ravel()


def history_of(index, scada, steps, age_steps):
    windows = timestamps(windows_of(steps))
    context = pd.DataFrame(
        {kind: values[steps].repeat(STEP_WINDOWS) for kind, values in scada.items()}, windows
    )
    as_of = COMMISSIONED + pd.Timedelta(hours=age_steps * STEP_H)
    return History(FARM, FARM.turbines[index], as_of, context=context if steps.size else by_window())


def summary_of(damage, steps, conditions):
    """What counting would have made of the recorded steps."""
    windows = windows_of(steps)
    bins = conditions["bin"].reindex(timestamps(windows), fill_value=NO_CONTEXT).to_numpy(int)
    tallies, none = {}, np.empty(0, int)
    for index, own in enumerate(damage[:, steps]):
        rows = np.array([np.full(windows.size, 600.0), *[own.repeat(STEP_WINDOWS) / STEP_WINDOWS] * 5])
        by_day, by_bin = Sums(windows // DAY_NS, rows[:2]), Sums(bins, rows)
        sums = Sums.joined([by_day]), Sums.joined([by_bin]), Sums(none, np.empty((2, 0)))
        for side in (0, 180):
            tallies[Place("s", None, 10 * index + side)] = Tally(
                *sums, Residue(np.empty(0), none, none), windows[-1]
            )
    return to_table(tallies)


def one_farm(seed, measured):
    random = np.random.default_rng(seed)
    weather = site(random, measured)
    (scada, damage), (other_scada, other_damage) = (turbine_life(random, *weather) for _ in range(2))
    scale = (
        YEARS / random.uniform(18, 26) / np.sqrt(damage.sum(axis=1).max() * other_damage.sum(axis=1).max())
    )
    age_steps, days, extent = (
        int(random.uniform(4, 10) * YEAR_STEPS),
        RECORD_DAYS[seed % 4],
        SCADA[seed // 4 % 3],
    )
    recorded = random.integers(age_steps - 24 // STEP_H * days) + np.arange(24 // STEP_H * days)
    known = dict(zip(SCADA, (recorded[:0], recorded, np.arange(age_steps)), strict=True))[extent]
    leader, follower = history_of(0, scada, known, age_steps), history_of(1, other_scada, known, age_steps)
    # The summary stands in for the store's cache, so that no cycles need be simulated.
    kept = SimpleNamespace(keyed=lambda asked: [("", summary_of(damage * scale, recorded, asked.conditions))])
    leader = replace(leader, means=pd.DataFrame(index=timestamps(windows_of(recorded))), cache=kept)
    outcomes = {"leader": assess(leader), "follower": assess(follower)}
    outcomes |= assess_fleet([leader, follower], outcomes)
    for role, own in (("leader", damage), ("follower", other_damage)):
        path = (own.cumsum(axis=1, dtype=float) * scale).max(axis=0)
        ages = np.arange(1, path.size + 1) / YEAR_STEPS
        end = np.interp(1, path, ages) if path[-1] > 1 else YEARS / path[-1]
        truths = {"life": end - age_steps / YEAR_STEPS, "damage_total": path[age_steps - 1]}
        for row in outcomes[role].indicators:
            name = row.indicator.removeprefix("fatigue_").removesuffix("_years")
            if name in truths:
                held, width = row.low <= truths[name] <= row.high, row.high / max(row.low, 1e-9)
                yield name, role, days, extent, held, width, row.value / truths[name]


def main(farms=240):
    measured = measured_weather(DATA)
    rows = [row for seed in range(farms) for row in one_farm(seed, measured)]
    results = pd.DataFrame(rows, columns=["indicator", "role", "days", "scada", "held", "width", "ratio"])
    columns = {"cases": ("held", "size"), "held": ("held", "mean")}
    columns |= {"high_over_low": ("width", "median"), "value_over_truth": ("ratio", "median")}
    life = results[results["indicator"] == "life"]
    for part, keys in ((results, ["indicator", "role"]), (life, ["role", "days"]), (life, ["role", "scada"])):
        print(part.groupby(keys).agg(**columns).round(3), end="\n\n")
    held = life.groupby("role")["held"].mean()
    print(f"The life intervals held the truth in {life['held'].mean():.1%} of cases (target 85 to 95%).")
    return 0 if held.between(0.85, 0.95).all() else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
