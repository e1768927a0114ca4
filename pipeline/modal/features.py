"""The modes and harmonics of one window, as the store keeps them: untracked, from its samples alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from mudline.config.modal import ModalSettings
from mudline.config.sensors import Sensor
from mudline.pipeline.modal import ssi
from mudline.pipeline.modal.identification import Resonance, resonances, stable_peaks
from mudline.pipeline.modal.spectrum import USABLE_NYQUIST, Spectrum, bands, transform
from mudline.pipeline.window import Window, align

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


def feature_settings(settings: ModalSettings) -> dict[str, Any]:
    """The settings whose change outdates stored rows."""
    return {"min_frequency_hz": settings.min_frequency_hz, "max_frequency_hz": settings.max_frequency_hz}


def window_modes(window: Window, accelerometers: Sequence[Sensor], settings: ModalSettings) -> pa.Table:
    """A row per mode or harmonic; none if the window holds under three minutes of acceleration."""
    names = [sensor.channel for sensor in accelerometers if sensor.channel in window.signals]
    if not names:
        return SCHEMA.empty_table()
    signal = align([window.signals[name] for name in names])
    spectrum = transform(signal.values, signal.sample_rate_hz)
    if spectrum is None or spectrum.duration_s < MIN_DURATION_S:
        return SCHEMA.empty_table()
    # Above a slow channel's Nyquist frequency its interpolated samples hold only images.
    nyquist_hz = min(window.signals[names[row]].sample_rate_hz for row in spectrum.rows) / 2
    highest_hz = min(settings.max_frequency_hz, USABLE_NYQUIST * nyquist_hz)
    found = identify(spectrum, settings.min_frequency_hz, highest_hz)
    columns = [
        [window.start_ns] * len(found),
        [each.frequency_hz for each in found],
        [each.damping_ratio for each in found],
        [each.rms for each in found],
        [each.prominence for each in found],
        [each.harmonic for each in found],
        [spectrum.duration_s] * len(found),
        [nyquist_hz] * len(found),
        [[names[row] for row in spectrum.rows.tolist()]] * len(found),
        np.round([each.shape for each in found], 3).tolist(),
    ]
    arrays = [pa.array(column, field.type) for column, field in zip(columns, SCHEMA, strict=True)]
    return pa.Table.from_arrays(arrays, schema=SCHEMA)


def identify(spectrum: Spectrum, low_hz: float, high_hz: float) -> list[Resonance]:
    searched = bands(spectrum, low_hz, high_hz, ssi.COMPONENTS)
    return resonances(spectrum, [peak for band in searched for peak in stable_peaks(band)])
