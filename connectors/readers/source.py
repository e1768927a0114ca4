"""One file's bytes, wherever they lie, and the notes made while reading them."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO

from mudline.config.errors import InputError
from mudline.pipeline.recording import Note

HEAD_BYTES = 4096
_FLAGS = {"sample_rate_hz": "fs", "units": "channel-unit"}


class NoSeriesError(InputError):
    """The file is sound, but holds no samples."""


def setting(key: str, example: str) -> str:
    """How to give a reading option, for a message."""
    flag = _FLAGS.get(key, key.replace("_", "-"))
    return f"--{flag} {example} (in farm.yaml, `{key}: {example}` under `reading:`)"


@dataclass(eq=False)
class Source:
    """A file, or a member of an archive. `name` is its place, for messages."""

    name: str
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    path: Path | None = None
    packed: bool = False
    cut_off: bool = False
    _notes: dict[str, tuple[Note, int]] = field(default_factory=dict)

    @cached_property
    def head(self) -> bytes:
        with self.open() as file:
            return file.read(HEAD_BYTES)

    @contextmanager
    def local_path(self) -> Iterator[Path]:
        """A real path, for a library that needs one. What is remote or packed is copied for the while."""
        if self.path is not None:
            yield self.path
            return
        with tempfile.TemporaryDirectory(prefix="mudline-") as folder:
            copy = Path(folder) / "source"  # never the member's own name, which could lead anywhere
            with self.open() as file, copy.open("wb") as target:
                shutil.copyfileobj(file, target)
            yield copy

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """The bytes, for a reader that jumps about in them."""
        if self.packed:
            with self.local_path() as path, path.open("rb") as file:
                yield file
        else:
            with self.open() as stream:
                yield stream

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}{f', line {line}' if line else ''}: {message}")

    def nothing_read(self) -> InputError:
        """The error for a file that gave no samples: the cause, if one was noted."""
        lost = [note.message for note in self.notes() if note.data_lost]
        if lost:
            return InputError(f"{lost[0]} No samples are left.")
        return NoSeriesError(f"{self.name}: it holds no samples.")

    def note(self, code: str, message: str, *, data_lost: bool = False, count: int = 0) -> None:
        """Keep the first message of each code. The counts given for a code add up."""
        first, total = self._notes.get(code, (Note(code, f"{self.name}: {message}", data_lost), 0))
        self._notes[code] = (first, total + count)

    def notes(self) -> tuple[Note, ...]:
        return tuple(
            Note(note.code, f"{note.message} ({count:,} in all)", note.data_lost) if count > 1 else note
            for note, count in self._notes.values()
        )


def locate(path: Path | str) -> Source:
    """The source at a path or an fsspec URL. Every file is opened through here."""
    name = os.fspath(path)
    if isinstance(path, str) and "://" in path:
        return Source(name, lambda: _open_url(name))
    local = Path(path)
    if local.is_dir():
        raise InputError(f"{name}: this is a folder. Give one file; `mudline backfill` takes folders.")
    if not local.is_file():
        raise InputError(f"{name}: no such file. Check the path.")
    return Source(name, lambda: local.open("rb"), local)


@contextmanager
def _open_url(url: str) -> Iterator[IO[bytes]]:
    import fsspec

    try:
        system, inner = fsspec.core.url_to_fs(url)
    except (ImportError, ValueError) as error:
        raise InputError(f"{url}: cannot open this kind of URL: {error}") from None
    with system.open(inner, "rb") as file:
        yield file


@contextmanager
def explained(source: Source) -> Iterator[None]:
    """Turn what a library raises on a damaged file into an InputError."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and (error.errno or type(error) is FileNotFoundError):
            cause = error.strerror or "no such file"
            raise source.error(f"{cause}. Check the path and its permissions.") from error
        raise source.error(
            f"damaged or cut off ({type(error).__name__}: {str(error)[:200]}). Copy or export it again."
        ) from error
