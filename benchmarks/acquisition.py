"""Hold simulated DAUs in real time against `mudline serve`, and watch the memory and the backlog.

    python benchmarks/acquisition.py [--daus 50] [--minutes 20] [--every 240]

The DAUs speak MQTT under TLS, and share the machine with the server. Needs Linux and Mosquitto. Exits with 1
if a sample is lost or counted twice in the store, if a flow fails, or if the memory or the backlog grows.
"""

import argparse
import multiprocessing
import os
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import httpx
import psutil
from prometheus_client.parser import text_string_to_metric_families

from mudline.connectors.settings_file import load_farm
from mudline.connectors.store.sources import Site
from mudline.flows.dau_status import dau_status
from mudline.flows.prefect_server import free_port
from mudline.flows.server.schedule import LIVE
from mudline.flows.simulated_daus import SimulatedDaus
from mudline.flows.simulation import settings_text
from mudline.hardware.simulator import SimulatedDau, SimulatedTurbine, farm_settings

CHANNELS, RATE_HZ = 26, 25
LEAD_S = 60  # to start the DAUs and the server before the first sample is due
READ_EVERY_S, LINES = 5, 20
PROCESSES = {"server": "serve", "flows": "mudline.flows.server.runner", "Prefect": "flows.prefect_server"}


class Reading(NamedTuple):
    """`lag_s`: of the DAU that is furthest behind. `backlog_s`: the oldest sample that is not assessed."""

    minute: float
    server_mb: float
    flows_mb: float
    prefect_mb: float
    lag_s: float
    backlog_s: float
    run_s: float

    @property
    def total_mb(self):
        return self.server_mb + self.flows_mb + self.prefect_mb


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


class Server:
    def __init__(self, folder, every_s):
        self.folder, self.farm, self.port = folder, load_farm(folder), free_port()
        command = ["-m", "mudline.cli", "serve", folder, "--port", self.port, "--every", every_s]
        environment = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
        with (folder / "serve.log").open("w") as log:
            self.process = psutil.Popen([sys.executable, *map(str, command)], env=environment, stderr=log)

    def processes(self):
        family = [self.process, *self.process.children()]
        return [
            next(p for p in family if any(a.endswith(end) for a in p.cmdline())) for end in PROCESSES.values()
        ]

    def cpu_s(self):
        return [sum(process.cpu_times()[:2]) for process in self.processes()]

    def flow(self):
        """The live flow's metrics, and the failures of all flows."""
        text = httpx.get(f"http://127.0.0.1:{self.port}/metrics", trust_env=False, timeout=60).text
        samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
        own = {s.name.removeprefix("mudline_flow_"): s.value for s in samples if s.labels.get("flow") == LIVE}
        run_s = own.get("duration_seconds", 0)
        failures = sum(s.value for s in samples if s.name == "mudline_flow_failures_total")
        return own["last_success_timestamp_seconds"] - run_s, run_s, failures

    def read(self, start_s):
        now_s, statuses = time.time(), dau_status(self.folder, self.farm)
        lag_s = max(now_s - (s.newest_sample.timestamp() if s.newest_sample else start_s) for s in statuses)
        began_s, run_s, _ = self.flow()
        memory = [process.memory_info().rss / 1e6 for process in self.processes()]
        return Reading((now_s - start_s) / 60, *memory, lag_s, now_s - max(began_s, start_s), run_s)

    def finish(self, sent):
        """Wait for the last samples, and for a run that began after them."""
        deadline = time.monotonic() + 30
        while (
            sum(s.samples for s in dau_status(self.folder, self.farm)) < sent and time.monotonic() < deadline
        ):
            time.sleep(1)
        arrived_s = time.time()
        while (flow := self.flow())[0] < arrived_s and not flow[2] and time.time() < arrived_s + 1800:
            time.sleep(1)
        return flow[2]

    def stored(self):
        counts = {}  # a thermometer is also in the group of each section that it compensates
        for turbine in self.farm.turbines:
            with Site(self.folder, self.farm, turbine).store().opened() as store:
                columns = ["window", "channels", "channel_samples"]
                tables = store.read("origins", list(store.manifest.days), columns)
                for row in (row for table in tables for row in table.to_pylist()):
                    for channel, samples in zip(row["channels"], row["channel_samples"], strict=True):
                        counts[turbine.id, row["window"], channel] = samples
        return sum(counts.values())


def watch(server, start_s, seconds):
    """Each line gives the highest of the readings since the line before."""
    readings = []
    print("minute  server (MB)  flows (MB)  Prefect (MB)  lag (s)  backlog (s)  last run (s)")
    for line in range(1, LINES + 1):
        end_s, first = start_s + line * seconds / LINES, len(readings)
        while len(readings) == first or time.time() < end_s:
            time.sleep(min(READ_EVERY_S, max(0, end_s - time.time())))
            readings.append(server.read(start_s))
        highest = map(max, zip(*readings[first:], strict=True))
        print("{:6.1f} {:12.0f} {:11.0f} {:13.0f} {:8.1f} {:12.0f} {:13.1f}".format(*highest), flush=True)
    return readings


def judge(readings, every_s):
    """The work on a window grows until it closes, so the early part must hold a whole window."""
    split = 0.6 * readings[-1].minute
    early, late = [r for r in readings if r.minute <= split], [r for r in readings if r.minute > split]
    early_mb, late_mb = (max(r.total_mb for r in part) for part in (early, late))
    early_s, late_s = (statistics.median(r.lag_s for r in part) for part in (early, late))
    backlog_s = max(r.backlog_s for r in late)
    print(f"peak memory of the three processes, early to late: {early_mb:.0f} to {late_mb:.0f} MB")
    print(f"median lag of the slowest DAU, early to late: {early_s:.1f} to {late_s:.1f} s")
    print(f"oldest sample not assessed, late: {backlog_s:.0f} s, with a run every {every_s} s")
    print(f"longest run of ingest and assessment: {max(r.run_s for r in readings):.1f} s")
    return late_mb < 1.05 * early_mb and late_s < early_s + 2 and backlog_s < 2 * every_s


def hold(server, start_s, seconds, every_s, sent):
    time.sleep(max(0, start_s - time.time()))
    before_s = server.cpu_s()
    readings = watch(server, start_s, seconds)
    shares = [(after - before) / seconds for before, after in zip(before_s, server.cpu_s(), strict=True)]
    failures, stored = server.finish(sent), server.stored()
    print(f"{stored:,} of {sent:,} samples are in the store; {failures:.0f} flow runs failed")
    print("share of one core:", ", ".join(f"{n} {s:.0%}" for n, s in zip(PROCESSES, shares, strict=True)))
    return judge(readings, every_s) and stored == sent and not failures


def measure(folder, count, seconds, every_s):
    processes = multiprocessing.get_context("spawn")
    start_s, (ours, theirs) = int(time.time()) + LEAD_S, processes.Pipe()
    daus = processes.Process(target=run_daus, args=(folder, count, start_s, seconds, theirs))
    daus.start()
    theirs.close()
    connections, content = ours.recv(), farm_settings(make_turbines(count))
    content["turbines"] = [turbine | connections[turbine["id"]] for turbine in content["turbines"]]
    (folder / "farm.yaml").write_text(settings_text(content), encoding="utf-8")
    server, held = Server(folder, every_s), False
    try:
        held = hold(server, start_s, seconds, every_s, count * CHANNELS * RATE_HZ * seconds)
    finally:
        server.process.terminate()
        server.process.wait()
        ours.send("stop")
        daus.join()
        if not held:
            print(
                "The server's last lines:", *(folder / "serve.log").read_text().splitlines()[-10:], sep="\n"
            )
    return held


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--daus", type=int, default=50)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--every", type=int, default=240, help="seconds; under the usual 600, for more runs")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if measure(Path(scratch), given.daus, round(given.minutes * 60), given.every) else 1)
