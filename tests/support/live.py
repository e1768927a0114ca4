"""What the tests of live acquisition share."""

import time

import numpy as np
import pyarrow.parquet as pq
import pytest

from mudline.config.farm import Farm
from mudline.connectors.raw import raw_files, seal
from mudline.flows.dau_status import dau_status
from mudline.hardware.loopback.broker import find_mosquitto
from mudline.pipeline.recording import NS_PER_S, Recording, Trace

START_NS = 1_709_294_400 * NS_PER_S  # 2024-03-01 12:00 UTC
needs_mosquitto = pytest.mark.skipif(not find_mosquitto(), reason="Mosquitto is not installed")
MQTT = pytest.param("mqtt", marks=needs_mosquitto)
PROTOCOLS = ["inbox", "sftp", MQTT, "opcua", "modbus"]


class Counter:
    """A driver whose channel `N` holds each sample's number since START_NS, and `C` a constant."""

    def __init__(self, first_s, last_s, rate_hz=5):
        self.first_s, self.last_s, self.rate_hz = first_s, last_s, rate_hz

    def recordings(self, stop):
        numbers = np.arange(self.first_s * self.rate_hz, self.last_s * self.rate_hz, dtype=float)
        start_ns = START_NS + self.first_s * NS_PER_S
        constant = np.full(numbers.size, 7.0)
        yield Recording(
            (
                Trace("N", numbers, "mm", self.rate_hz, start_ns),
                Trace("C", constant, "degC", self.rate_hz, start_ns),
            )
        )


def farm_content(**turbines):
    layout = [
        {"channel": "N", "kind": "displacement", "scale": 1e-4},
        {"channel": "C", "kind": "temperature"},
    ]
    return {
        "name": "Test",
        "commissioned": "2020-01-01",
        "designs": {"d": {}},
        "sensor_layouts": {"s": layout},
        "turbines": [{"id": name, "design": "d", "sensors": "s", **keys} for name, keys in turbines.items()],
        "server": {"inbox_settle_s": 0.3, "max_retry_s": 0.1, "disk_warning_gb": 0},
    }


def make_farm(**turbines):
    return Farm.model_validate(farm_content(**turbines))


def hurried(keys):
    """A simulated DAU's settings with the waits cut short."""
    quicker = {"sftp": {"poll_s": 0.1, "settle_s": 0.3}, "opcua": {"publish_s": 0.05}}
    daus = [{kind: own | quicker.get(kind, {}) for kind, own in dau.items()} for dau in keys.get("daus", [])]
    return keys | {"daus": daus}


def until(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition did not come true in time"
        time.sleep(0.05)
    return result


def status(folder, farm, index=0):
    return dau_status(folder, farm)[index]


def raw_samples(folder, channel="N", turbine="A"):
    """Times and values in the raw files, repeats included, read with pyarrow alone."""
    seal(folder, turbine)
    tables = [pq.read_table(path) for path in raw_files(folder, turbine)]
    tables = [
        table.select(["time", channel]).drop_null() for table in tables if channel in table.column_names
    ]
    pairs = sorted(
        pair
        for table in tables
        for pair in zip(table["time"].cast("int64").to_pylist(), table[channel].to_pylist(), strict=True)
    )
    return [time_ns for time_ns, _ in pairs], [value for _, value in pairs]
