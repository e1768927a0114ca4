"""The store's own bookkeeping: which files were read, and what each feature was computed from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from mudline.pipeline.windows.cutting import Piece
from mudline.pipeline.windows.statistics import WINDOW_TYPE

Key = tuple[int, str]  # window and group


@dataclass(eq=False)
class Origin:
    """Where one group's features in one window came from.

    `pending` means that the sources have changed since the features were computed. The features are outdated
    when `settings` is no longer the group's digest.
    """

    window: int
    group: str
    sources: list[str]
    source_samples: list[int]
    channels: list[str]
    channel_samples: list[int]
    settings: str
    version: str
    conflicts: int = 0
    pending: bool = False
    unmerged: bool = False
    kept_file: str | None = None
    kept_sources: list[str] = field(default_factory=list)

    @property
    def key(self) -> Key:
        return self.window, self.group

    def covers(self, other: "Origin", channels: Iterable[str]) -> bool:
        """Whether this has at least as many samples as `other` of each of these channels."""
        ours = dict(zip(self.channels, self.channel_samples, strict=True))
        theirs = dict(zip(other.channels, other.channel_samples, strict=True))
        return all(ours.get(channel, 0) >= theirs.get(channel, 0) for channel in channels)


ORIGINS = pa.schema(
    [
        ("window", WINDOW_TYPE),
        ("group", pa.string()),
        ("sources", pa.list_(pa.string())),
        ("source_samples", pa.list_(pa.int64())),
        ("channels", pa.list_(pa.string())),
        ("channel_samples", pa.list_(pa.int64())),
        ("settings", pa.string()),
        ("version", pa.string()),
        ("conflicts", pa.int64()),
        ("pending", pa.bool_()),
        ("unmerged", pa.bool_()),
        ("kept_file", pa.string()),
        ("kept_sources", pa.list_(pa.string())),
    ]
)


def origins_table(origins: Iterable[Origin]) -> pa.Table:
    return pa.Table.from_pylist([vars(origin) for origin in origins], ORIGINS)


def origins_from(table: pa.Table) -> dict[Key, Origin]:
    rows = table.set_column(0, "window", table["window"].cast(pa.int64())).to_pylist()
    return {(row["window"], row["group"]): Origin(**row) for row in rows}


@dataclass(eq=False)
class Source:
    """One sighting of a file. Its `id` joins a hash of its bytes and a digest of how it was read."""

    id: str
    path: str
    size: int
    modified_ns: int
    asked: str
    first_window: int | None = None
    last_window: int | None = None
    finished: bool = False
    notes: list[str] = field(default_factory=list)
    data_lost: bool = False

    @property
    def content(self) -> str:
        return self.id.partition("-")[0]

    @property
    def reading(self) -> str:
        return self.id.partition("-")[2]


SOURCES = pa.schema(
    [
        ("id", pa.string()),
        ("path", pa.string()),
        ("size", pa.int64()),
        ("modified_ns", pa.int64()),
        ("asked", pa.string()),
        ("first_window", pa.int64()),
        ("last_window", pa.int64()),
        ("finished", pa.bool_()),
        ("notes", pa.list_(pa.string())),
        ("data_lost", pa.bool_()),
    ]
)

SAMPLES = pa.schema(
    [
        ("source", pa.string()),
        ("channel", pa.string()),
        ("unit", pa.string()),
        ("sample_rate_hz", pa.float64()),
        ("steps_ns", pa.large_binary()),
        ("dtype", pa.string()),
        ("values", pa.large_binary()),
    ]
)


def samples_table(pieces: Sequence[Piece]) -> pa.Table:
    """Pieces as rows. Times are kept as steps, which compress to almost nothing."""
    rows = [
        vars(piece)
        | {
            "steps_ns": np.diff(piece.times_ns, prepend=0).astype("<i8").tobytes(),
            "dtype": piece.values.dtype.str,
            "values": piece.values.tobytes(),
        }
        for piece in pieces
    ]
    return pa.Table.from_pylist(rows, SAMPLES)


def pieces_from(table: pa.Table) -> list[Piece]:
    pieces = []
    clocks: dict[bytes, np.ndarray] = {}
    for row in table.to_pylist():
        steps, values = row.pop("steps_ns"), np.frombuffer(row.pop("values"), row.pop("dtype"))
        if steps not in clocks:
            clocks[steps] = np.frombuffer(steps, "<i8").cumsum()
        pieces.append(Piece(**row, times_ns=clocks[steps], values=values))
    return pieces
