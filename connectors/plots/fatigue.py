"""The picture of `mudline fatigue`: each channel's cycle matrix, beside its damage by range."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from mudline.connectors.plots.saving import save
from mudline.pipeline.fatigue.rainflow import Floats
from mudline.pipeline.fatigue.record import Spectrum
from mudline.pipeline.recording import Note

_MOST_PANELS = 8
_CELLS = 32


class Panel(NamedTuple):
    """A channel. One with no `damage` is drawn by its sum of count * range ** `slope`."""

    name: str
    unit: str | None
    spectrum: Spectrum
    damage: float | None
    slope: float


def draw_cycles(path: Path, title: str, curve: str, panels: Sequence[Panel]) -> list[Note]:
    """Draw up to eight channels, the most damaged first if there are more."""
    shown, notes = panels, []
    if len(panels) > _MOST_PANELS:
        shown = sorted(panels, key=lambda panel: -(panel.damage or 0))[:_MOST_PANELS]
        message = f"{path} shows {_MOST_PANELS} of {len(panels)} channels. Choose others with --channel."
        notes.append(Note("plot_shortened", message))
    figure = Figure(figsize=(12, 0.4 + 3.8 * len(shown)), layout="constrained")
    figure.suptitle(title, x=0.01, ha="left", parse_math=False)
    for (left, right), panel in zip(figure.subplots(len(shown), 2, squeeze=False), shown, strict=True):
        unit = f" ({panel.unit})" if panel.unit else ""
        cycles = panel.spectrum.counts.sum()
        left.set_title(f"{panel.name}: {cycles:,.1f} cycles", loc="left", parse_math=False)
        left.set_ylabel(f"Mean{unit}", parse_math=False)
        for axes in (left, right):
            axes.set_xlabel(f"Range{unit}", parse_math=False)
        basis = f"at slope {panel.slope:g}" if panel.damage is None else f"{panel.damage:.4g} on {curve}"
        right.set_title(f"Damage {basis}", loc="left", parse_math=False)
        if cycles:
            edges = np.linspace(0, panel.spectrum.ranges.max(), _CELLS + 1)
            _matrix(figure, left, panel.spectrum, edges)
            _damage(right, panel.spectrum, edges)
    save(figure, path)
    return notes


def _matrix(figure: Figure, axes: Axes, spectrum: Spectrum, edges: Floats) -> None:
    margin = edges[1] / 2  # so that cycles of one mean still get a cell with a height
    levels = np.linspace(spectrum.means.min() - margin, spectrum.means.max() + margin, _CELLS + 1)
    counts = np.histogram2d(spectrum.means, spectrum.ranges, (levels, edges), weights=spectrum.counts)[0]
    scale = LogNorm(0.5, max(counts.max(), 10))
    mesh = axes.pcolormesh(edges, levels, np.where(counts > 0, counts, np.nan), norm=scale, cmap="viridis")
    axes.ticklabel_format(useOffset=False)
    figure.colorbar(mesh, ax=axes, label="Cycles")


def _damage(axes: Axes, spectrum: Spectrum, edges: Floats) -> None:
    damage = np.histogram(spectrum.ranges, edges, weights=spectrum.damage)[0]
    axes.bar(edges[:-1], 100 * damage / (damage.sum() or 1.0), 0.9 * edges[1], align="edge", color="#0b6fa4")
    axes.set(xlim=(0, edges[-1]), ylim=(0, None), ylabel="Share of the damage (%)")
    axes.spines[["top", "right"]].set_visible(False)
