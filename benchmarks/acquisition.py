"""Hold simulated DAUs in real time over MQTT with TLS, and watch the memory and the backlog.

    python benchmarks/acquisition.py [--daus 50] [--minutes 20]

The DAUs with their broker, acquisition, and sealing each have a process, as on a server. Needs Linux and
Mosquitto. Exits with 1 if a sample is lost or repeated, or if the memory or the backlog grows.
"""

import argparse
import multiprocessing
import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

import pyarrow.parquet as pq

from mudline.config.farm import Farm
from mudline.connectors.raw import raw_files, seal
from mudline.flows.acquisition import Acquisition
from mudline.flows.dau_status import dau_status
from mudline.flows.simulated_daus import SimulatedDaus
from mudline.hardware.simulator import SimulatedDau, SimulatedTurbine, farm_settings

CHANNELS, RATE_HZ = 26, 25
LEAD_S = 30  # to set the DAUs up before their first sample is due


def make_turbines(count):
    return [SimulatedTurbine(f"T{number:02}", seed=number, one_rate=True) for number in range(count)]


def run_daus(folder, count, start_s, seconds, pipe):
    sources = {}
    for turbine in make_turbines(count):
        channels = [s.channel for s in turbine.sensors if s.channel not in ("WIND", "RPM", "YAW", "TIDE")]
        span = (start_s * 10**9, (start_s + seconds) * 10**9)
        sources[turbine.id] = SimulatedDau(turbine, *span, chunk_s=120, speed=None, channels=channels)
    with SimulatedDaus(folder, "mqtt", sources) as daus:
        pipe.send(daus.settings)
        time.sleep(max(0, start_s - time.time()))
        daus.start()
        pipe.recv()


def run_acquisition(folder, farm, stop):
    with Acquisition(folder, farm):
        stop.wait()


def usage(pid):
    """Resident megabytes and CPU seconds."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    cpu_s = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6, cpu_s


def watch(folder, farm, pid, start_s, seconds):
    """Ten readings of memory and backlog, each followed by a seal."""
    readings, sealing_s = [], 0.0
    print("minute  memory (MB)  worst lag (s)  unsealed blocks")
    for step in range(1, 11):
        time.sleep(max(0, start_s + step * seconds / 10 - time.time()))
        now_s, statuses = time.time(), dau_status(folder, farm)
        lag_s = max(now_s - (s.newest_sample.timestamp() if s.newest_sample else start_s) for s in statuses)
        readings.append((usage(pid)[0], lag_s))
        blocks = sum(status.unsealed_blocks for status in statuses)
        print(f"{(now_s - start_s) / 60:6.1f} {readings[-1][0]:12.1f} {lag_s:14.1f} {blocks:16}", flush=True)
        before_s = time.process_time()
        for turbine in farm.turbines:
            seal(folder, turbine.id)
        sealing_s += time.process_time() - before_s
    return readings, sealing_s


def stored(folder, farm):
    """Samples and bytes in the raw files."""
    samples = size = 0
    for turbine in farm.turbines:
        seal(folder, turbine.id)
        for path in raw_files(folder, turbine.id):
            samples += sum(len(column) - column.null_count for column in pq.read_table(path).columns[1:])
            size += path.stat().st_size
    return samples, size


def measure(folder, count, seconds):
    processes = multiprocessing.get_context("spawn")
    start_s, (ours, theirs), stop = int(time.time()) + LEAD_S, processes.Pipe(), processes.Event()
    daus = processes.Process(target=run_daus, args=(folder, count, start_s, seconds, theirs))
    daus.start()
    theirs.close()
    connections, content = ours.recv(), farm_settings(make_turbines(count))
    content["turbines"] = [turbine | connections[turbine["id"]] for turbine in content["turbines"]]
    farm = Farm.model_validate(content)
    service = processes.Process(target=run_acquisition, args=(folder, farm, stop))
    service.start()
    sent = count * CHANNELS * RATE_HZ * seconds
    try:
        readings, sealing_s = watch(folder, farm, service.pid, start_s, seconds)
        deadline = time.monotonic() + 30
        while sum(s.samples for s in dau_status(folder, farm)) < sent and time.monotonic() < deadline:
            time.sleep(1)
        cpu_s = usage(service.pid)[1]
    finally:
        stop.set()
        service.join()
        ours.send("stop")
        daus.join()
    samples, size = stored(folder, farm)
    (early_mb, early_s), (late_mb, late_s) = (
        map(statistics.median, zip(*part, strict=True)) for part in (readings[2:5], readings[-3:])
    )
    print(f"{samples:,} of {sent:,} samples stored, in {size / samples:.2f} bytes each")
    print(f"share of one core: acquisition {cpu_s / seconds:.0%}, sealing {sealing_s / seconds:.0%}")
    print(f"early to late: memory {early_mb:.1f} to {late_mb:.1f} MB, lag {early_s:.1f} to {late_s:.1f} s")
    return samples == sent and late_mb < 1.05 * early_mb and late_s < early_s + 2


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--daus", type=int, default=50)
    parser.add_argument("--minutes", type=float, default=20)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if measure(Path(scratch), arguments.daus, round(arguments.minutes * 60)) else 1)
