"""A digest of settings and arrays, by which the cache knows a result's inputs again."""

import datetime as dt
import hashlib
import json
from dataclasses import fields, is_dataclass
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel


def fingerprint(inputs: object) -> str:
    """Of JSON-like data that may hold arrays of numbers, pandas objects, times, dataclasses and settings."""
    return hashlib.sha256(json.dumps(inputs, default=_plain).encode()).hexdigest()


def content_digest(values: NDArray[Any] | np.generic) -> bytes:
    """Of an array's bytes. Offsets and corrections are mostly all zero, which is far quicker to see."""
    content = np.ascontiguousarray(values).reshape(-1).view(np.uint8)
    if content[:8].any() or content.max(initial=0):
        return hashlib.sha256(content.data).digest()
    return content.size.to_bytes(32)


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return [value.dtype.str, value.shape, content_digest(value).hex()]
    if isinstance(value, pd.DataFrame):
        return [value.index, [[name, column.to_numpy()] for name, column in value.items()]]
    if isinstance(value, pd.Series):
        return [value.index, value.to_numpy()]
    if isinstance(value, pd.DatetimeIndex):
        return [str(value.dtype), value.asi8]
    if isinstance(value, pd.Index):
        return value.to_numpy()
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, BaseModel):
        return value.model_dump()
    if is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, dt.date | dt.timedelta | PurePath):
        return str(value)
    raise TypeError(f"{type(value).__name__} has no fingerprint")
