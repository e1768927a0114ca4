"""The process in which Dewesoft's own library runs, because it crashes on a file that is cut off.

It takes a request on each line of its input, writes the channels' times and values as float64 into the folder
named there, and answers with a line. It runs as a script, and imports nothing of Mudline.
"""

import json
import os
import sys
from pathlib import Path
from typing import Any

_LAST_REAL_TYPE = 8  # later data types are complex, text or binary
_STORING_STARTED = 1
_STEP = 1_000_000


def _export(path: str, folder: Path) -> dict[str, Any]:
    import atexit

    import dwdatareader

    with dwdatareader.open_file(path) as file:
        atexit.unregister(file.close)  # or every file ever opened stays in memory
        events = file.events()
        # In a series of files the times run on from the first, while the start is this file's own.
        zero_s = next(iter(events.index[events["type"] == _STORING_STARTED]), 0.0)
        channels: list[dict[str, Any]] = []
        for name, channel in file.items():
            if channel.data_type <= _LAST_REAL_TYPE and channel.array_size == 1 and channel.number_of_samples:
                _write(channel, folder / str(len(channels)), zero_s)
                size, rate_hz = channel.number_of_samples, channel.sample_rate
                channels.append({"name": name, "unit": channel.unit, "size": size, "rate_hz": rate_hz})
        return {"start": file.info.start_store_time.isoformat(), "channels": channels}


def _write(channel: Any, path: Path, zero_s: float) -> None:
    import numpy as np

    rate_hz = channel.sample_rate  # 0 for an asynchronous channel, which comes only whole
    with path.open("wb") as file:
        for start in range(0, channel.number_of_samples, _STEP) if rate_hz else [0]:
            seconds, values = (
                channel.scaled((start + 0.5) / rate_hz, None, _STEP) if rate_hz else channel.scaled()
            )
            np.column_stack([seconds - zero_s, values]).tofile(file)


def main() -> None:
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # what the library prints must not pass for an answer
    for line in sys.stdin:
        request = json.loads(line)
        try:
            answer = _export(request["path"], Path(request["folder"]))
        except Exception as error:
            answer = {"error": f"{type(error).__name__}: {getattr(error, 'message', error)}"}
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    main()
