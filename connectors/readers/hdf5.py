"""HDF5 through h5py: plain datasets, MATLAB v7.3, and DTU's General Time Series Data Format."""

import datetime as dt
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mudline.config.errors import missing_extra
from mudline.config.reading import ReadOptions
from mudline.connectors.readers import arrays, limits, names
from mudline.connectors.readers.binary import decode
from mudline.connectors.readers.local_time import moment_ns
from mudline.connectors.readers.source import Source
from mudline.pipeline.recording import Recording

_START_KEYS = ("start", "start_time", "starttime", "t0")


def read(source: Source, options: ReadOptions, wanted: Collection[str] | None) -> Iterator[Recording]:
    try:
        import h5py
    except ImportError:
        raise missing_extra(f"{source.name}: reading HDF5 or MATLAB v7.3", "hdf5") from None
    with source.seekable() as stream, h5py.File(stream, "r") as file:
        if _attributes(file).get("type") == "General time series data format":
            for name in sorted(name for name in file if name.startswith("block")):
                yield from arrays.recordings(source, _block(source, file, file[name]), options, wanted)
            return
        datasets: dict[str, Any] = {}
        # visititems follows no link, so nothing outside the file is reached.
        file.visititems(lambda name, item: datasets.update({name: item}) if hasattr(item, "dtype") else None)
        usable = {name: item for name, item in datasets.items() if _is_usable(source, name, item)}
        scalars = {name: item[()] for name, item in usable.items() if item.size == 1}
        channels = []
        for name, dataset in usable.items():
            if dataset.size > 1:
                channels += _channels(source, options, name, dataset, scalars)
        yield from arrays.recordings(source, channels, options, wanted)


def _attributes(item: Any) -> dict[str, Any]:
    found = {}
    for key in item.attrs:
        try:
            value = item.attrs[key]
        except (OSError, TypeError):  # of a type that NumPy lacks
            continue
        value = value.flat[0] if isinstance(value, np.ndarray) and value.size == 1 else value
        found[names.fold(key)] = decode(value) if isinstance(value, bytes) else value
    return found


def _is_usable(source: Source, name: str, dataset: Any) -> bool:
    if "pandas_type" in dataset.parent.attrs:
        raise source.error("it is a pandas store, whose labels are pickled. Save the table with to_parquet.")
    if dataset.external or dataset.is_virtual:
        message = f"the dataset '{name}' lies in other files, which are not followed."
        source.note("external_data", message, data_lost=True, count=1)
        return False
    _check_stored_size(source, dataset)
    if "MATLAB_object_decode" in dataset.attrs:
        message = f"'{name}' is a MATLAB object, which only MATLAB reads. Save plain arrays."
        source.note("matlab_objects", message, data_lost=True, count=1)
        return False
    matlab_other = _attributes(dataset).get("matlab_class") == "char" or "MATLAB_empty" in dataset.attrs
    return bool(dataset.size) and not name.startswith("#") and not matlab_other


def _check_stored_size(source: Source, dataset: Any) -> None:
    allowed = max(limits.RATIO_FREE_BYTES, limits.MAX_PACKING_RATIO * dataset.id.get_storage_size())
    if (dataset.size or 0) * dataset.dtype.itemsize > allowed:
        raise source.error(
            f"the dataset '{dataset.name}' unpacks past the limit of {limits.MAX_PACKING_RATIO} times its "
            "size. If it is real data, save it without compression."
        )


def _channels(
    source: Source, options: ReadOptions, name: str, dataset: Any, scalars: dict[str, Any]
) -> list[arrays.Channel]:
    """A rate or a start on a group, as an attribute or a single value, holds for all that is in it."""
    own, parts = _attributes(dataset), name.split("/")
    stated: dict[str, Any] = {}
    for depth in range(len(parts)):
        group = "/".join(parts[:depth])
        stated |= {
            key.rpartition("/")[2]: value for key, value in scalars.items() if key.rpartition("/")[0] == group
        }
        stated |= _attributes(dataset.file[group or "/"])
    rate_hz = arrays.stated_rate_hz(own) or arrays.stated_rate_hz(stated)
    start_ns = _start_ns(source, options, stated | own)
    # MATLAB stores a matrix transposed, so that is no news.
    found = arrays.channels_of(Source("", source.open) if "matlab_class" in own else source, name, dataset)
    return [
        replace(
            arrays.described(channel, arrays.stated_unit(own), rate_hz),
            start_ns=start_ns,
            load=_unpacked(channel, own),
        )
        for channel in found
    ]


def _unpacked(channel: arrays.Channel, attributes: dict[str, Any]) -> arrays.Load:
    """Apply the packing attributes of netCDF and the CF conventions."""
    if not {"scale_factor", "add_offset", "_fillvalue"} & set(attributes):
        return channel.load

    def load(start: int, stop: int) -> NDArray[Any]:
        raw = channel.load(start, stop)
        values = raw * float(attributes.get("scale_factor", 1)) + float(attributes.get("add_offset", 0))
        return np.where(raw == attributes.get("_fillvalue", np.nan), np.nan, values)

    return load


def _start_ns(source: Source, options: ReadOptions, attributes: dict[str, Any]) -> int | None:
    for value in (attributes.get(key) for key in _START_KEYS):
        try:
            return moment_ns(source, options, dt.datetime.fromisoformat(value))  # type: ignore[arg-type]
        except (TypeError, ValueError):
            continue
    return None


def _block(source: Source, file: Any, block: Any) -> list[arrays.Channel]:
    data, stated = block["data"], _attributes(block)
    for dataset in (data, *(block[key] for key in ("time", "gains", "offsets") if key in block)):
        if dataset.external or dataset.is_virtual or dataset.file != file:
            raise source.error("its data lies in other files, which are not followed.")
    _check_stored_size(source, data)
    size, count = data.shape
    labels, units = (
        [decode(text) for text in file[key][:]] if key in file else [""] * count
        for key in ("attribute_names", "attribute_units")
    )
    zero_s, step_s = float(stated.get("time_start", 0)), float(stated.get("time_step", 1))

    def seconds(start: int, stop: int) -> NDArray[Any]:
        ticks = block["time"][start:stop] if "time" in block else np.arange(start, stop)
        return np.asarray(zero_s + step_s * ticks.astype(np.float64))

    def column(place: int) -> arrays.Load:
        def load(start: int, stop: int) -> NDArray[Any]:
            raw = data[start:stop, place]
            if "gains" not in block:
                return np.asarray(raw)
            values = raw * float(block["gains"][place]) + float(block["offsets"][place])
            return np.where(raw == np.iinfo(raw.dtype).max, np.nan, values)

        return load

    timed = "time" in block or "time_step" in stated
    clock = arrays.Channel("time", size, seconds, "s") if timed else None
    return [
        arrays.Channel(
            label or f"column_{place + 1}", size, column(place), names.clean_unit(unit), clock=clock
        )
        for place, (label, unit) in enumerate(zip(labels, units, strict=True))
    ]
