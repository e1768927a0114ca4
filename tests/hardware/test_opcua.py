import math
import threading
from contextlib import closing

import numpy as np
import pytest
from asyncua import ua
from live import START_NS, Counter, hurried

from mudline.config.acquisition import OpcUa, OpcUaNode
from mudline.flows.simulated_daus import SimulatedDaus
from mudline.hardware.driver import Context
from mudline.hardware.drivers.opcua import OpcUaDriver
from mudline.hardware.drivers.opcua_values import read_blocks
from mudline.hardware.loopback.station import Station
from mudline.pipeline.recording import NS_PER_S, moment

SECONDS = 2500  # more than two pages of history


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """A server that demands a password, and has logged one value a second."""
    folder = tmp_path_factory.mktemp("opcua")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RIGHT", "sesame")
        patch.setenv("WRONG", "barley")
        with SimulatedDaus(
            folder, "opcua", {"A": Counter(0, SECONDS, 1)}, math.inf, password_env="RIGHT"
        ) as daus:
            daus.start()
            daus.wait()
            yield folder, hurried(daus.settings["A"])["daus"][0]["opcua"]


def connect(server, stored_s=None, **changes):
    folder, keys = server
    newest_ns = {} if stored_s is None else dict.fromkeys("NC", START_NS + stored_s * NS_PER_S)
    driver = OpcUaDriver(OpcUa(**keys | changes), Context(folder, folder, "id", newest_ns=newest_ns))
    return closing(driver.recordings(threading.Event()))


def to_the_end(chunks):
    values, notes = [], []
    while SECONDS - 1 not in values:
        chunk = next(chunks)
        values += [value for trace in chunk.traces if trace.name == "N" for value in trace.values]
        notes += chunk.notes
    return values, notes


def test_the_history_closes_a_gap_in_order_and_before_the_live_value(server):
    with connect(server, stored_s=99) as chunks:
        assert to_the_end(chunks) == (list(range(100, SECONDS)), [])


def test_with_no_history_the_gap_is_reported(server):
    with connect(server, stored_s=99, history_days=0) as chunks:
        values, notes = to_the_end(chunks)
    assert values == [SECONDS - 1]
    assert (notes[0].code, notes[0].message) == ("gap", "N: nothing for 2400 s")


def test_an_unknown_node_is_reported_and_the_others_are_read(server):
    nodes = [{"channel": "X", "node": "ns=2;s=Absent", "sample_rate_hz": 1}, *server[1]["nodes"]]
    with connect(server, stored_s=SECONDS - 3, nodes=nodes) as chunks:
        values, notes = to_the_end(chunks)
    assert values == [SECONDS - 2, SECONDS - 1]
    assert [note.message for note in notes] == ["X: ns=2;s=Absent gave BadNodeIdUnknown"]


def test_certificates_and_the_password_are_checked(server, tmp_path):
    certificate, key = Station(tmp_path).keys("client")
    for changes in [
        {"server_certificate": certificate, "timeout_s": 1},
        {"certificate": certificate, "private_key": key},
        {"password_env": "WRONG"},
        {"security": "none", "server_certificate": None, "certificate": None, "private_key": None},
    ]:
        with pytest.raises(ConnectionError, match="Check"), connect(server, **changes) as chunks:
            next(chunks)


def test_only_good_numbers_with_a_source_timestamp_are_samples():
    def value(second, number=1.0, code=0):
        stamp = None if second is None else moment(START_NS + second * NS_PER_S)
        return ua.DataValue(ua.Variant(number), ua.StatusCode(code), SourceTimestamp=stamp)

    overflow = 0x480  # Good, with the bits that say that the server's queue overflowed
    blocks, notes = read_blocks(
        OpcUaNode(channel="N", node="i=1", sample_rate_hz=4),
        [
            value(5, [1.0, 2.0], overflow),
            value(0, 3),
            value(0, 3),
            value(1, code=ua.StatusCodes.BadSensorFailure),
            value(2, code=ua.StatusCodes.UncertainLastUsableValue),
            value(3, "1.0"),
            value(None),
        ],
    )
    assert (np.concatenate([block.times_ns for block in blocks]) - START_NS).tolist() == [0, 5e9, 5.25e9]
    assert [note.code for note in notes] == ["duplicate", "bad_status", "bad_status", "malformed", "clock"]
