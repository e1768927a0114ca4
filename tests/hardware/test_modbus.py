import itertools
import threading
import time
from contextlib import closing

import pytest
from live import Counter
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from mudline.config.acquisition import Modbus
from mudline.flows.simulated_daus import SimulatedDaus
from mudline.hardware.driver import Context
from mudline.hardware.drivers.modbus import ModbusDriver
from mudline.hardware.loopback.station import HOST, EventLoop, Station

# 12.5 is 0x41480000 in IEEE 754, and -123456 is 0xFFFE1DC0.
WORDS = [0x4148, 0x0000, 0x0000, 0x4148, 0xFFFE, 0x1DC0, 0xFF38, 0x8000, 0x4841, 0x0000, *range(300)]


@pytest.fixture(scope="module")
def device(tmp_path_factory):
    """A plain Modbus TCP device whose register 400 counts the requests: its port, and the functions asked."""
    port, loop, functions = Station(tmp_path_factory.mktemp("modbus")).port, EventLoop(), []

    async def answer(function, first, address, count, registers, written):
        functions.append(function)
        registers[400] = len(functions)

    async def listen():
        memory = [
            SimData(at, values=words, datatype=DataType.REGISTERS) for at, words in [(0, WORDS), (400, 0)]
        ]
        server = ModbusTcpServer(SimDevice(1, memory, action=answer), address=(HOST, port))
        await server.serve_forever(background=True)
        return server

    server = loop.call(listen())
    yield port, functions
    loop.call(server.shutdown())
    loop.close()


def poll(device, registers, stop=None, **keys):
    keys = {"host": HOST, "port": device[0], "tls": False, "word_order": "big", "period_s": 0.2} | keys
    driver = ModbusDriver(Modbus(registers=registers, **keys), Context(None, None, "id"))
    return (chunk for chunk in driver.recordings(stop or threading.Event()) if chunk.traces or chunk.notes)


@pytest.mark.parametrize(
    ("register", "keys", "value"),
    [
        ({"address": 0, "type": "float32"}, {}, 12.5),
        ({"address": 2, "type": "float32"}, {"word_order": "little"}, 12.5),
        ({"address": 8, "type": "float32"}, {"byte_order": "little"}, 12.5),
        ({"address": 4, "type": "int32", "table": "input"}, {}, -123456),
        ({"address": 6, "type": "int16", "scale": 0.1, "offset": 5}, {}, -15),
        ({"address": 6, "type": "uint16"}, {}, 65336),
    ],
)
def test_registers_are_decoded_and_scaled(device, register, keys, value):
    assert next(poll(device, [{"channel": "X", **register}], **keys)).traces[0].values.tolist() == [value]
    assert set(device[1]) <= {3, 4}


def test_what_is_not_a_reading_is_left_out(device):
    chunk = next(
        poll(
            device,
            [
                {"channel": "good", "address": 0, "type": "float32"},
                {"channel": "swapped", "address": 2, "type": "float32"},
                {"channel": "marked", "address": 7, "type": "int16", "missing": -32768},
                {"channel": "absent", "address": 9000, "type": "int16"},
            ],
        )
    )
    assert [trace.name for trace in chunk.traces] == ["good"]
    assert {note.code for note in chunk.notes} == {"implausible", "device_error"}


def test_a_long_map_is_split_and_samples_lie_on_the_utc_grid(device):
    registers = [{"channel": f"R{n}", "address": 10 + n, "type": "uint16"} for n in range(300)]
    first, second = itertools.islice((chunk for chunk in poll(device, registers) if chunk.traces), 2)
    assert [trace.values[0] for trace in first.traces] == list(range(300))
    stamps = [first.traces[0].start_ns, second.traces[0].start_ns]
    assert stamps[0] < stamps[1] <= time.time_ns() + 10**7
    assert [stamp % 200_000_000 for stamp in stamps] == [0, 0]


def test_values_that_the_clock_moved_under_are_not_taken(device):
    stop, asked = threading.Event(), len(device[1])
    threading.Timer(0.5, stop.set).start()
    clock = {"address": 400, "type": "uint16", "unit": "s"}
    assert not list(poll(device, [{"channel": "X", "address": 0, "type": "float32"}], stop, clock=clock))
    assert len(device[1]) > asked


def test_tls_checks_both_sides(tmp_path):
    with SimulatedDaus(tmp_path, "modbus", {"A": Counter(0, 1, 1)}) as daus:
        keys = daus.settings["A"]["daus"][0]["modbus"]
        for changes, cause in [
            ({"ca_certificate": None}, "not trusted"),
            ({"host": "127.1"}, "Hostname mismatch"),
            ({"certificate": None, "private_key": None}, "`certificate`"),
        ]:
            driver = ModbusDriver(Modbus(**keys | changes), Context(tmp_path, tmp_path, "id"))
            with (
                pytest.raises(ConnectionError, match=cause),
                closing(driver.recordings(threading.Event())) as c,
            ):
                next(c)
