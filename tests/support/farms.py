"""Small farms on disk with synthetic signals, and ways to compare their stores."""

import hashlib
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import rainflow
import yaml
from scipy.signal import lfilter

from mudline.connectors.settings_file import load_farm
from mudline.connectors.store.day import TABLES
from mudline.connectors.store.sources import Site
from mudline.flows.ingestion import find_files, ingest_found

START = pd.Timestamp("2024-03-31 23:30", tz="UTC")  # the data crosses a day's and a month's end
RATE_HZ = 5
GAUGES = {f"SG{heading:03}": heading for heading in (0, 90, 180, 270)}
SECTION = {"elevation_m": 18, "outer_diameter_m": 6, "wall_mm": 60, "effective_thickness_mm": 25}


def settings():
    layout = [
        *(
            {
                "channel": name,
                "kind": "strain",
                "unit": "microstrain",
                "section": "tp",
                "heading_deg": heading,
            }
            for name, heading in GAUGES.items()
        ),
        {"channel": "AX", "kind": "acceleration", "unit": "m/s2", "elevation_m": 80, "heading_deg": 0},
        {"channel": "LV", "kind": "displacement", "unit": "mm", "heading_deg": 0, "zero": 12},
    ]
    return {
        "name": "Test Bank",
        "commissioned": "2020-01-01",
        "designs": {"mp": {"sections": {"tp": dict(SECTION)}}},
        "sensor_layouts": {"full": layout},
        "turbines": [{"id": "A01", "design": "mp", "sensors": "full", "files": "*"}],
    }


def write_farm(folder, content=None):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "farm.yaml").write_text(yaml.safe_dump(content or settings()))
    return folder


def signals(minutes=60, seed=0, start=START):
    """A swaying pile with a slow swing, so that the largest cycles span windows."""
    rng = np.random.default_rng(seed)
    seconds = np.arange(minutes * 60 * RATE_HZ) / RATE_HZ
    pole = np.exp((-0.02 + 1j) * 2 * np.pi * 0.3 / RATE_HZ)
    sway = lfilter([1], [1, -2 * pole.real, abs(pole) ** 2], rng.normal(size=(2, seconds.size)))
    north, east = 3 * sway + 150 * np.sin(2 * np.pi * seconds / np.array([[2300], [1700]]))
    table = {"time": start + pd.to_timedelta(np.arange(seconds.size) * (1000 // RATE_HZ), unit="ms")}
    for name, heading in GAUGES.items():
        angle = np.radians(heading)
        table[name] = north * np.cos(angle) + east * np.sin(angle) + rng.normal(0, 0.2, seconds.size)
    table["AX"] = 0.01 * sway[0] + rng.normal(0, 0.002, seconds.size)
    table["LV"] = 12.5 + rng.normal(0, 0.01, seconds.size)
    return pd.DataFrame(table)


def write(path, table):
    path.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(path, index=False) if path.suffix == ".csv" else table.to_parquet(path, index=False)
    return path


def ingest(farm_dir, *paths):
    """The backfill's steps, without the assessment."""
    farm = load_farm(farm_dir)
    return ingest_found(farm_dir, farm, find_files(farm_dir, farm, paths))


def site(farm_dir):
    farm = load_farm(farm_dir)
    return Site(farm_dir, farm, farm.turbines[0])


def stored(farm_dir, name):
    with site(farm_dir).store().opened() as store:
        return pa.concat_tables(
            [TABLES[name].empty_table(), *store.read(name, store.manifest.days)]
        ).to_pandas()


def assert_same_features(one, other):
    for name in ("channels", "cycles", "modes"):
        assert len(stored(other, name)), name
        pd.testing.assert_frame_equal(stored(one, name), stored(other, name), check_exact=True)


def fingerprint(folder):
    files = sorted(path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path): hashlib.sha256(path.read_bytes()).hexdigest() for path in files}


def curve_d_damage(stress_mpa):
    """Counted by the `rainflow` package, on the constants of DNV-RP-C203 for class D in air."""
    ranges, counts = np.array([(c[0], c[2]) for c in rainflow.extract_cycles(stress_mpa) if c[0]]).T
    return np.sum(counts / np.maximum(10**12.164 / ranges**3, 10**15.606 / ranges**5))
