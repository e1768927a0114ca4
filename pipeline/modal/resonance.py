"""Whether the rotor runs close to a mode: once a turn (1P), or at each blade's passing (3P)."""

import numpy as np
import pandas as pd

from mudline.config.modal import ModalSettings
from mudline.pipeline.modal.tracks import MIN_WINDOWS

_RECENT = pd.Timedelta(days=30)
_MIN_SHARE = 0.1  # a rotor may pass through a resonance; it must not dwell there


def resonance_note(frequency_hz: float, conditions: pd.DataFrame, settings: ModalSettings) -> str | None:
    """From the measured rotor speed of the last 30 days, or else the range in the settings."""
    recent = conditions["rotor_speed"].loc[conditions.index[-1] - _RECENT :].dropna().to_numpy()
    speeds_rpm, margin = recent[recent >= settings.operating_above_rpm], settings.resonance_margin
    for order in (1, 3):
        critical_rpm = 60 * frequency_hz / order
        start = f"{frequency_hz:.4g} Hz is within {margin:.0%} of {order}P ({critical_rpm:.1f} rpm)"
        near = np.count_nonzero(np.abs(speeds_rpm / critical_rpm - 1) < margin)
        if near >= max(MIN_WINDOWS, _MIN_SHARE * speeds_rpm.size):
            return f"{start} in {near / speeds_rpm.size:.0%} of the operating windows of the last 30 days."
        if speeds_rpm.size < MIN_WINDOWS and settings.rotor_speed_rpm:
            lowest_rpm, highest_rpm = settings.rotor_speed_rpm
            if lowest_rpm < critical_rpm * (1 + margin) and highest_rpm > critical_rpm * (1 - margin):
                return f"{start} in the rotor's range of {lowest_rpm:g} to {highest_rpm:g} rpm."
    return None
