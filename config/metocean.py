"""Where a series of wind and waves is, and how to read it."""

import os
from typing import Any

from pydantic import model_validator

from mudline.config.base import Settings
from mudline.config.reading import ReadOptions


class MetoceanFile(Settings):
    """A path will do where the file's headings say what its columns are."""

    file: str
    wind_column: str | None = None
    wave_column: str | None = None
    reading: ReadOptions | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, data: Any) -> Any:
        return {"file": os.fspath(data)} if isinstance(data, str | os.PathLike) else data
