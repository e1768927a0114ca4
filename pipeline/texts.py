"""Long columns of a few texts, made without a Python object for each row."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray


def repeated(text: str, rows: int) -> pd.api.extensions.ExtensionArray:
    return pd.array(pa.repeat(pa.scalar(text, pa.large_string()), rows), "str")


def chosen(texts: Sequence[str], which: NDArray[np.integer]) -> pd.api.extensions.ExtensionArray:
    return pd.array(pa.array(texts, pa.large_string()).take(which), "str")
