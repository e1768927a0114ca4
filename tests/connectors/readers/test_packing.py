"""Archives, and the limits on what is read."""

import bz2
import gzip
import io
import lzma
import zipfile

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mudline.config.errors import InputError
from mudline.connectors.readers import limits, read

VALUES = np.random.default_rng(2).normal(size=20_000).round(6)
TEXT = ("a\n" + "".join(f"{value:.6f}\n" for value in VALUES)).encode()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def minute(number, unit="mm"):
    return (
        f"time,a [{unit}]\n2024-03-14T13:0{number}:00Z,{number}.5\n2024-03-14T13:0{number}:30Z,{number}.5\n"
    )


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda t: zipped({"a.gz": gzip.compress(t)})]
)
def test_packed_text_is_known_by_its_content(load, small_chunks, pack):
    assert_array_equal(load(pack(TEXT)).traces[0].values, VALUES)


@pytest.mark.parametrize(
    "pack", [gzip.compress, lambda t: zipped({"a": t}), lambda t: zipped({"a": t}, zipfile.ZIP_STORED)]
)
def test_a_cut_archive_gives_what_came_before_the_cut(load, pack):
    content = pack(TEXT)
    recording = load(content[: len(content) // 2])
    values = recording.traces[0].values
    assert 9000 < values.size < 11_000
    assert_array_equal(values, VALUES[: values.size])
    assert [(note.code, note.data_lost) for note in recording.notes] == [("truncated", True)]


def test_members_are_joined_in_time_order_and_one_unit(load):
    (trace,) = load(
        zipped({"a.csv": minute(2, "cm"), "b.csv": minute(1), "__MACOSX/._a.csv": b"\0\5"})
    ).traces
    assert (trace.unit, trace.values.tolist()) == ("mm", [1.5, 1.5, 25, 25])


def test_a_bad_member_is_set_aside_and_the_rest_go_on(load):
    members = {
        "1.csv": minute(1),
        "2.gz": b"\x1f\x8b\x08" + bytes(range(90)),
        "3.csv": minute(3),
        "README": "Hello\n",
    }
    recording = load(zipped(members))
    assert recording.traces[0].values.size == 4
    assert [(note.message.split("/")[-1][:4], note.data_lost) for note in recording.notes] == [
        ("2.gz", True),
        ("READ", False),
    ]


def test_a_members_name_leads_nowhere(load, tmp_path):
    array = io.BytesIO()
    np.save(array, VALUES)
    (tmp_path / "farm").mkdir()
    recording = load(zipped({"../escaped.npy": array.getvalue()}), "farm/data.zip")
    assert recording.traces[0].values.size == VALUES.size
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["data.zip", "farm"]


@pytest.mark.parametrize(
    "pack",
    [
        lambda text: gzip.compress(text * 10),
        lambda text: zipped({"a": text * 10}),
        lambda text: zipped({f"{n}.zip": zipped({"a": text}) for n in range(40)}),
    ],
    ids=["gzip", "zip", "many small zips"],
)
def test_what_unpacks_too_far_is_refused(load, monkeypatch, pack):
    monkeypatch.setattr(limits, "RATIO_FREE_BYTES", 1_000_000)
    monkeypatch.setattr(limits, "MAX_PACKING_RATIO", 100)
    with pytest.raises(InputError, match="unpacks past the limit"):
        load(pack(b"0.000000\n" * 50_000))


def test_an_hdf5_dataset_that_is_only_declared_is_refused(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("a", (10**12,), "f4", chunks=(1000,))
    with pytest.raises(InputError, match="unpacks past the limit"):
        next(read(tmp_path / "a.h5"))


def test_deep_nesting_is_refused(load):
    with pytest.raises(InputError, match="nested over 3 deep"):
        load(zipped({"a": zipped({"b": gzip.compress(gzip.compress(TEXT))})}))


@pytest.mark.parametrize("before", [b"", TEXT], ids=["first", "later"])
def test_an_endless_line_is_refused(load, before):
    with pytest.raises(InputError, match="a line is over 1,000,000 bytes"):
        load(before + b"1" * 5_000_000 + b"\n1.5\n")


@pytest.mark.parametrize("count", [10_001, 50_000])
def test_too_many_channels_are_refused(load, count):
    with pytest.raises(InputError, match="over the limit of 10,000"):
        load(",".join(["1.5"] * count) + "\n")
