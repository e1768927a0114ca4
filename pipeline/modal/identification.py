"""From a record's spectrum to its modes and harmonics, with nothing picked by hand."""

from dataclasses import dataclass

from mudline.pipeline.modal import refinement, ssi
from mudline.pipeline.modal.harmonics import rotor_frequencies
from mudline.pipeline.modal.peaks import Peak, peaks_of
from mudline.pipeline.modal.poles import mac, real_shape, stable_clusters
from mudline.pipeline.modal.spectrum import Band, Floats, Spectrum

_ROUNDING = 1e-6  # of single precision, which repeats in a noise-free periodic signal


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
    harmonic: bool


def stable_peaks(bands: list[Band]) -> list[Peak]:
    """Each step is done for all bands before the next, while its code is in the processor's cache."""
    poles = [ssi.fast_poles(band) for band in bands]
    clusters = [stable_clusters(own, ssi.MIN_ORDERS) for own in poles]
    return [peak for band, own in zip(bands, clusters, strict=True) for peak in peaks_of(band, own)]


def resonances(spectrum: Spectrum, peaks: list[Peak]) -> list[Resonance]:
    """The significant peaks, each once, in rising frequency."""
    floor = _ROUNDING * max((peak.rms for peak in peaks), default=0)
    peaks = [peak for peak in peaks if peak.rms > floor]
    lines = dict(zip(peaks, rotor_frequencies(peaks, spectrum.taper), strict=True))
    # Where one peak has two poles, the sharper describes it and the broader its background.
    ranked = sorted((peak for peak in peaks if peak.prominence), key=lambda peak: peak.cluster.damping_ratio)
    harmonics: dict[float, Peak] = {}
    for peak in ranked:
        line_hz = lines[peak]
        if line_hz and all(abs(line_hz / known_hz - 1) > 0.01 for known_hz in harmonics):
            harmonics[line_hz] = peak
    modes = _distinct([peak for peak in ranked if not lines[peak]])
    found = [_resonance(peak, line_hz, harmonic=True) for line_hz, peak in harmonics.items()]
    found += [_resonance(peak, _mode_hz(peak, modes), harmonic=False) for peak in modes]
    return sorted(found, key=lambda each: each.frequency_hz)


def _distinct(peaks: list[Peak]) -> list[Peak]:
    """Overlapping bands see a mode twice, and a high order splits one peak or puts a pole on its slope."""
    kept: list[Peak] = []
    for peak in peaks:
        if not any(_overlap(peak, earlier) for earlier in kept):
            kept.append(peak)
    return [peak for peak in kept if not any(_on_slope(peak, other) for other in kept if other is not peak)]


def _apart(first: Peak, second: Peak) -> float:
    return abs(first.cluster.frequency_hz / second.cluster.frequency_hz - 1)


def _alike(first: Peak, second: Peak, within: float, least_mac: float = 0.8) -> bool:
    return _apart(first, second) < within and mac(first.shape, second.shape) > least_mac


def _overlap(first: Peak, second: Peak) -> bool:
    return _alike(first, second, max(0.005, first.cluster.damping_ratio, second.cluster.damping_ratio))


def _on_slope(peak: Peak, other: Peak) -> bool:
    return (
        _alike(peak, other, 0.15)
        and other.rms**2 / other.half_width_hz > peak.rms**2 / peak.half_width_hz
        and peak.is_tail_of(other)
    )


def _mode_hz(peak: Peak, modes: list[Peak]) -> float:
    """A broad mode is refitted, unless a neighbour of like shape would be fitted with it."""
    damping = peak.cluster.damping_ratio
    if damping < refinement.BROAD or any(
        other is not peak and _alike(peak, other, refinement.reach(damping), 0.3) for other in modes
    ):
        return peak.cluster.frequency_hz
    return refinement.refitted_hz(peak)


def _resonance(peak: Peak, frequency_hz: float, harmonic: bool) -> Resonance:
    return Resonance(
        frequency_hz=frequency_hz,
        frequency_sd_hz=peak.cluster.frequency_sd_hz,
        damping_ratio=max(peak.cluster.damping_ratio, 0.0),
        shape=real_shape(peak.shape),
        rms=peak.rms,
        prominence=peak.prominence,
        harmonic=harmonic,
    )
