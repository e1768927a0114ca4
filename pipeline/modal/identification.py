"""From a record's spectrum to its modes and harmonics, with nothing picked by hand."""

from dataclasses import dataclass

import numpy as np

from mudline.pipeline.modal.harmonics import rotor_frequencies
from mudline.pipeline.modal.peaks import Peak
from mudline.pipeline.modal.poles import mac, real_shape
from mudline.pipeline.modal.spectrum import Complexes, Floats, Spectrum


@dataclass(frozen=True, eq=False)
class Resonance:
    """A mode or a harmonic. `shape` is real, over the spectrum's channels, with +1 as its largest entry.

    `frequency_sd_hz` is the spread over model orders; `rms` and `prominence` are as in `Peak`.
    """

    frequency_hz: float
    frequency_sd_hz: float
    damping_ratio: float
    shape: Floats
    rms: float
    prominence: float
    order: int
    harmonic: bool


def resonances(spectrum: Spectrum, peaks: list[Peak]) -> list[Resonance]:
    """The significant peaks, each once, in rising frequency."""
    lines = rotor_frequencies(peaks, spectrum.taper)
    kept: list[tuple[Peak, Resonance]] = []
    # Where one peak has two poles, the sharper describes it and the broader its background.
    for peak, line_hz in sorted(
        zip(peaks, lines, strict=True), key=lambda pair: pair[0].cluster.damping_ratio
    ):
        if not peak.prominence:
            continue
        cluster = peak.cluster
        found = Resonance(
            frequency_hz=line_hz or cluster.frequency_hz,
            frequency_sd_hz=cluster.frequency_sd_hz,
            damping_ratio=max(cluster.damping_ratio, 0.0),
            shape=real_shape(_shape(peak)),
            rms=peak.rms,
            prominence=peak.prominence,
            order=cluster.order,
            harmonic=line_hz is not None,
        )
        if not any(_repeats(peak, found, *earlier) for earlier in kept):
            kept.append((peak, found))
    return sorted((found for _, found in kept), key=lambda found: found.frequency_hz)


def _shape(peak: Peak) -> Complexes:
    return np.asarray(peak.band.to_channels @ peak.cluster.shape)


def _repeats(peak: Peak, found: Resonance, earlier_peak: Peak, earlier: Resonance) -> bool:
    """Overlapping bands see a mode twice, and a high order splits one peak into two poles."""
    apart = abs(found.frequency_hz / earlier.frequency_hz - 1)
    if found.harmonic or earlier.harmonic:
        return found.harmonic and earlier.harmonic and apart < 0.01
    if apart > max(0.005, found.damping_ratio, earlier.damping_ratio):
        return False
    return bool(mac(_shape(peak)[None], _shape(earlier_peak)[None])[0, 0] > 0.8)
