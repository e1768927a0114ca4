"""The dashboard and API of a farm, with no acquisition and no Prefect."""

import logging
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from fastapi import FastAPI

from mudline.config.errors import MudlineError
from mudline.connectors.web import Hooks, create_app, listening
from mudline.flows.assessment import assess
from mudline.flows.dau_status import dau_status
from mudline.flows.reporting import periodic_html

logger = logging.getLogger(__name__)


def view(
    farm_dir: Path | str, *, host: str = "127.0.0.1", port: int = 8000, stop: threading.Event | None = None
) -> None:
    """Serve the dashboard until `stop` is set or the call is interrupted. It reports through `logging`."""
    app, stop = dashboard(Path(farm_dir).resolve(), host=host), stop or threading.Event()

    @app.api_route("/healthz", methods=["GET", "HEAD"], include_in_schema=False)
    async def healthz() -> dict[str, str]:
        return {"status": "ok"}

    with listening(app, host, port) as server:
        logger.info("The dashboard is at %s. Ctrl-C stops it.", server.url)
        # Not `stop.wait`: it takes a lock that a signal handler calling `stop.set` could find taken.
        while not stop.is_set():
            if not server.alive:
                raise MudlineError("the web server has stopped; the lines above say why")
            time.sleep(0.2)


def dashboard(farm_dir: Path, *, host: str, reassess: Callable[[], object] | None = None) -> FastAPI:
    """The app. By default it assesses the farm in its own process after a finding."""
    hooks = Hooks(
        reassess or partial(assess, farm_dir), partial(periodic_html, farm_dir), partial(dau_status, farm_dir)
    )
    return create_app(farm_dir, hooks, host=host)
