"""Tables with a row a window, as they are joined, written and read back."""

import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from mudline.connectors.store.results import Results, write_results
from mudline.pipeline.long_table import Frames, LongTable
from mudline.pipeline.texts import coded

ROWS = 70_000  # over one row group


@pytest.fixture(scope="module")
def windows():
    """Two turbines with different columns: the long table, and what pandas makes of the same rows."""
    times = pd.date_range("2020-01-01", periods=ROWS, freq="10min", tz="UTC", unit="ns")
    names, which = [f"{n}.csv" for n in range(ROWS // 6 + 1)], np.arange(ROWS) // 6
    unknown = (which == 3) | (np.arange(ROWS) > 65_000)
    first = pd.DataFrame({"window": times, "files": pd.Series(names).take(which).mask(unknown).array})
    second = pd.DataFrame({"window": times[:3], "yaw": [1.0, np.nan, 3.0], "files": "b.csv"})
    pieces = {
        "A": pa.table({"window": times, "files": coded(names, pa.array(which, mask=unknown))}),
        "B": pa.table(
            {
                "window": times[:3],
                "yaw": second["yaw"].to_numpy(),
                "files": coded(["b.csv"], pa.array([0] * 3)),
            }
        ),
    }
    table = LongTable.joined(LongTable([piece]).of_turbine(turbine) for turbine, piece in pieces.items())
    expected = pd.concat([first.assign(turbine="A"), second.assign(turbine="B")], ignore_index=True)
    return table, expected[["turbine", "window", "files", "yaw"]]


def test_a_long_table_is_read_back_as_a_plain_one(windows, tmp_path):
    table, expected = windows
    write_results(tmp_path, {"windows": table}, {})
    pd.testing.assert_frame_equal(Results(tmp_path).table("windows"), expected)
    pd.testing.assert_frame_equal(
        Results(tmp_path).table("windows", "B"), expected[ROWS:].reset_index(drop=True)
    )


def test_a_span_of_one_turbine(windows):
    table, expected = windows
    between_ns = expected["window"][1].value, expected["window"][20].value
    pd.testing.assert_frame_equal(
        table.select("A", between_ns).frame(), expected[1:20].reset_index(drop=True)
    )
    pd.testing.assert_frame_equal(table.select("C").frame(), expected[:0])


def test_callers_get_data_frames_however_they_ask(windows):
    table, expected = windows
    ways = (dict, lambda t: {**t}, lambda t: dict(t.items()), lambda t: t | {}, lambda t: {} | t, Frames.copy)
    for way in (*ways, lambda t: pickle.loads(pickle.dumps(t))):
        assert way(Frames({"windows": table}))["windows"].equals(expected)
    tables = Frames({"windows": table})
    assert isinstance(tables, dict)
    assert Frames({"windows": table}).popitem()[1].equals(expected)
    assert tables.get("windows") is next(iter(tables.values())) is tables.pop("windows")
