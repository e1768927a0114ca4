"""Binary formats, from files that their own libraries write here."""

import datetime as dt
import io
import pickle
import struct
import sys
from types import SimpleNamespace

import fsspec
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
from nptdms import ChannelObject, TdmsWriter
from numpy.testing import assert_allclose, assert_array_equal

from mudline.config.errors import InputError
from mudline.connectors.readers import Format, formats, read, read_whole
from mudline.pipeline.recording import Recording, Trace

START = np.datetime64("2024-07-01T04:20:00", "ns")
START_NS = int(START.astype("int64"))
SAMPLES = np.random.default_rng(1).normal(size=(9000, 3))


def saved(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def tdms(*segments):
    def write(buffer):
        with TdmsWriter(buffer) as writer:
            for segment in segments:
                writer.write_segment([ChannelObject("g", *channel) for channel in segment])

    return saved(write)


def waveform(start=START, step_s=0.02):
    return {"wf_start_time": start.astype("datetime64[us]"), "wf_increment": step_s, "unit_string": "g"}


def test_parquet_with_a_slower_channel(load, small_chunks):
    rows = np.arange(5000)
    schema = pa.schema(
        [
            ("time", pa.timestamp("us", "UTC")),
            pa.field("SG", pa.float32(), metadata={"unit": "microstrain"}),
            pa.field("T", pa.float32(), metadata={"unit": "degC", "sample_rate_hz": "0.005"}),
        ]
    )
    slow = pa.array(rows.astype("f4"), mask=rows % 5000 != 2500)
    table = pa.table([START_NS // 1000 + rows * 40_000, SAMPLES[:5000, 0].astype("f4"), slow], schema=schema)
    content = saved(lambda file: pq.write_table(table, file))
    recording = load(content, channels=["SG", "T"], timezone="Europe/Berlin")
    strain, temperature = recording.traces
    assert (strain.values.dtype, strain.unit, strain.sample_rate_hz, strain.start_ns) == (
        "f4",
        "microstrain",
        25,
        START_NS,
    )
    assert (temperature.values.tolist(), temperature.sample_rate_hz) == ([2500], 0.005)
    assert (temperature.start_ns, recording.notes) == (START_NS + 100 * 10**9, ())


def test_parquet_with_two_clocks_in_one_table(load):
    series = {
        name: pd.Series(1.0, pd.date_range(START, periods=20 * rate_hz, freq=f"{1000 // rate_hz}ms"))
        for name, rate_hz in (("a", 25), ("b", 10))
    }
    one, other = load(saved(pd.concat(series, axis=1, sort=True).to_parquet)).traces
    assert [(t.sample_rate_hz, t.values.sum(), t.values.size) for t in (one, other)] == [
        (25, 500, 500),
        (10, 200, 200),
    ]


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_parquet_with_the_time_as_its_index(load, zone):
    index = pd.date_range("2024-07-01 06:20", periods=4, freq="20ms", tz=zone)
    frame = pd.DataFrame({"SG [MPa]": [1, 2, 3, 4], "state": "on"}, index)
    (trace,) = load(saved(frame.to_parquet), timezone="Europe/Berlin").traces
    assert (trace.name, trace.unit, trace.sample_rate_hz, trace.start_ns) == ("SG", "MPa", 50, START_NS)


@pytest.mark.parametrize(
    "array", [SAMPLES, np.asfortranarray(SAMPLES), SAMPLES.T, SAMPLES.T.copy(), SAMPLES.astype(">f8")]
)
def test_npy_in_any_order(load, small_chunks, array):
    traces = load(
        saved(lambda file: np.save(file, array)), sample_rate_hz=50, start="2024-07-01T04:20Z"
    ).traces
    assert_array_equal(np.column_stack([trace.values for trace in traces]), SAMPLES)
    assert (traces[2].name, traces[2].start_ns, traces[2].stamps_ns) == ("column_3", START_NS, None)


@pytest.mark.parametrize("extra", [{"fs": 50}, {"dt": 0.02}, {"time": np.arange(9000) / 50}])
@pytest.mark.parametrize("write", [lambda file, v: np.savez_compressed(file, **v), scipy.io.savemat])
def test_named_arrays_with_a_rate_or_a_time(load, write, extra):
    (trace,) = load(saved(lambda file: write(file, {"SG": SAMPLES[:, 0], **extra}))).traces
    assert (trace.name, trace.sample_rate_hz) == ("SG", 50)
    assert_array_equal(trace.values, SAMPLES[:, 0])


def test_no_pickle_is_loaded(load, monkeypatch):
    objects = np.array([{"a": 1}], object)
    contents = [
        saved(lambda f: np.save(f, objects)),
        saved(lambda f: np.savez(f, a=objects)),
        pickle.dumps([1.0]),
    ]
    for name in ("load", "loads"):
        monkeypatch.setattr(pickle, name, lambda *a, **k: pytest.fail("a pickle was loaded"))
    for content in contents:
        with pytest.raises(InputError, match="never loaded"):
            load(content)


def test_matlab_structures(load):
    variables = {"rig": {"fs": 50.0, "unit": "g", "acc": SAMPLES[:, :2]}, "title": "run 1"}
    traces = load(saved(lambda file: scipy.io.savemat(file, variables, do_compression=True))).traces
    assert [(t.name, t.unit, t.sample_rate_hz) for t in traces] == [
        (f"rig/acc/column_{n}", "g", 50) for n in (1, 2)
    ]


def test_matlab_v73_layout(tmp_path):
    path = tmp_path / "run.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value, kind in (
            ("acc", SAMPLES.T, "double"),
            ("fs", [[50.0]], "double"),
            ("title", [[104], [105]], "char"),
        ):
            file.create_dataset(name, data=value).attrs["MATLAB_class"] = np.bytes_(kind)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    recording = read_whole(path)
    assert_array_equal(np.column_stack([trace.values for trace in recording.traces]), SAMPLES)
    assert (recording.traces[0].sample_rate_hz, recording.notes) == (50, ())


def test_hdf5_attributes_and_links(tmp_path):
    (tmp_path / "other").write_bytes(bytes(80))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_group("tower").attrs.update({"sample_rate": 50, "start_time": "2024-07-01T04:20:00Z"})
        packed = file.create_dataset("tower/AX", data=np.array([1, -99, 3], "i2"))
        packed.attrs.update({"units": "g", "scale_factor": 0.5, "_FillValue": -99})
        file.create_dataset("outside", (10,), "f8", external=[(str(tmp_path / "other"), 0, 80)])
    recording = read_whole(tmp_path / "a.h5")
    (trace,) = recording.traces
    assert (trace.name, trace.unit, trace.sample_rate_hz, trace.start_ns) == ("tower/AX", "g", 50, START_NS)
    assert_array_equal(trace.values, [0.5, np.nan, 1.5])
    assert [note.code for note in recording.notes] == ["external_data"]


def test_xlsx(load):
    book = openpyxl.Workbook()
    book.active.append(["About this export"])
    sheet = book.create_sheet("Data")
    for row in (["Strain export"], [], ["Date", "Time", "SG"], [None, None, "MPa"]):
        sheet.append(row)
    for n in range(3):
        sheet.append([dt.date(2024, 7, 1), dt.time(4, 20, 0, 20_000 * n), 1.234 * n])
    (trace,) = load(saved(book.save)).traces
    assert (trace.name, trace.unit, trace.sample_rate_hz, trace.start_ns) == ("SG", "MPa", 50, START_NS)
    assert_allclose(trace.values, [0, 1.234, 2.468])


def test_tdms_times_are_utc_whatever_the_site(load):
    (trace,) = load(tdms([("AX", np.zeros(4), waveform())]), channels=["ax"], timezone="Europe/Berlin").traces
    assert (trace.times_ns() - START_NS).tolist() == [0, 20e6, 40e6, 60e6]


def test_tdms_segments_keep_their_own_starts(load):
    starts = [START, START + np.timedelta64(40, "ms"), START + np.timedelta64(1, "h")]
    (trace,) = load(
        tdms(*([("AX", np.ones(2) * n, waveform(start))] for n, start in enumerate(starts)))
    ).traces
    assert trace.values.tolist() == [0, 0, 1, 1, 2, 2]
    assert ((trace.times_ns() - START_NS) / 1e6).tolist() == [0, 20, 40, 60, 3_600_000, 3_600_020]


def test_tdms_with_a_time_channel(load):
    times = (START + np.arange(4) * np.timedelta64(500, "ms")).astype("datetime64[us]")
    (trace,) = load(tdms([("Stamp", times), ("AX", np.zeros(4))]), timezone="Europe/Berlin").traces
    assert (trace.name, trace.sample_rate_hz, trace.start_ns) == ("g/AX", 2, START_NS)


def test_tdms_cut_in_its_data(load):
    segment = [(name, np.arange(10.0), waveform()) for name in "ab"]
    recording = load(tdms(segment, segment)[:-20])
    assert [trace.values.size for trace in recording.traces] == [20, 17]
    assert [(note.code, note.data_lost) for note in recording.notes] == [("truncated", True)]


def test_tdms_cut_in_its_metadata(load):
    segment = [("a", np.arange(10.0), waveform())]
    recording = load(tdms(segment, segment)[: len(tdms(segment)) + 40])
    assert (recording.traces[0].values.size, recording.notes[0].data_lost) == (10, True)
    with pytest.raises(InputError, match="cut off"):
        load(tdms(segment)[:10])


def test_tdms_applies_every_scale_and_refuses_an_unknown_one(load):
    def linear(number, slope, intercept, source):
        keys = {"Scale_Type": "Linear", "Linear_Slope": slope, "Linear_Y_Intercept": intercept}
        return {
            f"NI_Scale[{number}]_{key}": value
            for key, value in (keys | {"Linear_Input_Source": source}).items()
        }

    scales = {"NI_Number_Of_Scales": 2} | linear(0, 2.0, 1.0, 0xFFFFFFFF) | linear(1, 10.0, 0.0, 0)
    unknown = {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Magic"}
    content = tdms([("a", np.array([3]), scales), ("b", np.array([3]), unknown)])
    recording = load(content)
    assert [trace.values.tolist() for trace in recording.traces] == [[70]]
    assert recording.notes[0].data_lost
    with pytest.raises(InputError, match="unknown type 'Magic'"):
        load(content, channels=["b"])


@pytest.mark.parametrize("interleaved", [False, True])
def test_a_large_tdms_segment_is_read_in_place(load, small_chunks, interleaved):
    small = [(name, np.ones(5), waveform()) for name in "abc"]
    large = [(name, SAMPLES[:, n].copy(), waveform()) for n, name in enumerate("abc")]
    content = bytearray(tdms(small, large))
    if interleaved:
        content[len(tdms(small)) + 4] |= 32
        content[-SAMPLES.nbytes :] = SAMPLES.tobytes()
    traces = load(bytes(content) + tdms(small)).traces
    ones = np.ones((5, 3))
    assert_array_equal(np.column_stack([trace.values for trace in traces]), np.vstack([ones, SAMPLES, ones]))
    assert (traces[0].start_ns, traces[0].stamps_ns) == (START_NS, None)


def test_famos_scaled_integers_in_a_ring(load):
    def key(name, content):
        return b"|%s,1,%d,%s;" % (name, len(content), content)

    keys = [
        (b"CG", b"1,1,1"),
        (b"CD", b"2E-2,1,1,s,0,0,0"),
        (b"NT", b"1,7,2024,4,20,0"),
        (b"CC", b"1,1"),
        (b"CP", b"1,2,4,16,0,0,1,0"),
        (b"Cb", b"1,0,1,1,0,8,2,8,1,0,0,"),
        (b"CR", b"1,0.5,10,1,4,\xb5m/m"),
        (b"CN", b"0,0,0,4,SG,1,0,"),
        (b"CS", b"1," + struct.pack("<4h", 8, -2, 4, 6)),
    ]
    (trace,) = load(b"|CF,2,1,1;" + b"".join(key(*pair) for pair in keys)).traces
    assert (trace.name, trace.unit, trace.sample_rate_hz, trace.start_ns) == ("SG,1", "µm/m", 50, START_NS)
    assert trace.values.tolist() == [9, 12, 13, 14]


@pytest.mark.parametrize(
    ("module", "head", "extra"),
    [
        ("nptdms", b"TDSm", "tdms"),
        ("h5py", b"\x89HDF\r\n", "hdf5"),
        ("dwdatareader", b"MULTI_STREAM_FILE", "dewesoft"),
    ],
)
def test_a_missing_extra_is_named(load, monkeypatch, module, head, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install '\.\[{extra}\]'"):
        load(head + bytes(100))


def test_an_unknown_format_lists_the_known_ones(load):
    with pytest.raises(InputError, match=r"format is unknown.*TDMS"):
        load(bytes(range(5, 256)) * 4)


def test_another_package_adds_a_reader(load, monkeypatch):
    def read_acme(source, options):
        with source.open() as file:
            values = np.frombuffer(file.read()[4:], "u1").astype(float)
        yield Recording((Trace("SG", values, "MPa"), Trace("other", values)))

    acme = Format("Acme", lambda head: head.startswith(b"ACME"), read_acme)
    entries = [
        SimpleNamespace(name="acme", load=lambda: acme),
        SimpleNamespace(name="broken", load=lambda: 1 / 0),
    ]
    monkeypatch.setattr(formats, "entry_points", lambda group: entries if group == "mudline.readers" else [])
    monkeypatch.setattr(formats, "_added", formats._added.__wrapped__)
    recording = load(b"ACME\x01\x02", channels=["sg"], sample_rate_hz=5)
    assert [(t.name, t.values.tolist(), t.sample_rate_hz) for t in recording.traces] == [("sg", [1, 2], 5)]
    assert "'broken' did not load" in recording.notes[0].message


@pytest.mark.parametrize(
    "content",
    [
        b"a\n1.5\n2.5\n",
        saved(pd.DataFrame({"a": [1.5, 2.5]}).to_parquet),
        tdms([("a", np.array([1.5, 2.5]))]),
    ],
    ids=["text", "parquet", "tdms"],
)
def test_a_url(content):
    with fsspec.open("memory://archive/one", "wb") as file:
        file.write(content)
    assert read_whole("memory://archive/one").traces[0].values.tolist() == [1.5, 2.5]
    with pytest.raises(InputError, match="memory://archive/absent: no such file"):
        list(read("memory://archive/absent"))
