"""The interface of every DAU, real or simulated."""

import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from mudline.config.acquisition import ServerSettings
from mudline.config.errors import SettingsError
from mudline.pipeline.recording import Note, Recording


@dataclass(frozen=True)
class FileVersion:
    """A file as its source lists it. `name` is its path below the source's folder, with `/`."""

    name: str
    size: int
    modified_ns: int


@dataclass(frozen=True)
class Upload:
    """A whole file from a DAU. `copy` lies in the context's `scratch`, and the caller takes it away."""

    version: FileVersion
    copy: Path


class Source(Protocol):
    """A read-only connection to one DAU, which delivers samples or files."""

    def recordings(self, stop: threading.Event) -> Iterator[Recording | Upload]:
        """Connect, and yield chunks until `stop` is set or the source ends.

        Asking for the next chunk confirms that the last one is safely stored, so a driver acknowledges to
        its device only then. A lost link raises `ConnectionError`, and the caller calls again.
        A Recording with no traces says that the link is up; its notes are counted by their code.
        """
        ...


class Driver(Source, Protocol):
    """A source that delivers samples only."""

    def recordings(self, stop: threading.Event) -> Iterator[Recording]: ...


@dataclass(frozen=True)
class Context:
    """What a driver is told besides its own settings.

    `identity` is unique to this connection and lasts across restarts. `newest_ns` (the time of each
    channel's last stored sample) and `has_file` say where to resume. With `probe` set nothing is being
    stored: the driver shows current data, and must leave what is queued for acquisition untouched.
    """

    farm_dir: Path
    scratch: Path
    identity: str
    server: ServerSettings = field(default_factory=ServerSettings)
    newest_ns: Mapping[str, int] = field(default_factory=dict)
    has_file: Callable[[FileVersion], bool] = lambda version: False
    probe: bool = False

    def file(self, key: str, path: str) -> Path:
        """The file that the setting `key` names."""
        found = self.farm_dir / Path(path).expanduser()
        if not found.is_file():
            raise SettingsError(f"{key}: {found} is not a file. Give a path from the farm's folder.")
        return found


LINK_UP = Recording(())


def dropped(reason: str, message: str) -> Recording:
    """The report of one message that could not be used."""
    return Recording((), (Note(reason, message, data_lost=True),))
