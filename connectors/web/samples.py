"""One channel from the store: its statistics by window, and a window's signal and spectrum."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from filelock import FileLock, Timeout

from mudline.config.errors import StoreError
from mudline.config.sensors import KIND_UNITS
from mudline.connectors.plotly_page import label
from mudline.connectors.report.figures import frame
from mudline.connectors.report.figures.frame import Figure, colour, numbers, times
from mudline.connectors.report.tables import Row, Span, records
from mudline.connectors.store.gather import read_windows
from mudline.connectors.store.sources import Site
from mudline.pipeline.history import WINDOW
from mudline.pipeline.quality import FAULTS, Flag
from mudline.pipeline.recording import NS_PER_S
from mudline.pipeline.window import Signal

_COLUMNS = (
    "window",
    "channel",
    "samples",
    "sample_rate_hz",
    "coverage",
    "mean",
    "std",
    "min",
    "max",
    "flags",
)
_UNITS = {"microstrain": "µε", "m/s2": "m/s²", "degC": "°C", "deg": "°"}
_LOCK_WAIT_S = 3
_MOST_SAMPLES = 30_000
_SEGMENT_S, _FEWEST_SAMPLES = 150, 32


def _kinds(site: Site) -> dict[str, str]:
    return {sensor.channel: sensor.kind for sensor in site.farm.sensors_of(site.turbine)}


def _unit(kind: str) -> str:
    return _UNITS.get(KIND_UNITS[kind], KIND_UNITS[kind])


def statistics(site: Site, span: Span, channel: str | None = None) -> pd.DataFrame:
    store = site.store()
    if store.folder.is_dir():
        try:
            with FileLock(store.folder / "lock", timeout=_LOCK_WAIT_S):
                pass
        except Timeout:
            raise StoreError(
                f"{site.turbine.id} is being assessed or written to. Reload in a moment."
            ) from None
    days = pd.date_range(span.start.floor("D"), span.last_day).strftime("%Y-%m-%d")
    with store.opened():
        tables = list(store.read("channels", days, _COLUMNS))
    if not tables:
        return pd.DataFrame()
    table = pa.concat_tables(tables)
    table = table.filter(pc.equal(table["channel"], channel)) if channel else table
    return span.cut(table.to_pandas(), "window")


def described(site: Site, channels: pd.DataFrame) -> list[Row]:
    """One window's rows in the order of the settings, with their units and faults."""
    rows = {row["channel"]: row for row in records(channels)}
    return [
        rows[channel] | {"unit": _unit(kind), "faults": _faults(rows[channel]["flags"])}
        for channel, kind in _kinds(site).items()
        if channel in rows
    ]


def _faults(flags: int) -> list[str]:
    return [flag.name.lower().replace("_", " ") for flag in Flag if flags & flag & FAULTS]


def statistics_figures(site: Site, channel: str, span: Span) -> list[Figure]:
    rows = statistics(site, span, channel)
    if rows.empty or rows["mean"].isna().all():
        return []
    x, unit = times(rows["window"]), _unit(_kinds(site)[channel])

    def trace(column: str, name: str, color: str) -> frame.Spec:
        return frame.dots(name, x, numbers(rows[column], 6), color) | {"meta": "window"}

    levels = [
        trace("max", "highest", colour(4)),
        trace("min", "lowest", frame.PALE),
        trace("mean", "mean", colour(0)),
    ]
    caption = "Each window, calibrated but with no correction for temperature. Click one to open it."
    spread = frame.over_time(f"Standard deviation ({unit})", span, {"rangemode": "tozero"})
    return [
        Figure(
            f"{channel}: level", caption, levels, frame.over_time(f"Reading ({unit})", span), True, "time"
        ),
        Figure(
            f"{channel}: spread",
            "",
            [trace("std", "spread", colour(0))],
            spread | {"height": 170},
            True,
            "time",
        ),
    ]


def signal_figures(site: Site, channel: str, start: pd.Timestamp, modes: list[Row]) -> list[Figure]:
    """None where the samples are no longer to be had."""
    kind = _kinds(site)[channel]
    windows = list(read_windows(site, start.value, (start + WINDOW).value, [kind]))
    signal = windows[0].signals.get(channel) if windows else None
    if signal is None or np.isnan(signal.values).all():
        return []
    return [_signal(signal, channel, _unit(kind), start), *_spectrum(signal, _unit(kind), modes)]


def _signal(signal: Signal, channel: str, unit: str, start: pd.Timestamp) -> Figure:
    first_s, step_s = (signal.start_ns - start.value) / NS_PER_S, 1 / signal.sample_rate_hz
    values, caption = (
        signal.values,
        f"{signal.sample_rate_hz:.4g} Hz, calibrated, less what screening removed.",
    )
    if values.size > _MOST_SAMPLES:
        run = -(-2 * values.size // _MOST_SAMPLES)
        starts = np.arange(0, values.size, run)
        values = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]).ravel()
        step_s, caption = (
            step_s * run / 2,
            f"{caption} The lowest and highest of each {run} samples are drawn.",
        )
    trace = {"x0": first_s, "dx": step_s, "y": numbers(values, 6), "mode": "lines"}
    layout = frame.axes(f"Time after {start:%H:%M} UTC (s)", f"Reading ({unit})", {"range": [0, 600]})
    trace["line"] = {"color": colour(0), "width": 1}
    return Figure(
        f"{channel}: signal", f"{caption} Drag to zoom; double-click to go back.", [trace], layout, True
    )


def _spectrum(signal: Signal, unit: str, modes: list[Row]) -> list[Figure]:
    from scipy.signal import welch

    edges = np.flatnonzero(np.diff(np.r_[False, np.isfinite(signal.values), False])).reshape(-1, 2)
    first, last = edges[np.argmax(edges[:, 1] - edges[:, 0])]
    values, rate_hz = signal.values[first:last], signal.sample_rate_hz
    if values.size < _FEWEST_SAMPLES or np.ptp(values) == 0:
        return []
    segment = min(values.size, max(round(_SEGMENT_S * rate_hz), _FEWEST_SAMPLES))
    frequency_hz, density = welch(values, rate_hz, nperseg=segment)
    shown = frame.extremes(
        pd.DataFrame({"hz": frequency_hz[1:], "density": density[1:]}), "density", _MOST_SAMPLES
    )
    trace = frame.line("density", numbers(shown["hz"], 6), numbers(shown["density"], 3), colour(0), 1)
    layout = frame.axes(
        "Frequency (Hz)", f"Density (({unit})²/Hz)", {"type": "log", "dtick": "D2"}, {"type": "log"}
    )
    found = [row for row in modes if row["frequency_hz"] < rate_hz / 2]
    named = {row["mode"]: row for row in found}  # two tracks of a mode lie too close for two labels
    layout["shapes"] = [
        frame.upright(label(row["mode"]) if named[row["mode"]] is row else "", row["frequency_hz"])
        for row in found
    ]
    caption = (
        f"Welch's method with a Hann window of {segment / rate_hz:.0f} s, on the longest stretch with no gap "
        f"({values.size / rate_hz:.0f} s)."
    )
    return [Figure("Spectrum", caption, [trace], layout | {"height": 280}, True)]
