"""Long columns of a few texts, made without a Python object for each row."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray


def repeated(text: str, rows: int) -> pd.api.extensions.ExtensionArray:
    return pd.array(pa.repeat(pa.scalar(text, pa.large_string()), rows), "str")


def coded(texts: Sequence[str] | pa.Array, which: NDArray[np.integer] | pa.Array) -> pa.DictionaryArray:
    """For a `LongTable`: in each row, the number of its text."""
    return pa.DictionaryArray.from_arrays(which, pa.array(texts, pa.large_string()), safe=False)


def label(text: str, rows: int) -> pa.DictionaryArray:
    """For a `LongTable`: one text in all rows."""
    return coded([text], np.zeros(rows, np.int8))
