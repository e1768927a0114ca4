"""Public files against the readings of each format's usual reader."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import rainflow
from numpy.testing import assert_allclose, assert_array_equal

from mudline.config.errors import InputError
from mudline.connectors.readers import read_whole

# The references give the trigger, or the start of storing; the first sample comes this much later.
FIRST_SAMPLE_S = {"datasetA_1.raw": 416.01, "test_acc_001.dxd": 0.008}
FILES = [
    "loggers/good_tdms_2.tdms",
    "loggers/2byteJob1_2022_04_12_13_32_10.bin",
    "loggers/8byteJob1_2022_04_12_13_31_23.bin",
    "loggers/BusTrip.dat",
    "loggers/datasetA_1.raw",
    "loggers/test_acc_001.dxd",
    "loggers/TOA5_TOB1_full10_2026_02_19_0946.dat",
    "loggers/TOA5_TOB3_long19_2026_02_19_0946.dat",
    "loggers/azi.hdf5",
    "turbine/offshore_acceleration.tdms",
]


def by_name(path):
    return {trace.name: trace for trace in read_whole(path).traces}


@pytest.mark.parametrize("file", FILES)
def test_reference_readings(data, file):
    name = file.partition("/")[2]
    reference = json.loads((data / "loggers/reference_readings.json").read_text())[name]["channels"]
    expected = [channel for channel in reference if "first" in channel]
    traces = by_name(data / file)
    assert list(traces) == [channel["name"] for channel in expected]
    for channel in expected:
        trace = traces[channel["name"]]
        values = trace.values.astype(float)
        assert values.size == channel["n"]
        found = [*values[:3], values[-1], pd.Series(values).mean()]
        # imctermite rounds to nine decimals.
        assert_allclose(found, [*channel["first"], channel["last"], channel["mean"]], rtol=1e-7, atol=1e-9)
        if channel["unit"]:
            assert trace.unit == channel["unit"]
        if channel["fs"]:  # apread takes the rate from the first step of a 16-bit time channel
            assert trace.sample_rate_hz == pytest.approx(channel["fs"], rel=5e-4 if "2byte" in name else 1e-7)
        if channel["start"]:
            late_s = (trace.start_ns - pd.Timestamp(channel["start"]).value) / 1e9
            assert late_s == pytest.approx(FIRST_SAMPLE_S.get(name, 0), abs=1e-6)


@pytest.mark.parametrize("name", ["TOB1_full10", "TOB3_long19"])
def test_campbell_binaries_equal_their_conversions(data, name):
    converted = pd.read_csv(
        data / f"loggers/TOA5_{name}_2026_02_19_0946.dat", skiprows=[0, 2, 3], na_values="NAN"
    )
    traces = by_name(data / f"loggers/{name}.dat")
    not_numbers = ("TIMESTAMP", "text_val", "temp_bool8", "temp_TMx")
    assert list(traces) == [column for column in converted if not column.startswith(not_numbers)]
    times = pd.to_datetime(converted["TIMESTAMP"], format="ISO8601").dt.as_unit("ns").astype("int64")
    for column, trace in traces.items():
        assert_allclose(trace.values, converted[column], rtol=1e-6)
        assert_array_equal(trace.stamps_ns, times)
        assert trace.sample_rate_hz == 200


def test_a_damaged_campbell_frame_is_set_aside(data, load):
    content = bytearray((data / "loggers/TOB3_long19.dat").read_bytes())
    content[1024 + 5 * 988 - 2] ^= 0x55  # the stamp of the fifth frame, which holds nine records
    recording = load(bytes(content))
    assert recording.traces[0].values.size == 199 - 9
    assert [note.code for note in recording.notes if note.data_lost] == ["bad_frames"]


def test_udbf(data):
    traces = by_name(data / "loggers/example.udbf")
    trace = traces["dish links X"]
    # pyudbf gives 5,999 rows: it leaves out the last, whose stamp follows on from the others.
    assert (len(traces), trace.values.size, trace.unit, trace.sample_rate_hz) == (25, 6000, "mA", 100)
    assert_allclose(np.diff(trace.stamps_ns), 1e7, atol=1e3)
    assert_allclose(
        [trace.values[0], trace.values[5998], trace.values[:5999].mean(dtype=float)],
        [11.8170338, 11.935936, 11.8445687],
        rtol=1e-7,
    )
    assert abs(trace.start_ns - pd.Timestamp("2018-07-20T19:38:52.330000").value) < 2000


def test_catman_takes_its_start_from_the_amplifiers_clock(data):
    traces = by_name(data / "loggers/8byteJob1_2022_04_12_13_31_23.bin")
    assert (
        traces["poti5k"].start_ns // 10**9
        == pd.Timestamp("2022-04-12 13:31:23", tz="Europe/Berlin").timestamp()
    )


def test_the_damaged_tdms_gives_what_can_be_saved(data):
    recording = read_whole(data / "loggers/faulty_tdms_01.tdms")
    assert [trace.values.size for trace in recording.traces] == [569] * 4
    assert all(11 < trace.values.min() < trace.values.max() < 13 for trace in recording.traces)
    (note,) = recording.notes
    assert note.data_lost and "byte 21,123" in note.message


@pytest.mark.parametrize(
    "file",
    [
        *FILES[:7],
        "loggers/TOB1_full10.dat",
        "loggers/TOB3_long19.dat",
        "loggers/example.udbf",
        FILES[8],
        "openfast/Test19.outb",
    ],
)
def test_a_cut_file_gives_a_true_beginning_and_a_note_or_a_clear_error(data, load, file):
    content, whole = (data / file).read_bytes(), by_name(data / file)
    for share in (0.6,) if file.endswith("dxd") else (0.002, 0.03, 0.3, 0.6, 0.8):
        try:
            recording = load(content[: int(len(content) * share) + 1])
        except InputError as error:
            assert "data.csv: " in str(error)
            continue
        assert any(note.data_lost for note in recording.notes), share
        for trace in recording.traces:
            assert_array_equal(trace.values, whole[trace.name].values[: trace.values.size])


def test_bridge_strain(data):
    path = data / "bridge/strain_acceleration_tilt.csv.zip"
    expected = pd.read_csv(path)
    trace = by_name(path)["DMS_AS"]
    assert_allclose(trace.values, expected["DMS_AS [um/m]"], rtol=1e-15)
    assert_array_equal(trace.stamps_ns, pd.to_datetime(expected["Time (-)"]).dt.as_unit("ns").astype("int64"))
    assert (trace.unit, trace.sample_rate_hz) == ("um/m", 100)


def test_bridge_temperatures(data):
    with zipfile.ZipFile(data / "bridge/temperature.zip") as archive:
        parts = [
            pd.read_csv(io.BytesIO(archive.read(name)), encoding="latin-1") for name in archive.namelist()
        ]
    expected = pd.concat(parts).sort_values("Time (-)")
    times = pd.to_datetime(expected["Time (-)"], format="%d.%m.%Y %H:%M:%S.%f").dt.as_unit("ns")
    (trace,) = read_whole(data / "bridge/temperature.zip").traces
    assert (trace.name, trace.unit, trace.sample_rate_hz) == ("Air Temperature", "°C", 1)
    assert_allclose(trace.values, expected["Air Temperature (°C)"], rtol=1e-13)
    assert_array_equal(trace.stamps_ns, times.astype("int64"))


def test_bridge_fibre(data):
    path = data / "bridge/fibre_strain.txt.gz"
    trace = by_name(path)["W-N-01"]
    expected = pd.read_csv(path, sep="\t", index_col=False)
    assert_array_equal(trace.values, expected["W-N-01"])
    assert_array_equal(
        trace.stamps_ns // 10**9, pd.to_datetime(expected["Date"]).dt.as_unit("s").astype("int64")
    )
    assert trace.sample_rate_hz == 20
    assert_allclose(np.diff(trace.stamps_ns), 5e7, rtol=0.06)  # a few seconds hold 19 or 21 rows


def test_openfast_against_crunch_statistics(data):
    traces = by_name(data / "openfast/Test19.outb")
    rows = [
        line.split("\t")
        for line in (data / "openfast/Test19.sts").read_text("latin-1").splitlines()[8:]
        if line
    ]
    assert len(rows) == len(traces) == 53
    for name, unit, low, mean, high, *_ in rows:
        trace = traces[name.strip()]
        found = [trace.values.min(), trace.values.mean(), trace.values.max()]
        scale = max(abs(float(low)), abs(float(high)))
        # The statistics are of a run seven months older. Its wind and waves are the same, its response is
        # within 5%, and its aerodynamic loads differ.
        share = 2e-5 if name.startswith(("Wind", "Wave")) else 0.05
        if not name.startswith("RtAero"):
            assert_allclose(found, [float(low), float(mean), float(high)], atol=share * scale)
        assert (f"({trace.unit or '-'})", trace.sample_rate_hz) == (unit.strip(), 20)


@pytest.mark.parametrize(
    ("file", "channel", "load_range"),
    [("Test19", "-ReactMYss", 3.935797e7), ("Test1", "TwrBsMyt", 22_706.99)],
)
def test_openfast_equivalent_loads(data, file, channel, load_range):
    (trace,) = read_whole(data / f"openfast/{file}.outb", channels=[channel]).traces
    total = sum(count * size**3 for size, count in rainflow.count_cycles(trace.values))
    duration_s = (trace.values.size - 1) / trace.sample_rate_hz
    assert (total / duration_s) ** (1 / 3) == pytest.approx(load_range, rel=1e-6)


def test_openfast_text_equals_its_binary(data):
    text, binary = by_name(data / "openfast/AOC_WSt.out"), by_name(data / "openfast/AOC_WSt.outb")
    assert list(text) == list(binary) and len(text) == 27
    for name, trace in text.items():
        assert (trace.unit, trace.sample_rate_hz) == (binary[name].unit, 20)
        assert_allclose(trace.values, binary[name].values, rtol=5.1e-4, atol=1e-30)


def test_scada_with_a_twelve_hour_clock_names_the_cause(data):
    with pytest.raises(InputError, match="no AM or PM"):
        read_whole(data / "site/scada_12_hour_clock.xlsx")
