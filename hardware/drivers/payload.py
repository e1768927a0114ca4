"""The JSON message that carries a block of samples over MQTT."""

import datetime as dt
import json
import math
import re
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from mudline.config.errors import InputError
from mudline.pipeline.recording import NS_PER_S, Recording, Trace

_TIME = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:\.(\d{1,9}))?(Z|[+-]\d\d:?\d\d)")
_Rate = Annotated[float, Field(ge=1e-6, le=1e6)]


class _Channel(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid")

    name: Annotated[str, Field(max_length=200, pattern=r"^[^\x00-\x1f]+$")]
    values: Annotated[list[float | None], Field(fail_fast=True)]
    unit: Annotated[str, Field(max_length=40)] | None = None
    start: str | None = None
    sample_rate_hz: _Rate | None = None


class _Block(BaseModel):
    model_config = ConfigDict(strict=True)  # other keys, such as a serial number, are the DAU's own

    version: Literal[1]
    channels: Annotated[list[_Channel], Field(min_length=1, max_length=256, fail_fast=True)]
    start: str | None = None
    sample_rate_hz: _Rate | None = None


def decode(payload: bytes) -> Recording:
    """The samples of one message. Raises InputError for a malformed one."""
    try:
        block = _Block.model_validate_json(payload.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        problem = error.errors(include_input=False)[0]
        place = ".".join(map(str, problem["loc"])) or "message"
        raise InputError(f"{place[:80]}: {problem['msg']}") from None
    if len({channel.name.strip().casefold() for channel in block.channels}) < len(block.channels):
        raise InputError("a channel is listed twice")
    starts = {text: _parse_time(text) for text in {c.start or block.start for c in block.channels} if text}
    traces = []
    for channel in block.channels:
        start, rate_hz = channel.start or block.start, channel.sample_rate_hz or block.sample_rate_hz
        if not start or rate_hz is None:
            raise InputError(f"channel {channel.name!r} has no `start` or no `sample_rate_hz`")
        values = np.array(channel.values, dtype=np.float64)
        values[np.isinf(values)] = np.nan
        traces.append(Trace(channel.name, values, channel.unit, rate_hz, starts[start]))
    return Recording(tuple(traces))


def encode(recording: Recording) -> bytes:
    """The message for a block of evenly spaced samples."""
    channels = [
        {
            "name": trace.name,
            "unit": trace.unit,
            "start": f"{np.datetime64(int(trace.times_ns()[0]), 'ns')}Z",
            "sample_rate_hz": trace.sample_rate_hz,
            "values": [value if math.isfinite(value) else None for value in trace.values.tolist()],
        }
        for trace in recording.traces
    ]
    return json.dumps({"version": 1, "channels": channels}, separators=(",", ":")).encode()


def _parse_time(text: str) -> int:
    # By parts, because datetime stops at microseconds.
    if match := _TIME.fullmatch(text):
        try:
            seconds = int(dt.datetime.fromisoformat(match[1] + match[3]).timestamp())
            return seconds * NS_PER_S + int((match[2] or "").ljust(9, "0"))
        except ValueError:
            pass
    raise InputError(f"start {text[:40]!r} is not a time with a zone, such as 2025-03-01T12:00:00.040Z")
