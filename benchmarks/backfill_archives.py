"""Simulated archives and farms for the backfill benchmarks."""

import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import yaml

from mudline.connectors.archive_writer import write_archive_file
from mudline.connectors.store.layout import start_of
from mudline.hardware.simulator import SimulatedTurbine, farm_settings
from mudline.pipeline.recording import DAY_NS

FIRST_NS, HOUR_NS = start_of("2016-01-01"), DAY_NS // 24
CONTEXT = ("wind_speed", "rotor_speed", "yaw", "water_level")
TURBINE = SimulatedTurbine("T01", one_rate=True)
CHANNELS = [sensor.channel for sensor in TURBINE.sensors if sensor.kind not in CONTEXT]
RAW_BYTES_PER_DAY = len(CHANNELS) * 25 * 86_400 * 4


@cache
def _simulated(hour):
    return list(TURBINE.recordings(FIRST_NS + hour * HOUR_NS, FIRST_NS + (hour + 1) * HOUR_NS, CHANNELS))


def _chunks(hour):
    """The first day is simulated; later days repeat its samples at later times."""
    day, own = divmod(hour, 24)
    for chunk in _simulated(own):
        yield replace(chunk, traces=[replace(t, start_ns=t.start_ns + day * DAY_NS) for t in chunk.traces])


def archive(folder, kind, days):
    """Hourly files. Archives of different lengths share them."""
    top = folder / f"{kind}-{days}"
    (top / "T01").mkdir(parents=True, exist_ok=True)
    for hour in range(24 * days):
        name = f"{hour // 24:03}-{hour % 24:02}.{kind}"
        if not (folder / "hours" / name).exists():
            write_archive_file(folder / "hours" / name, _chunks(hour))
        if not (top / "T01" / name).exists():
            (top / "T01" / name).hardlink_to(folder / "hours" / name)
    return top


def one_file(folder, kind, days):
    path = folder / f"{kind}-{days}-joined" / "T01" / f"all.{kind}"
    if not path.exists():
        write_archive_file(path, (chunk for hour in range(24 * days) for chunk in _chunks(hour)))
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
