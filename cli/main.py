"""The `mudline` command."""

import importlib
import os
import pkgutil
import sys
from typing import Annotated

import typer

from mudline.cli import commands
from mudline.cli.printing import warn
from mudline.config.errors import MudlineError

# Help lists commands, and their panels, in this order and then by name.
_FIRST = ("demo", "init", "inspect", "fatigue", "modes", "backfill", "assess", "export")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"mudline {version('mudline')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Structural health monitoring for offshore wind foundations. Start with `mudline demo`."""


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_root)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [*_FIRST, *sorted(set(names) - set(_FIRST))]:
        importlib.import_module(f"{commands.__name__}.{name}").register(app)
    return app


def main() -> None:
    """Exit status: 0 done; 1 done, but some input was set aside; 2 could not run."""
    # Matrices here are small, and BLAS threads would fight the worker processes.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    try:
        build_app()(prog_name="mudline")
    except MudlineError as error:
        warn(str(error), label="error")
        sys.exit(2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        warn(f"{place}{error.strerror or error}. Check the path, its permissions and free space.", "error")
        sys.exit(2)
    except Exception:
        # A defect of ours. Python would exit with 1, which means "done" to a calling script.
        sys.excepthook(*sys.exc_info())
        sys.exit(2)
