"""Write a simulated farm: its settings, its archive and the truth behind it."""

import datetime as dt
import json
import math
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from mudline.config.base import nearest
from mudline.config.errors import SettingsError
from mudline.connectors.archive_writer import WRITERS, write_archive_file
from mudline.connectors.atomic import write_text
from mudline.connectors.plain import plain
from mudline.flows.progress import Progress
from mudline.hardware.simulator import Fault, SimulatedTurbine, Truth, farm_settings
from mudline.hardware.simulator.fault_text import parse_faults
from mudline.hardware.simulator.turbine import Time, to_ns
from mudline.pipeline.recording import NS_PER_S, WINDOW_NS, Recording, Trace, moment

TRUTH_FORMAT_VERSION = 1
_OWN_NAMES = ("farm.yaml", "findings.csv", "truth.json", "archive", "store")
_AGE = dt.timedelta(days=round(6 * 365.25))
_BYTES_PER_ROW = {"parquet": 35, "csv": 240, "tdms": 82}
_MOST_TURBINES = 999


@dataclass(frozen=True)
class Simulation:
    """What was written. `faults` are by turbine id."""

    folder: Path
    archive: Path
    start: dt.datetime
    end: dt.datetime
    windows: int
    files: int
    faults: dict[str, tuple[Fault, ...]]


def simulate(
    folder: Path | str,
    *,
    turbines: int = 1,
    days: float = 1.0,
    start: Time | None = None,
    seed: int = 0,
    faults: Iterable[str] = (),
    file_format: str = "parquet",
    file_minutes: int = 60,
    every_minutes: int = 10,
    sample_rate_hz: int = 25,
    progress: Progress = lambda stage, done, total: None,
) -> Simulation:
    """Write `farm.yaml`, `archive/` and `truth.json` into a folder that holds no farm.

    One window is recorded every `every_minutes`. With no `start`, the data ends at the present.
    """
    if file_format not in WRITERS:
        raise SettingsError(f"unknown format '{file_format}'; {nearest(file_format, WRITERS)}")
    if not 1 <= turbines <= _MOST_TURBINES or not 0 < days <= 36_500:
        raise SettingsError(f"give 1 to {_MOST_TURBINES} turbines, and days above 0 and up to 36500")
    if min(file_minutes, every_minutes) < 10 or file_minutes % 10 or every_minutes % 10:
        raise SettingsError(
            "files and recordings hold whole windows; give their minutes as 10, 20, 30 and so on"
        )
    count = max(math.ceil(round(days * 144, 2)), 1)
    first = present_window() - count if start is None else to_ns(start) // WINDOW_NS
    if not to_ns("1991-01-01") <= first * WINDOW_NS <= to_ns("2069-01-01") - count * WINDOW_NS:
        raise SettingsError("the data must lie between 1991 and 2068; change the start or the days")
    ids = [f"T{number:02}" for number in range(1, turbines + 1)]
    planted = parse_faults(faults, ids, moment(first * WINDOW_NS), count / 144)
    if file_format == "tdms" and any(f.kind in ("jitter", "jump") for own in planted.values() for f in own):
        raise SettingsError("these TDMS files have no stamps to carry a clock fault; use parquet or csv")
    fleet = [SimulatedTurbine(id, seed=seed, faults=planted[id], sample_rate_hz=sample_rate_hz) for id in ids]
    windows = range(first, first + count, every_minutes // 10)
    per_file = 1 if file_format == "tdms" and windows.step > 1 else max(file_minutes // every_minutes, 1)
    settings = farm_settings(fleet, commissioned=f"{moment(first * WINDOW_NS) - _AGE:%Y-%m-%d}")
    with new_farm(Path(folder)):
        return write_farm(Path(folder), settings, fleet, windows, per_file, file_format, progress)


def present_window() -> int:
    """The number, from 1970, of the window that is open now."""
    return int(dt.datetime.now(dt.UTC).timestamp()) * NS_PER_S // WINDOW_NS


@contextmanager
def new_farm(folder: Path) -> Iterator[None]:
    """Refuse a folder with a farm in it, and leave none of a farm behind if the block fails."""
    if taken := [name for name in _OWN_NAMES if (folder / name).exists() or (folder / name).is_symlink()]:
        raise SettingsError(
            f"{folder} already holds {taken[0]}, which is never overwritten. Name a new folder."
        )
    (folder / "archive").mkdir(parents=True)
    try:
        yield
    except BaseException:
        shutil.rmtree(folder / "archive", ignore_errors=True)
        for name in ("truth.json", "findings.csv"):
            (folder / name).unlink(missing_ok=True)
        raise


def write_farm(
    folder: Path,
    settings: Mapping[str, Any],
    fleet: Sequence[SimulatedTurbine],
    windows: Sequence[int],
    per_file: int,
    file_format: str,
    progress: Progress,
    delay_ns: int = 0,
) -> Simulation:
    """Write these windows, numbered from 1970, of each turbine. `farm.yaml` comes last.

    Each holds what was simulated `delay_ns` before it.
    """
    delay = dt.timedelta(microseconds=delay_ns // 1000)
    total, truths = len(fleet) * len(windows), dict[str, list[Truth]]()
    needed_gb = total * 600 * fleet[0].sample_rate_hz * _BYTES_PER_ROW[file_format] / 1e9
    if needed_gb > (free_gb := shutil.disk_usage(folder).free / 1e9):
        raise SettingsError(
            f"{folder}: the archive needs about {needed_gb:.0f} GB and {free_gb:.0f} GB is free. "
            "Ask for fewer days or turbines, or record less often."
        )

    def recordings(turbine: SimulatedTurbine, numbers: Sequence[int]) -> Iterator[Recording]:
        for number in numbers:
            start_ns = number * WINDOW_NS - delay_ns
            chunk = turbine.recording(start_ns, start_ns + WINDOW_NS)
            yield Recording(tuple(_delayed(trace, delay_ns) for trace in chunk.traces))
            truth = turbine.truth(start_ns)
            truths.setdefault(turbine.id, []).append(replace(truth, window=truth.window + delay))
            progress("Simulating", sum(map(len, truths.values())), total)

    firsts = range(0, len(windows), per_file)
    for turbine in fleet:
        for first in firsts:
            name = f"{turbine.id}_{moment(windows[first] * WINDOW_NS):%Y%m%dT%H%M%S}Z.{file_format}"
            chunks = recordings(turbine, windows[first : first + per_file])
            write_archive_file(folder / "archive" / turbine.id / name, chunks)
    faults = {
        turbine.id: tuple(
            fault.model_copy(update={"start": fault.start + delay, "end": fault.end and fault.end + delay})
            for fault in turbine.faults
        )
        for turbine in fleet
    }
    turbines = {id: {"faults": faults[id], "windows": truths[id]} for id in faults}
    truth = {"format_version": TRUTH_FORMAT_VERSION, "simulated": True, "turbines": turbines}
    write_text(folder / "truth.json", json.dumps(plain(truth)) + "\n")
    write_text(folder / "farm.yaml", settings_text(settings))
    start, end = moment(windows[0] * WINDOW_NS), moment((windows[-1] + 1) * WINDOW_NS)
    return Simulation(folder, folder / "archive", start, end, total, len(fleet) * len(firsts), faults)


def _delayed(trace: Trace, delay_ns: int) -> Trace:
    times = {name: getattr(trace, name) for name in ("start_ns", "stamps_ns")}
    return replace(trace, **{name: time + delay_ns for name, time in times.items() if time is not None})


def settings_text(settings: Mapping[str, Any]) -> str:
    text = yaml.safe_dump(dict(settings), sort_keys=False, default_flow_style=None, width=160)
    return f"# A simulated farm: none of its data was measured.\n{text}"
