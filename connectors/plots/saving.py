"""Writing a figure to the file that `--plot` names."""

from pathlib import Path

from matplotlib.figure import Figure

from mudline.config.errors import SettingsError
from mudline.connectors.atomic import replacing


def check_format(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise SettingsError(f"--plot {path}: end the name with .png, .svg or .pdf.")


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch, format=path.suffix.lower()[1:], dpi=120)
