"""One farm life of `predictive-maintenance` beside NREL's WOMBAT, on the same farm and weather.

    python -m venv wombat-env && wombat-env/bin/pip install wombat
    python benchmarks/maintenance.py wombat-env/bin/python METOCEAN_FILE

WOMBAT has its own interpreter, as its dependencies are not ours. Times are CPU seconds.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from mudline.config.studies.predictive_maintenance import MaintenanceInputs
from mudline.connectors.metocean import read_metocean
from mudline.pipeline.economics.discounting import HOURS_PER_YEAR
from mudline.pipeline.economics.maintenance import weather as seas
from mudline.pipeline.economics.maintenance.failures import class_rates, draw_failures
from mudline.pipeline.economics.maintenance.simulation import simulate_life

TARGET = 100
LIVES = 50
BOATS = 6
# The paper's scenario 2. A WOMBAT boat carries one team, so here ours do too.
FARM = {
    "sites": [{"turbines": 50, "distance_km": 25}],
    "technicians": 2 * BOATS,
    "crew_boats": {"count": BOATS, "seats": 2},
    "repairs": {"major_repair": {"technicians": 2}},
}
FOLDERS = "project/config project/plant project/port cables substations turbines vessels weather results"
NO_CREW_COST = {"day_rate": 0, "n_day_rate": 0, "hourly_rate": 0, "n_hourly_rate": 0}


def our_life(inputs, weather, run):
    """Everything from the hourly weather to the results; a grid shares most of this between strategies."""
    site = inputs.sites[0]
    life = simulate_life(
        inputs,
        site.turbines,
        draw_failures(class_rates(inputs), site.turbines, weather.wave_m.size, (1, run)),
        seas.crew_windows(weather, inputs.crew_boats, site.distance_km),
        seas.lift_windows(weather, inputs.heavy_lift),
        seas.energy_so_far_mwh(weather, inputs.power_curve),
    )
    stop_hours, ended = life.ends_hour - life.failed.hour, life.ends_hour < weather.wave_m.size
    abandoned_hours = stop_hours[~ended & (stop_hours > HOURS_PER_YEAR)]
    return {
        "availability": life.availability,
        "energy_availability": 1 - life.lost_mwh / life.possible_mwh,
        "possible_gwh": life.possible_mwh / 1000,
        "failures": life.failed.hour.size,
        "replacements": (life.failed.repair == list(inputs.repairs).index("major_replacement")).sum(),
        **{
            f"{name}_stop_h": stop_hours[ended & (life.failed.repair == index)].mean()
            for index, name in enumerate(inputs.repairs)
        },
        "abandoned_turbines": abandoned_hours.size,
        "abandoned_years": abandoned_hours.sum() / HOURS_PER_YEAR,
        "charters": life.charters,
        **{name: life.costs[name] for name in ("crew_boats", "heavy_lift", "materials")},
    }


def vessel(name, ours, wind_m_s, **own):
    limits = {"windspeed": wind_m_s, "waveheight": ours.max_wave_m}
    return {
        "name": name,
        "equipment_rate": ours.day_rate,
        "crew_transfer_time": 0,
        "n_crews": 1,
        "crew": NO_CREW_COST,
        **{f"max_{what}_{when}": limit for what, limit in limits.items() for when in ("transport", "repair")},
        **own,
    }


def vessels(inputs, years):
    boats, lift = inputs.crew_boats, inputs.heavy_lift
    all_year = {"start_month": 1, "start_day": 1, "end_month": 12, "end_day": 31, **years}
    on_hire = {"strategy": "scheduled", "onsite": True, "mobilization_cost": 0, "mobilization_days": 0}
    charter = {
        "strategy": "requests",
        "strategy_threshold": 1,
        "charter_days": lift.charter_days,
        "mobilization_cost": lift.mobilisation,
        "mobilization_days": lift.mobilisation_days,
        "workday_start": 0,
        "workday_end": 24,
    }
    return {
        "boat": vessel("boat", boats, 99, capability="CTV", speed=boats.speed_km_h, **all_year, **on_hire),
        "lift": vessel("lift", lift, lift.max_wind_m_s, capability="LCN", speed=12.66, **charter),
    }


def turbine(inputs):
    failures = [
        {
            "description": name,
            "scale": 1 / rate,
            "shape": 1,
            "time": repair.hours,
            "materials": repair.materials,
            "service_equipment": "CTV" if repair.vessel == "crew_boat" else "LCN",
            "operation_reduction": 1.0,
            "level": 1,
        }
        for (name, repair), rate in zip(inputs.repairs.items(), class_rates(inputs), strict=True)
    ]
    parts = {"name": "turbine", "maintenance": [], "failures": failures}
    return {"capacity_kw": 3000, "capex_kw": 0, "power_curve": {"file": "power.csv"}, "turbine": parts}


def write_library(folder, inputs, weather):
    """The same farm, as WOMBAT reads it."""
    for name in FOLDERS.split():
        (folder / name).mkdir(parents=True)
    site, hours = inputs.sites[0], pd.date_range("2001-01-01", periods=weather.wave_m.size, freq="h")
    series = {
        "datetime": hours.strftime("%m/%d/%Y %H:%M"),
        "windspeed": weather.wind_m_s,
        "waveheight": weather.wave_m,
    }
    pd.DataFrame(series).to_csv(folder / "weather/weather.csv", index=False)
    # WOMBAT averages the points within each half m/s, so it needs many to see the same curve.
    speeds = np.arange(3.025, 25, 0.05)
    curve = pd.DataFrame(
        {"windspeed_ms": speeds, "power_kw": np.interp(speeds, *zip(*inputs.power_curve, strict=True))}
    )
    curve.to_csv(folder / "turbines/power.csv", index=False)
    rows = ["id,substation_id,name,type,longitude,latitude,string,order,distance,subassembly,upstream_cable"]
    rows.append("OSS,OSS,OSS,substation,0,0,,,,station,cable")
    rows += [f"T{n},OSS,T{n},turbine,0,0,{n // 10},{n % 10},0,turbine,cable" for n in range(site.turbines)]
    (folder / "project/plant/layout.csv").write_text("\n".join(rows))
    sound, years = {"maintenance": [], "failures": []}, {"start_year": 2001, "end_year": hours[-1].year}
    config = {
        "name": "benchmark",
        "layout": "layout.csv",
        "weather": "weather.csv",
        "service_equipment": [[BOATS, "boat"], "lift"],
        "workday_start": inputs.crew_boats.shift_start,
        "workday_end": inputs.crew_boats.shift_end,
        "port_distance": site.distance_km,
        "inflation_rate": 0,
        "project_capacity": 3 * site.turbines,
        "vessels": vessels(inputs, years),
        "turbines": {"turbine": turbine(inputs)},
        "substations": {
            "station": {"capacity_kw": 0, "capex_kw": 0, "transformer": {"name": "station", **sound}}
        },
        "cables": {"cable": {"name": "cable", **sound}},
    }
    (folder / "config.json").write_text(json.dumps(config))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("wombat_python", help="an interpreter that has WOMBAT")
    parser.add_argument("metocean", help="a series of wind and waves")
    parser.add_argument("--years", type=int, default=20)
    arguments = parser.parse_args()
    inputs = MaintenanceInputs.model_validate(FARM | {"years": arguments.years})
    weather = seas.Record(read_metocean(arguments.metocean)[0]).weather(
        round(inputs.years * HOURS_PER_YEAR), 0
    )

    our_life(inputs, weather, 0)  # loads the compiled kernel
    started = time.process_time()
    ours = pd.DataFrame([our_life(inputs, weather, run) for run in range(LIVES)])
    ours_s = (time.process_time() - started) / LIVES
    with tempfile.TemporaryDirectory() as folder:
        write_library(Path(folder), inputs, weather)
        subprocess.run(
            [arguments.wombat_python, Path(__file__).with_name("maintenance_wombat.py"), folder], check=True
        )
        theirs = json.loads((Path(folder) / "result.json").read_text())

    print(f"{inputs.sites[0].turbines} turbines for {inputs.years} years; money in {inputs.currency}")
    print(f"{'':26}{'WOMBAT ' + theirs['version']:>16}{'Mudline':>16}{'sd of one life':>16}")
    for name, values in ours.items():
        style = ">16.4f" if "availability" in name else ">16,.0f" if values.mean() > 1000 else ">16.1f"
        print(f"{name:26}{theirs[name]:{style}}{values.mean():{style}}{values.std():{style}}")
    speed_up = theirs["simulation_s"] / ours_s
    print(f"Mudline: {ours_s:.4f} s a life, results included (mean of {LIVES})")
    print(
        f"WOMBAT: {theirs['simulation_s']:.1f} s to simulate, {theirs['total_s']:.1f} s with set-up and "
        "results"
    )
    print(f"{speed_up:,.0f} times as fast as its simulation alone; the target is {TARGET}")
    return speed_up < TARGET


if __name__ == "__main__":
    sys.exit(main())
