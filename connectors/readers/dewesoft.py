"""Dewesoft files (.dxd, .d7d), through dwdatareader in a process of its own."""

import atexit
import datetime as dt
import importlib.util
import json
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mudline.config.errors import missing_extra
from mudline.config.reading import ReadOptions
from mudline.connectors.readers import arrays, names
from mudline.connectors.readers.source import Source
from mudline.pipeline.recording import Recording, nanoseconds

_PATIENCE_S = 60.0
_SLOWEST_BYTES_PER_S = 1e6
_lock = threading.Lock()
# By process id, so that a forked worker starts its own. It is kept, as its start costs most of a second.
_helpers: dict[int, "subprocess.Popen[str]"] = {}


def read(source: Source, options: ReadOptions, wanted: Collection[str] | None) -> Iterator[Recording]:
    if importlib.util.find_spec("dwdatareader") is None:
        raise missing_extra(f"{source.name}: reading Dewesoft", "dewesoft")
    with source.local_path() as path, tempfile.TemporaryDirectory(prefix="mudline-") as folder:
        answer = _ask(path.resolve(), folder)
        if "error" in answer:
            raise source.error(
                f"Dewesoft's library could not read it ({answer['error']}). If it is cut off, copy it again; "
                "otherwise export it from DewesoftX as CSV."
            )
        start_ns = nanoseconds(dt.datetime.fromisoformat(answer["start"]))
        clocks: dict[tuple[Any, ...], arrays.Channel] = {}
        channels = []
        for number, entry in enumerate(answer["channels"]):
            seconds, values = (_column(Path(folder) / str(number), place) for place in (0, 1))
            # Storing may be triggered or paused, so even a synchronous channel goes by its times.
            key = (entry["rate_hz"] or entry["name"], entry["size"], float(seconds(0, 1)[0]))
            clock = clocks.setdefault(key, arrays.stamp_channel(start_ns, seconds, entry["size"]))
            unit = names.clean_unit(entry["unit"])
            channels.append(arrays.Channel(entry["name"], entry["size"], values, unit, clock=clock))
        yield from arrays.recordings(source, channels, options, wanted)


def _column(path: Path, place: int) -> arrays.Load:
    def load(start: int, stop: int) -> NDArray[Any]:
        return np.fromfile(path, np.float64, 2 * (stop - start), offset=16 * start)[place::2].copy()

    return load


def _ask(path: Path, folder: str) -> Any:
    with _lock:
        helper = _helpers.get(os.getpid())
        if helper is None or helper.poll() is not None:
            helper = _start()
        assert helper.stdin and helper.stdout
        watchdog = threading.Timer(_PATIENCE_S + path.stat().st_size / _SLOWEST_BYTES_PER_S, helper.kill)
        watchdog.start()
        line = ""
        try:
            print(json.dumps({"path": str(path), "folder": folder}), file=helper.stdin, flush=True)
            line = helper.stdout.readline()
        finally:
            watchdog.cancel()
            if not line:
                _stop()
        return json.loads(line) if line else {"error": "it crashed"}


def _start() -> "subprocess.Popen[str]":
    _stop()
    command = [sys.executable, "-P", str(Path(__file__).with_name("dewesoft_helper.py"))]
    pipe = subprocess.PIPE
    _helpers[os.getpid()] = subprocess.Popen(
        command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, text=True
    )
    return _helpers[os.getpid()]


@atexit.register
def _stop() -> None:
    if helper := _helpers.pop(os.getpid(), None):
        helper.kill()
        helper.communicate()
