"""Stored poles, with their shapes as a direction and a profile up the tower, which yaw does not change."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mudline.config.modal import ModalSettings
from mudline.config.sensors import Sensor
from mudline.pipeline.history import History, column_of
from mudline.pipeline.modal.spectrum import Floats
from mudline.pipeline.reduction import Reduction

_ROTOR_ORDERS = (1, 3, 6, 9, 12)
_ROTOR = ["rotor_speed", "rotor_speed_sd"]


@dataclass(frozen=True, eq=False)
class Observations:
    """One entry per pole, in time order. `row` is its window's place in the conditions table.

    `bearing_rad` is the axis of the motion, clockwise from north, and `profile` is poles by levels; both
    are NaN where the layout cannot give them. `masked` poles lie on a rotor order or an ignored range.
    """

    row: NDArray[np.int64]
    log_hz: Floats
    damping_ratio: Floats
    rms: Floats
    harmonic: NDArray[np.bool_]
    masked: NDArray[np.bool_]
    bearing_rad: Floats
    profile: Floats

    def __len__(self) -> int:
        return self.row.size

    def take(self, which: NDArray[np.bool_] | NDArray[np.int64]) -> "Observations":
        at = np.flatnonzero(which) if which.dtype == bool else which
        return Observations(*(getattr(self, field.name).take(at, axis=0) for field in fields(self)))

    @staticmethod
    def join(parts: Sequence["Observations"]) -> "Observations":
        names = [field.name for field in fields(Observations)]
        return Observations(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


@dataclass(frozen=True, eq=False)
class Span:
    """The poles of some stored days, which lie in `rows` of the conditions. `key` stands for them."""

    key: str
    rows: slice
    _table: pa.Table
    _windows_ns: NDArray[np.int64]

    def poles(self, start: int = 0, stop: int | None = None) -> Observations:
        """Those from row `start` up to row `stop`."""
        times_ns = self._table.column(0).to_numpy()
        edges_ns = self._windows_ns[start:stop]
        first, last = times_ns.searchsorted([edges_ns[0], edges_ns[-1] + 1]) if edges_ns.size else (0, 0)
        times_ns, *columns = (column.to_numpy() for column in self._table[first:last].columns)
        row = self.rows.start + self._windows_ns[self.rows].searchsorted(times_ns)
        log_hz, damping, rms, harmonic, masked, bearing, *levels = columns
        return Observations(row, log_hz, damping, rms, harmonic, masked, bearing, np.column_stack(levels))


def observations(history: History, conditions: pd.DataFrame) -> Iterator[Span]:
    """The poles of the windows in `conditions`, a stored span at a time."""
    sensors, settings = history.sensors("acceleration"), history.design.modal
    usable = {f"usable:{s.channel}": ~np.isnan(column_of(history.means, s.channel)) for s in sensors}
    reduction = Reduction(
        "poles",
        "modes",
        lambda table, own: _observe(table, own, sensors, settings),
        [model.model_dump() for model in (*sensors, settings)],
        pd.concat(
            [conditions[_ROTOR], pd.DataFrame(usable, history.means.index).reindex(conditions.index)], axis=1
        ),
    )
    windows_ns = conditions.index.asi8
    for key, table in history.keyed(reduction):
        if table.num_rows:
            first, last = windows_ns.searchsorted([table.column(0)[end].as_py() for end in (0, -1)]).tolist()
            yield Span(key, slice(first, last + 1), table, windows_ns)


def _observe(
    table: pa.Table, conditions: pd.DataFrame, sensors: list[Sensor], settings: ModalSettings
) -> pa.Table:
    """The fields of Observations, with a time for each row and a column per level of the profile."""
    row = conditions.index.get_indexer(pd.DatetimeIndex(table["window"].to_pandas()))
    table, row = table.filter(row >= 0), row[row >= 0]
    shapes = _shape_matrix(table, [sensor.channel for sensor in sensors])
    used = np.isfinite(shapes)
    sound = used & conditions.drop(columns=_ROTOR).to_numpy(dtype=bool)[row]
    # Poles that rest mostly on channels later found faulty are left out.
    keep = np.flatnonzero(2 * sound.sum(axis=1) >= used.sum(axis=1))
    keep = keep[np.argsort(row[keep], kind="stable")]
    frequency_hz, damping, rms, harmonic = (
        table[name].to_numpy()[keep] for name in ("frequency_hz", "damping_ratio", "rms_m_s2", "harmonic")
    )
    speed_hz, spread_hz = (conditions[name].to_numpy()[row[keep]] / 60 for name in _ROTOR)
    masked = _masked(frequency_hz, speed_hz, spread_hz, settings)
    bearing, profile = _bearing_and_profile(np.where(sound, shapes, np.nan)[keep], sensors)
    times_ns = conditions.index.asi8[row[keep]]
    columns = [times_ns, np.log(frequency_hz), damping, rms, harmonic, masked, bearing, *profile.T]
    return pa.table(columns, [str(place) for place in range(len(columns))])


def highest_nyquist_hz(history: History) -> float:
    """Infinite when nothing is stored."""

    def highest(table: pa.Table, _: pd.DataFrame) -> pa.Table:
        return pa.table({"nyquist_hz": [pc.max(table["nyquist_hz"])]})

    tables = history.reduced(Reduction("nyquist", "modes", highest, columns=["nyquist_hz"]))
    limits = [limit for table in tables for limit in table["nyquist_hz"].drop_null().to_pylist()]
    return float(max(limits, default=np.inf))


def _shape_matrix(table: pa.Table, channels: list[str]) -> Floats:
    """Poles by the layout's channels, NaN where a channel took no part."""
    names = table["channels"].combine_chunks()
    column = pc.index_in(names.flatten(), pa.array(channels, pa.string())).fill_null(len(channels))
    shapes = np.full((table.num_rows, len(channels) + 1), np.nan, np.float32)
    values = table["shape"].combine_chunks().flatten().to_numpy(zero_copy_only=False)
    shapes[pc.list_parent_indices(names).to_numpy(), column.to_numpy()] = values
    return shapes[:, :-1]


def _masked(
    frequency_hz: Floats, speed_hz: Floats, spread_hz: Floats, settings: ModalSettings
) -> NDArray[np.bool_]:
    masked = np.zeros(frequency_hz.size, bool)
    reach_hz = np.minimum(0.015 * speed_hz + spread_hz, 0.05 * speed_hz)
    for order in _ROTOR_ORDERS:
        masked |= np.abs(frequency_hz - order * speed_hz) < order * reach_hz
    for low_hz, high_hz in settings.ignore_hz:
        masked |= (frequency_hz >= low_hz) & (frequency_hz <= high_hz)
    return masked


def _bearing_and_profile(shapes: Floats, sensors: list[Sensor]) -> tuple[Floats, Floats]:
    levels: dict[float, dict[int, float]] = {}
    for column, sensor in enumerate(sensors):
        if sensor.elevation_m is not None and sensor.heading_deg is not None:
            levels.setdefault(sensor.elevation_m, {})[column] = np.radians(sensor.heading_deg)
    planes = [level for level in levels.values() if not _parallel(list(level.values()))]
    if planes:
        vectors = np.stack([_horizontal_vector(shapes, level) for level in planes], axis=1)
        tensor = np.nansum(vectors**2, axis=1)
        bearing = np.where(tensor != 0, np.angle(tensor) / 2, np.nan)
        profile = (vectors * np.exp(-1j * bearing)[:, None]).real
        return bearing.astype(np.float32), profile.astype(np.float32)
    headings = {column: heading for level in levels.values() for column, heading in level.items()}
    unknown = np.full(len(shapes), np.nan, np.float32)
    if not headings or not _parallel(list(headings.values())):
        return unknown, unknown[:, None]
    signs = np.sign(np.cos(np.array(list(headings.values())) - next(iter(headings.values()))))
    return unknown, (shapes[:, list(headings)] * signs).astype(np.float32)


def _parallel(headings_rad: list[float]) -> bool:
    return bool(np.abs(np.sin(np.array(headings_rad) - headings_rad[0])).max() < 0.25)


def _horizontal_vector(shapes: Floats, headings_rad: dict[int, float]) -> NDArray[np.complex64]:
    """North plus i times east, by least squares over one level's channels."""
    angles = np.array(list(headings_rad.values()))
    north, east = np.linalg.pinv(np.column_stack([np.cos(angles), np.sin(angles)]))
    return np.asarray(shapes[:, list(headings_rad)] @ (north + 1j * east).astype(np.complex64))


def profile_mac(first: Floats, second: Floats) -> Floats:
    """The modal assurance criterion over the levels that both have; 1 where nothing can be compared."""
    has_first, has_second = np.isfinite(first).astype(first.dtype), np.isfinite(second).astype(first.dtype)
    first, second = np.nan_to_num(first), np.nan_to_num(second)
    norms = (first**2 @ has_second.T) * (has_first @ second.T**2)
    return np.asarray(np.divide((first @ second.T) ** 2, norms, out=np.ones_like(norms), where=norms > 0))
