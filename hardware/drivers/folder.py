"""Watch a folder, here or on a DAU, and deliver each file once it has stopped changing."""

import re
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from mudline.hardware.driver import LINK_UP, Context, FileVersion, Upload, dropped
from mudline.pipeline.recording import Recording

MAX_DEPTH = 8
_UNFINISHED = (".part", ".partial", ".filepart", ".tmp", ".temp", ".crdownload", ".lock", "~")
_COMPANIONS = (".tdms_index", "thumbs.db", "desktop.ini")
_BAD_NAME = re.compile(r"[\x00-\x1f\\\ud800-\udfff]")  # surrogates stand for bytes that are not UTF-8
_REST_PER_SCAN = 100  # a folder of many files is scanned less often, to take 1% of a core at most


class Folder(Protocol):
    def versions(self) -> Iterator[FileVersion]:
        """Every regular file that `is_wanted`."""
        ...

    def fetch(self, version: FileVersion, target: Path, stop: threading.Event) -> bool:
        """Copy a file. False if it is no longer that version; PermissionError if it may not be read."""
        ...


def is_wanted(name: str) -> bool:
    """Whether a folder's entry may hold data: not hidden, an upload's working name or a path in disguise."""
    ignored = name.startswith((".", "~$")) or name.lower().endswith(_UNFINISHED + _COMPANIONS)
    return bool(name) and not ignored and "/" not in name


def watch(
    folder: Folder, context: Context, stop: threading.Event, poll_s: float, settle_s: float
) -> Iterator[Recording | Upload]:
    """Stillness is timed on our own clock, since the DAU's may be wrong."""
    if context.probe:
        yield from _sample(folder, context, stop, settle_s)
        return
    first_seen: dict[FileVersion, float] = {}
    refused: set[FileVersion] = set()
    while not stop.is_set():
        now, cpu_s = time.monotonic(), time.thread_time()
        listed = (version for version in folder.versions() if version.size)
        new = [
            version for version in listed if _BAD_NAME.search(version.name) or not context.has_file(version)
        ]
        rest_s = max(poll_s, _REST_PER_SCAN * (time.thread_time() - cpu_s))
        first_seen = {version: first_seen.get(version, now) for version in new}
        refused.intersection_update(new)
        yield LINK_UP
        for version in sorted(new, key=lambda version: (version.modified_ns, version.name)):
            if now - first_seen[version] < settle_s or stop.is_set():
                continue
            chunk = _fetch(folder, version, context, stop)
            if isinstance(chunk, Upload):
                yield chunk
            elif chunk is not None and version not in refused:  # tried at each scan, but reported once
                refused.add(version)
                yield chunk
        stop.wait(rest_s)


def _sample(
    folder: Folder, context: Context, stop: threading.Event, settle_s: float
) -> Iterator[Recording | Upload]:
    """The newest file that looks finished."""
    versions = [version for version in folder.versions() if version.size]
    yield LINK_UP
    still_ns = time.time_ns() - settle_s * 1e9
    newest = max(versions, key=lambda v: (v.modified_ns < still_ns, v.modified_ns), default=None)
    if newest is not None and (chunk := _fetch(folder, newest, context, stop)) is not None:
        yield chunk


def _fetch(
    folder: Folder, version: FileVersion, context: Context, stop: threading.Event
) -> Recording | Upload | None:
    if _BAD_NAME.search(version.name):
        return dropped("bad_name", f"{version.name!a}: rename it in UTF-8, with no backslash or control code")
    if version.size > context.server.max_file_mb * 1e6:
        return dropped("oversized", f"{version.name} has {version.size:,} bytes; raise server.max_file_mb")
    context.scratch.mkdir(parents=True, exist_ok=True)
    copy = context.scratch / "download"
    copy.write_bytes(b"")  # so that a fault of our own disk is not blamed on the source's file
    try:
        return Upload(version, copy) if folder.fetch(version, copy, stop) else None
    except PermissionError:
        return dropped("unreadable", f"{version.name} may not be read; check its permissions")
