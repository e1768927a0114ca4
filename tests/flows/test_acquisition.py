import math
import socket
import threading

import numpy as np
import pytest
from live import MQTT, PROTOCOLS, START_NS, Counter, hurried, make_farm, raw_samples, status, until

from mudline.config.errors import SettingsError, StoreError
from mudline.connectors.spool import Spool
from mudline.flows.acquisition import Acquisition
from mudline.flows.links import Link, farm_links
from mudline.flows.simulated_daus import SimulatedDaus
from mudline.hardware.driver import LINK_UP
from mudline.hardware.loopback.feed import LinkFaults
from mudline.pipeline.recording import Recording, Trace

PLUGIN = {"daus": [{"plugin": {"driver": "acme", "options": {"last_s": "3"}}}]}


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_every_sample_arrives_over_a_link_that_drops_repeats_and_reorders(tmp_path, protocol):
    rate_hz = 1 if protocol == "modbus" else 5
    faults = LinkFaults(drop=0.05, repeat=0.2, reorder=0.2, seed=1)
    speed = math.inf if protocol == "modbus" else 40
    with SimulatedDaus(tmp_path, protocol, {"A": Counter(0, 61, rate_hz)}, speed, faults, 1) as daus:
        farm = make_farm(A=hurried(daus.settings["A"]))
        with Acquisition(tmp_path, farm):
            until(lambda: status(tmp_path, farm).state == "connected")
            daus.start()
            assert daus.wait(60)
            until(lambda: all(len(set(raw_samples(tmp_path, c)[0])) == 61 * rate_hz for c in "NC"))
    times_ns, values = raw_samples(tmp_path)
    expected = {(START_NS + number * 10**9 // rate_hz, number) for number in range(61 * rate_hz)}
    assert set(zip(times_ns, values, strict=True)) == expected
    assert set(raw_samples(tmp_path, "C")[1]) == {7.0}
    final = status(tmp_path, farm)
    assert final.state == "stopped"
    if protocol == "mqtt":
        assert len(values) == 305
        assert final.dropped["duplicate"] > 5
    if protocol in ("sftp", "opcua", "modbus"):
        assert final.connections > 1


@pytest.mark.parametrize("protocol", [MQTT])
def test_a_drifting_clock_keeps_its_stamps(tmp_path, protocol):
    faults = LinkFaults(drift_ppm=1000)
    with SimulatedDaus(tmp_path, protocol, {"A": Counter(0, 11)}, math.inf, faults) as daus:
        farm = make_farm(A=daus.settings["A"])
        daus.start()
        with Acquisition(tmp_path, farm):
            until(lambda: status(tmp_path, farm).samples == 110)
    assert raw_samples(tmp_path)[0][50] == START_NS + 10_010_000_000


def test_a_dead_dau_holds_up_no_other(tmp_path):
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        SimulatedDaus(tmp_path, "modbus", {"A": Counter(0, 20, 1)}, math.inf) as daus,
    ):
        hangs = {"host": "127.0.0.1", "port": silent.getsockname()[1], "topic": "t", "timeout_s": 300}
        farm = make_farm(Z={"daus": [{"mqtt": hangs | {"tls": False}}]}, A=daus.settings["A"])
        daus.start()
        with Acquisition(tmp_path, farm):
            until(lambda: status(tmp_path, farm, 1).samples == 40)
            dead, alive = status(tmp_path, farm, 0), status(tmp_path, farm, 1)
    assert (dead.state, dead.data_age_s) == ("connecting", None)
    assert alive.state == "connected"
    assert alive.data_age_s < 30
    assert alive.newest_sample.isoformat() == "2024-03-01T12:00:19+00:00"


class Scripted:
    """Yields its chunks, each until it is confirmed, and then stays connected."""

    def __init__(self, *chunks):
        self.chunks = list(chunks)

    def recordings(self, stop):
        yield LINK_UP
        while self.chunks:
            if isinstance(self.chunks[0], Exception):
                raise self.chunks.pop(0)
            yield self.chunks[0]
            self.chunks.pop(0)
        stop.wait()


def block(start_ns=START_NS, name="N", value=1.0):
    return Recording((Trace(name, np.array([value]), "mm", 1.0, start_ns),))


def test_a_chunk_is_not_confirmed_while_the_disk_is_full(tmp_path, monkeypatch):
    driver, farm, full = Scripted(block()), make_farm(A=PLUGIN), threading.Event()
    append = Spool.append

    def failing(spool, *arguments):
        if full.is_set():
            raise StoreError("database or disk is full")
        return append(spool, *arguments)

    monkeypatch.setattr(Link, "driver", lambda *_: driver)
    monkeypatch.setattr(Spool, "append", failing)
    full.set()
    with Acquisition(tmp_path, farm):
        until(lambda: "full" in (status(tmp_path, farm).error or ""))
        assert driver.chunks
        full.clear()
        until(lambda: not driver.chunks)
    assert raw_samples(tmp_path) == ([START_NS], [1.0])


def test_unusable_chunks_and_a_defect_in_a_driver_do_not_stop_acquisition(tmp_path, monkeypatch):
    bad = [block(0), block(10**30), block(None), block(name=" Time"), KeyError("defect")]
    driver, farm = Scripted(*bad, block()), make_farm(A=PLUGIN)
    monkeypatch.setattr(Link, "driver", lambda *_: driver)
    with Acquisition(tmp_path, farm):
        until(lambda: not driver.chunks)
    assert status(tmp_path, farm).dropped == {"clock": 2, "malformed": 2}
    assert raw_samples(tmp_path) == ([START_NS], [1.0])


def test_a_dau_that_sends_only_missing_values_has_no_data(tmp_path, monkeypatch):
    driver, farm = Scripted(block(value=math.nan)), make_farm(A=PLUGIN)
    monkeypatch.setattr(Link, "driver", lambda *_: driver)
    with Acquisition(tmp_path, farm):
        until(lambda: not driver.chunks)
    assert status(tmp_path, farm).data_age_s is None


def test_retries_back_off_up_to_the_limit(tmp_path, monkeypatch):
    farm = make_farm(A=PLUGIN)
    farm = farm.model_copy(update={"server": farm.server.model_copy(update={"max_retry_s": 8})})
    service, waits = Acquisition(tmp_path, farm), []
    monkeypatch.setattr("random.uniform", lambda low, high: high)
    monkeypatch.setattr(
        service._stop, "wait", lambda s: waits.append(s) or len(waits) < 7 or service._stop.set()
    )
    with service:
        until(lambda: len(waits) == 7)
    assert waits == [0.5, 1, 2, 4, 8, 8, 8]
    assert "no installed package offers the driver 'acme'" in status(tmp_path, farm).error


def test_a_third_party_driver_is_found_by_its_entry_point(tmp_path, monkeypatch):
    package = tmp_path / "site" / "acme-1.dist-info"
    package.mkdir(parents=True)
    (package / "METADATA").write_text("Name: acme\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[mudline.drivers]\nacme = acme_dau:make\n")
    (package.parent / "acme_dau.py").write_text(
        "from live import Counter\ndef make(options, context): return Counter(0, int(options['last_s']))"
    )
    monkeypatch.syspath_prepend(package.parent)
    farm = make_farm(A=PLUGIN)
    with Acquisition(tmp_path, farm):
        until(lambda: status(tmp_path, farm).samples)
    assert raw_samples(tmp_path)[1] == list(range(15))


def test_only_one_service_acquires_for_a_farm(tmp_path):
    farm = make_farm(A={"inbox": "in"})
    with Acquisition(tmp_path, farm), pytest.raises(StoreError, match="another process"):
        Acquisition(tmp_path, farm).start()


MQTT_KEYS = {"daus": [{"mqtt": {"host": "127.0.0.1", "topic": "t"}}]}


@pytest.mark.parametrize(
    ("turbines", "cause"),
    [
        ({"A": {"daus": PLUGIN["daus"] * 2}}, "two DAUs are called 'plugin'"),
        ({"A": {"inbox": "in"}, "B": {"inbox": "in/B"}}, "overlaps the inbox of A"),
        ({"A": {"inbox": "."}}, "overlaps the farm's raw/"),
        ({"A": MQTT_KEYS, "B": MQTT_KEYS}, "share a `topic`"),
    ],
)
def test_settings_that_would_mix_up_sources_are_refused(tmp_path, turbines, cause):
    with pytest.raises(SettingsError, match=cause):
        farm_links(tmp_path, make_farm(**turbines))
