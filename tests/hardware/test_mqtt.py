import json
import math
import threading
from contextlib import closing

import numpy as np
import pytest
from live import START_NS, Counter, make_farm, needs_mosquitto, raw_samples, status, until
from paho.mqtt.publish import multiple

from mudline.config.acquisition import Mqtt
from mudline.config.errors import InputError, SettingsError
from mudline.flows.acquisition import Acquisition
from mudline.flows.simulated_daus import SimulatedDaus
from mudline.hardware.driver import LINK_UP, Context
from mudline.hardware.drivers.mqtt import MqttDriver
from mudline.hardware.drivers.payload import decode


def message(values=(1, 2), **changes):
    channels = [{"name": "N", "unit": "mm", "values": values}]
    block = {"version": 1, "start": "2024-03-01T12:00:00Z", "sample_rate_hz": 5, "channels": channels}
    return json.dumps(block | changes).encode()


def test_a_message_keeps_nanoseconds_offsets_and_each_channel_s_own_clock():
    slow = {"name": "T", "values": [3], "sample_rate_hz": 0.1, "start": "2024-03-01T12:00:10Z"}
    channels = [{"name": "N", "unit": "mm", "values": [1.5, None, math.inf]}, slow]
    fast, slow = decode(
        message(start="2024-03-01T13:00:00.033333333+01:00", channels=channels, serial=7)
    ).traces
    assert (fast.start_ns - START_NS, fast.sample_rate_hz, fast.unit) == (33_333_333, 5, "mm")
    np.testing.assert_equal(fast.values, [1.5, np.nan, np.nan])
    assert (slow.start_ns - START_NS, slow.sample_rate_hz, slow.unit) == (10**10, 0.1, None)


@pytest.mark.parametrize(
    "payload",
    [
        b"",
        b"\xff\xfe",
        b"[" * 2000,
        message()[:-9],
        message(version=2),
        message(start="2024-03-01T12:00:00"),
        message(start="2024-02-30T12:00:00Z"),
        message(start=1709294400),
        message(start=None),
        message(sample_rate_hz=0),
        message(sample_rate_hz=math.nan),
        message(values=["1,5"]),
        message(values=[True]),
        message(channels=[{"name": "N\0", "values": [1]}]),
        message(values=[[1]]),
        message(channels=[{"name": "N", "values": [1]}, {"name": "n", "values": [2]}]),
        message(channels=[{"name": "N", "values": [1], "sample_rate": 1}]),
    ],
    ids=lambda payload: str(len(payload)),
)
def test_a_malformed_message_is_refused(payload):
    with pytest.raises(InputError):
        decode(payload)


def connect(folder, keys, probe=False):
    driver = MqttDriver(Mqtt(**keys), Context(folder, folder, "id", probe=probe))
    return closing(driver.recordings(threading.Event()))


@needs_mosquitto
def test_bad_messages_are_counted_and_acquisition_goes_on(tmp_path):
    with SimulatedDaus(tmp_path, "mqtt", {"A": Counter(0, 1)}) as daus:
        keys = daus.settings["A"]["daus"][0]["mqtt"]
        files = [str(tmp_path / keys[key]) for key in ("ca_certificate", "certificate", "private_key")]
        payloads = [b"{", message([0] * 999), message(start="9999-01-01T00:00:00Z"), message(), message()]
        payloads.append(message([3], start="2024-03-01T12:00:00.4Z"))
        tls = dict(zip(("ca_certs", "certfile", "keyfile"), files, strict=True))
        multiple([(keys["topic"], p, 1, False) for p in payloads], keys["host"], keys["port"], tls=tls)
        farm = make_farm(A={"daus": [{"mqtt": keys | {"max_message_kb": 1}}]})
        with Acquisition(tmp_path, farm):
            until(lambda: status(tmp_path, farm).samples == 3)
    final = status(tmp_path, farm)
    assert final.dropped == {"malformed": 1, "oversized": 1, "clock": 1, "duplicate": 1}
    assert final.connections == 1
    assert raw_samples(tmp_path)[1] == [1, 2, 3]


@needs_mosquitto
def test_a_message_stays_with_the_broker_until_it_is_confirmed(tmp_path):
    with SimulatedDaus(tmp_path, "mqtt", {"A": Counter(0, 4)}, math.inf) as daus:
        keys = daus.settings["A"]["daus"][0]["mqtt"]
        daus.start()
        with connect(tmp_path, keys) as chunks:
            assert next(chunks) is LINK_UP
            assert [next(chunks).traces[0].values[0] for _ in range(2)] == [0, 5]
            with connect(tmp_path, keys, probe=True) as probe:
                assert next(probe) is LINK_UP
            assert next(chunks).traces[0].values[0] == 10
        with connect(tmp_path, keys) as chunks:
            firsts = (chunk.traces[0].values[0] for chunk in chunks if chunk.traces)
            assert next(first for first in firsts if first >= 10) == 10


@needs_mosquitto
def test_the_broker_s_certificate_and_our_login_are_checked(tmp_path, monkeypatch):
    monkeypatch.setenv("RIGHT", "sesame")
    monkeypatch.setenv("WRONG", "barley")
    monkeypatch.delenv("UNSET", raising=False)
    with SimulatedDaus(tmp_path, "mqtt", {"A": Counter(0, 1)}, password_env="RIGHT") as daus:
        keys = daus.settings["A"]["daus"][0]["mqtt"]
        for changes, cause in [
            ({"ca_certificate": None}, "not trusted"),
            ({"ca_certificate": keys["certificate"]}, "not trusted"),
            ({"host": "127.1"}, "Hostname mismatch"),
            ({"certificate": None, "private_key": None}, "`certificate`|`tls`"),
            ({"password_env": "WRONG"}, "refused us"),
            ({"password_env": "UNSET"}, "UNSET is not set"),
            ({"ca_certificate": "absent.pem"}, "is not a file"),
        ]:
            with (
                pytest.raises((ConnectionError, SettingsError), match=cause),
                connect(tmp_path, keys | changes) as c,
            ):
                next(c)
