"""Simulated turbines behind simulated DAUs, with the `farm.yaml` that connects to them."""

import datetime as dt
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from mudline.config.errors import SettingsError
from mudline.connectors.atomic import write_text
from mudline.connectors.settings_file import load_farm
from mudline.flows.simulated_daus import SimulatedDaus
from mudline.flows.simulation import settings_text
from mudline.hardware.loopback.feed import LinkFaults
from mudline.hardware.simulator import SimulatedDau, SimulatedTurbine, farm_settings
from mudline.hardware.simulator.fault_text import parse_faults
from mudline.hardware.simulator.turbine import Time, to_ns
from mudline.pipeline.recording import NS_PER_S, moment

_MOST_DAUS = 100
_CHUNK_S = 60
_FAST_KINDS = ("strain", "acceleration", "inclination")
_AGE = dt.timedelta(days=round(6 * 365.25))


@contextmanager
def simulate_live(
    folder: Path | str,
    protocol: str,
    *,
    turbines: int = 1,
    days: float = 1.0,
    start: Time | None = None,
    seed: int = 0,
    faults: Iterable[str] = (),
    sample_rate_hz: int = 25,
    speed: float = 1.0,
    link: LinkFaults | None = None,
    block_s: float | None = None,
) -> Iterator[SimulatedDaus]:
    """Run simulated DAUs for the length of the block, and write `farm.yaml` if the folder has none.

    With no `start`, the data begins so far back that it reaches the present as it ends.
    """
    folder = Path(folder)
    if not 1 <= turbines <= _MOST_DAUS or not 0 < days <= 3650 or not speed > 0:
        raise SettingsError(
            f"give 1 to {_MOST_DAUS} turbines, days above 0 and up to 3650, and a speed above 0"
        )
    if (is_farm := (folder / "farm.yaml").exists()) and not load_farm(folder).simulated:
        raise SettingsError(f"{folder} is a real farm, and must not get simulated data. Name a new folder.")
    span_ns = round(days * 86400) * NS_PER_S
    lead_ns = max(0, round(span_ns * (1 - 1 / speed)))
    first_ns = (
        (time.time_ns() - lead_ns) // (10 * NS_PER_S) * 10 * NS_PER_S if start is None else to_ns(start)
    )
    ids = [f"T{number:02}" for number in range(1, turbines + 1)]
    planted = parse_faults(faults, ids, moment(first_ns), days)
    fleet = [SimulatedTurbine(id, seed=seed, faults=planted[id], sample_rate_hz=sample_rate_hz) for id in ids]
    slow = [sensor.channel for sensor in fleet[0].sensors if sensor.kind not in _FAST_KINDS]
    channels = slow if protocol == "modbus" else None
    sources = {
        turbine.id: SimulatedDau(
            turbine, first_ns, first_ns + span_ns, chunk_s=block_s or _CHUNK_S, speed=None, channels=channels
        )
        for turbine in fleet
    }
    with SimulatedDaus(folder, protocol, sources, speed, link, block_s) as daus:
        if not is_farm:
            content = farm_settings(fleet, commissioned=f"{moment(first_ns) - _AGE:%Y-%m-%d}")
            content["turbines"] = [row | daus.settings[row["id"]] for row in content["turbines"]]
            write_text(folder / "farm.yaml", settings_text(content))
        daus.start()
        yield daus
