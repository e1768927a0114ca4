"""A folder on this machine that DAUs upload to. Nothing in it is changed, moved or deleted."""

import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from mudline.hardware.driver import Context, FileVersion, Upload
from mudline.hardware.drivers.folder import MAX_DEPTH, is_wanted, watch
from mudline.pipeline.recording import Recording


class InboxDriver:
    def __init__(self, folder: Path, context: Context) -> None:
        self._folder = folder
        self._context = context

    def recordings(self, stop: threading.Event) -> Iterator[Recording | Upload]:
        settle_s = self._context.server.inbox_settle_s
        return watch(self, self._context, stop, min(max(settle_s / 4, 0.05), 2.0), settle_s)

    def versions(self) -> Iterator[FileVersion]:
        try:
            yield from self._walk("")
        except OSError as error:
            raise ConnectionError(
                f"{error.filename}: {error.strerror}. Check that the inbox exists and may be read."
            ) from None

    def _walk(self, prefix: str) -> Iterator[FileVersion]:
        with os.scandir(self._folder / prefix) as entries:
            for entry in entries:
                if not is_wanted(entry.name):
                    continue
                # Links are not followed: whoever uploads could point one at any file of this machine.
                with suppress(FileNotFoundError, PermissionError):
                    if entry.is_file(follow_symlinks=False):
                        stat = entry.stat(follow_symlinks=False)
                        yield FileVersion(prefix + entry.name, stat.st_size, stat.st_mtime_ns)
                    elif entry.is_dir(follow_symlinks=False) and prefix.count("/") < MAX_DEPTH:
                        yield from self._walk(f"{prefix}{entry.name}/")

    def fetch(self, version: FileVersion, target: Path, stop: threading.Event) -> bool:
        source = self._folder / version.name
        try:
            shutil.copyfile(source, target)
            after = source.lstat()
        except FileNotFoundError:
            return False
        return FileVersion(version.name, after.st_size, after.st_mtime_ns) == version
