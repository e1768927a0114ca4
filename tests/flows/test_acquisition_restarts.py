"""Acquisition, the broker and the DAU are each killed in mid-stream."""

import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml
from live import START_NS, farm_content, hurried, make_farm, needs_mosquitto, raw_samples, status, until

from mudline.connectors.store.sources import Site
from mudline.flows.ingestion import ingest_found
from mudline.flows.live_files import collect_live_files
from mudline.hardware.loopback.broker import Broker
from mudline.hardware.loopback.station import Station

ACQUISITION = """
import pathlib, sys
from mudline.connectors.settings_file import load_farm
from mudline.flows.acquisition import Acquisition
with Acquisition(pathlib.Path(sys.argv[1]), load_farm(sys.argv[1])):
    sys.stdin.read()
"""
# It sends the seconds from `first` on, as far as each line on its input says.
DAU = """
import importlib, json, pathlib, sys, threading
from live import Counter
from mudline.hardware.loopback.feed import LinkFaults, cut_blocks, feed
from mudline.hardware.loopback.station import Station
protocol, station, first = sys.argv[1], Station(pathlib.Path(sys.argv[2])), int(sys.argv[3])
module, stop = importlib.import_module(f"mudline.hardware.loopback.{protocol}"), threading.Event()
outlet = module.MqttOutlet(station, "A") if protocol == "mqtt" else module.OpcUaOutlet(station)
print(json.dumps(outlet.open(next(Counter(0, 1).recordings(stop)))), flush=True)
for last in map(int, sys.stdin):
    feed(cut_blocks(Counter(first, last).recordings(stop), 1), outlet, 1, 100, LinkFaults(repeat=0.1), stop)
    first = last
"""


class Rig:
    def __init__(self, folder, protocol, stack):
        self.folder, self.protocol, self.stack = folder, protocol, stack

    def spawn(self, script, *arguments):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command = [sys.executable, "-c", script, *map(str, arguments)]
        process = subprocess.Popen(command, cwd=Path(__file__).parents[1] / "support", **pipes)
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process

    def start_dau(self, first_s):
        self.dau = self.spawn(DAU, self.protocol, self.folder / "station", first_s)
        keys = hurried(yaml.safe_load(self.dau.stdout.readline()))
        self.farm = make_farm(A=keys)
        (self.folder / "farm.yaml").write_text(yaml.safe_dump(farm_content(A=keys)))

    def start_acquisition(self):
        self.acquisition = self.spawn(ACQUISITION, self.folder)

    def send_up_to(self, last_s):
        print(last_s, file=self.dau.stdin, flush=True)

    def reach(self, second):

        def arrived():
            newest = status(self.folder, self.farm).newest_sample
            return newest and newest.timestamp() >= START_NS // 10**9 + second

        until(arrived)

    def ingest(self):
        tally = ingest_found(self.folder, self.farm, collect_live_files(self.folder, self.farm))
        assert not tally.refused

    def stored_samples(self):
        self.ingest()
        store = Site(self.folder, self.farm, self.farm.turbines[0]).store()
        with store.opened() as opened:
            tables = opened.read("channels", list(opened.manifest.days), ["channel", "samples"])
            return sum(
                row["samples"] for table in tables for row in table.to_pylist() if row["channel"] == "N"
            )


def kill(process):
    process.kill()
    process.wait()


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def check_numbers(rig):
    """The sample numbers in the raw files, each of which must be at its own time and counted once."""
    times_ns, numbers = raw_samples(rig.folder)
    assert times_ns == [START_NS + int(number) * 200_000_000 for number in numbers]
    assert rig.stored_samples() == len(set(numbers))
    return numbers


@needs_mosquitto
def test_mqtt_loses_no_acknowledged_sample_and_counts_none_twice(tmp_path, stack):
    broker = stack.enter_context(Broker(Station(tmp_path / "station")))
    rig = Rig(tmp_path, "mqtt", stack)
    rig.start_dau(0)
    rig.start_acquisition()
    rig.send_up_to(200)
    rig.reach(20)
    kill(rig.acquisition)
    assert status(tmp_path, rig.farm).state == "stopped"
    rig.ingest()
    rig.start_acquisition()
    rig.reach(199)

    rig.send_up_to(300)
    rig.reach(220)
    broker.stop()  # it saves its queue
    broker.start()
    rig.reach(299)

    rig.send_up_to(400)
    rig.reach(320)
    kill(broker.process)  # what it had confirmed to the DAU, but not yet passed on, goes with it
    acknowledged = set(raw_samples(tmp_path)[1])
    broker.start()

    rig.send_up_to(10_000)
    rig.reach(420)
    kill(rig.dau)
    rig.start_dau(20_000)
    rig.send_up_to(20_020)
    rig.reach(20_019)

    numbers = check_numbers(rig)
    assert len(numbers) == len(set(numbers))
    assert set(numbers) >= acknowledged >= set(range(320 * 5))
    before_gap = [number for number in numbers if 400 * 5 <= number < 20_000 * 5]
    assert before_gap == list(range(400 * 5, 400 * 5 + len(before_gap)))
    assert numbers[-100:] == list(range(20_000 * 5, 20_020 * 5))


def test_opcua_recovers_from_the_history_and_shows_a_gap_where_that_is_gone(tmp_path, stack):
    rig = Rig(tmp_path, "opcua", stack)
    rig.start_dau(0)
    rig.start_acquisition()
    rig.send_up_to(200)
    rig.reach(0)
    kill(rig.acquisition)
    rig.ingest()
    rig.start_acquisition()
    rig.reach(199)
    kill(rig.dau)
    rig.start_dau(300)
    rig.send_up_to(320)
    rig.reach(319)
    assert sorted(set(check_numbers(rig))) == [*range(200 * 5), *range(300 * 5, 320 * 5)]
    assert status(tmp_path, rig.farm).dropped["gap"] == 2  # one for each channel
