"""The modes and harmonics of one window, as the store keeps them: untracked, from its samples alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from mudline.config.modal import ModalSettings
from mudline.config.sensors import Sensor
from mudline.pipeline.modal import ssi
from mudline.pipeline.modal.identification import Resonance, resonances, stable_peaks
from mudline.pipeline.modal.spectrum import USABLE_NYQUIST, Spectrum, bands, spectrum_of, transform
from mudline.pipeline.window import Signal, Window, align, on_one_clock

SCHEMA = pa.schema(
    [
        ("window", pa.timestamp("ns", "UTC")),
        ("frequency_hz", pa.float32()),
        ("damping_ratio", pa.float32()),
        ("rms_m_s2", pa.float32()),
        ("prominence", pa.float32()),
        ("harmonic", pa.bool_()),
        ("duration_s", pa.float32()),
        ("nyquist_hz", pa.float32()),
        ("channels", pa.list_(pa.string())),
        ("shape", pa.list_(pa.float32())),
    ]
)
MIN_DURATION_S = 180.0
_ROW = pa.struct(SCHEMA)


def feature_settings(settings: ModalSettings) -> dict[str, Any]:
    """The settings whose change outdates stored rows."""
    return {"min_frequency_hz": settings.min_frequency_hz, "max_frequency_hz": settings.max_frequency_hz}


def window_modes(window: Window, accelerometers: Sequence[Sensor], settings: ModalSettings) -> pa.Table:
    """A row per mode or harmonic; none if the window holds under three minutes of acceleration."""
    names = [sensor.channel for sensor in accelerometers if sensor.channel in window.signals]
    if not names:
        return SCHEMA.empty_table()
    spectrum = _spectrum([window.signals[name] for name in names])
    if spectrum is None or spectrum.duration_s < MIN_DURATION_S:
        return SCHEMA.empty_table()
    names = [names[row] for row in spectrum.rows.tolist()]
    # Above a slow channel's Nyquist frequency its interpolated samples hold only images.
    nyquist_hz = min(window.signals[name].sample_rate_hz for name in names) / 2
    highest_hz = min(settings.max_frequency_hz, USABLE_NYQUIST * nyquist_hz)
    found = identify(spectrum, settings.min_frequency_hz, highest_hz)
    shapes = np.array([each.shape for each in found]).round(3).tolist()
    common = spectrum.duration_s, nyquist_hz, names
    rows = [
        (window.start_ns, r.frequency_hz, r.damping_ratio, r.rms, r.prominence, r.harmonic, *common, shape)
        for r, shape in zip(found, shapes, strict=True)
    ]
    return pa.Table.from_struct_array(pa.array(rows, _ROW))


def _spectrum(signals: list[Signal]) -> Spectrum | None:
    if on_one_clock(signals):
        return spectrum_of(signals)  # with no copy
    aligned = align(signals)
    return transform(aligned.values, aligned.sample_rate_hz)


def identify(spectrum: Spectrum, low_hz: float, high_hz: float) -> list[Resonance]:
    return resonances(spectrum, stable_peaks(bands(spectrum, low_hz, high_hz, ssi.COMPONENTS)))
