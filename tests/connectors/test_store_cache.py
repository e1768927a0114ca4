"""Results that are kept by a digest of their inputs."""

import numpy as np
import pandas as pd
import pytest

from mudline.config.modal import ModalSettings
from mudline.connectors.store.cache import Cache
from mudline.connectors.store.fingerprint import fingerprint
from mudline.pipeline.structure import Condition

ARRAYS = {
    "plane": np.arange(6.0).reshape(2, 3).T,
    "odd": np.array([True, False, True]),
    "one": np.array(7),
    "none": np.zeros((0, 4), np.float32),
    "texts": np.array(["ok", "alarm"]),
    "times": np.array(["2024-01-01"], "datetime64[ns]"),
}


@pytest.fixture
def cache(tmp_path):
    return Cache(tmp_path / "cache", lambda name: {}, lambda *_: ())


def test_a_result_is_made_once_for_the_same_inputs(cache):
    made = []
    for inputs in (1, 1, 2, 2):
        found = cache.remembered("a/b", inputs, lambda inputs=inputs: made.append(inputs) or ARRAYS)
        for name, values in ARRAYS.items():
            np.testing.assert_array_equal(found[name], values, strict=True)
            assert not found[name].flags.writeable
    assert made == [1, 2]
    assert len(list(cache.folder.iterdir())) == 1


def test_a_result_comes_even_where_it_cannot_be_kept(cache):
    cache.folder.write_text("a file in the folder's place")
    assert cache.remembered("a", 1, lambda: ARRAYS)["one"] == 7


def test_every_part_of_the_inputs_counts():
    times, long = pd.date_range("2024", periods=2, tz="UTC"), np.zeros(5000)
    inputs = [
        *(long, long.reshape(2, -1), long.view(np.int64), np.where(np.arange(5000) == 2500, 1.0, 0.0)),
        *(pd.DataFrame({name: [1.0, value]}, times) for name in "ab" for value in (2.0, np.nan)),
        *(pd.Series(["a", text], index) for text in "bc" for index in (times, times.shift(1))),
        *(Condition(), Condition(scour_m=1e-12), ModalSettings(), ModalSettings(warn_change=0.02), *times),
    ]
    assert len({fingerprint(each) for each in inputs}) == len(inputs)
    assert fingerprint(long[::2]) == fingerprint(np.zeros(2500))
    with pytest.raises(TypeError, match="no fingerprint"):
        fingerprint(lambda: None)
