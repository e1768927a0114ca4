"""The stabilisation diagram of `mudline modes`, over the spectrum."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from mudline.connectors.plots.saving import save
from mudline.pipeline.modal.identification import Resonance
from mudline.pipeline.modal.record import Diagram, power_density

_MODE, _HARMONIC, _SPECTRUM = "#0b6fa4", "#d1600a", "#39434d"


def draw_stabilisation(
    path: Path, title: str, channels: Sequence[str], found: Sequence[Resonance], diagram: Diagram
) -> None:
    figure = Figure(figsize=(12, 6), layout="constrained")
    orders = figure.subplots()
    spectrum = orders.twinx()
    orders.set_zorder(1)
    orders.patch.set_visible(False)
    frequency_hz, density = power_density(diagram.spectrum, diagram.low_hz, diagram.high_hz)
    # Each channel counts alike, whatever its unit.
    level = (density / density.mean(axis=1, keepdims=True)).mean(axis=0)
    spectrum.plot(
        frequency_hz,
        10 * np.log10(level / level.max() + 1e-12),
        color=_SPECTRUM,
        lw=0.7,
        alpha=0.7,
        label="spectrum",
    )
    spectrum.set_ylabel("Power, mean over channels (dB below the highest)")
    for which, label, colour, size in (
        (~diagram.stable, "other pole", "#b4bcc4", 5),
        (diagram.stable, "stable pole", "#1b7f4b", 12),
    ):
        orders.scatter(diagram.frequency_hz[which], diagram.order[which], size, colour, label=label, lw=0)
    low_db, _ = spectrum.get_ylim()
    spectrum.set_ylim(low_db, -0.15 * low_db)  # room for the labels
    _mark(orders, found)
    orders.set(xscale="log", xlim=(diagram.low_hz, diagram.high_hz), ylim=(0, 47))
    orders.set(xlabel="Frequency (Hz)", ylabel="Model order within each band", yticks=range(0, 41, 10))
    orders.xaxis.set_major_locator(
        LogLocator(subs=(1, 2, 5) if diagram.high_hz > 5 * diagram.low_hz else "all")
    )
    orders.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    orders.xaxis.set_minor_formatter(NullFormatter())
    count = "1 channel" if len(channels) == 1 else f"{len(channels)} channels"
    orders.set_title(f"{title}: {count}, {diagram.spectrum.duration_s:.0f} s", loc="left", parse_math=False)
    figure.legend(loc="outside upper right", ncols=5, frameon=False)
    save(figure, path)


def _mark(axes: Axes, found: Sequence[Resonance]) -> None:
    """A line for each, and its frequency where that does not overprint a neighbour's."""
    if not found:
        return
    for harmonic, label, colour in ((False, "mode", _MODE), (True, "harmonic", _HARMONIC)):
        lines_hz = [each.frequency_hz for each in found if each.harmonic == harmonic]
        if lines_hz:
            axes.vlines(lines_hz, 0, 41, colour, "--" if harmonic else "-", label=label, lw=0.9, zorder=0)
    labelled: list[float] = []
    for each in sorted(found, key=lambda each: (each.harmonic, -each.rms)):
        if all(abs(np.log(each.frequency_hz / other_hz)) > 0.07 for other_hz in labelled):
            labelled.append(each.frequency_hz)
            colour = _HARMONIC if each.harmonic else _MODE
            axes.text(
                each.frequency_hz,
                41.5,
                f"{each.frequency_hz:.4g}",
                color=colour,
                rotation=90,
                ha="center",
                size=8,
            )
