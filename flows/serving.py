"""The monitoring server: acquisition, scheduled flows, alerts, dashboard and API."""

import logging
import threading
import time
from pathlib import Path

from mudline.config.errors import MudlineError, SettingsError
from mudline.connectors.store.layout import store_folder
from mudline.connectors.web import listening
from mudline.flows.server.endpoints import health_routes
from mudline.flows.server.schedule import server_folder
from mudline.flows.server.supervisor import Supervisor
from mudline.flows.viewing import dashboard

logger = logging.getLogger(__name__)


def serve(
    farm_dir: Path | str,
    *,
    host: str = "127.0.0.1",
    port: int = 8000,
    every_s: float = 600.0,
    stop: threading.Event | None = None,
) -> None:
    """Serve a farm until `stop` is set or the call is interrupted. It reports through `logging`."""
    if not 1 <= every_s <= 86_400:
        raise SettingsError(f"--every is in seconds, from 1 to 86400, not {every_s:g}")
    farm_dir, stop = Path(farm_dir).resolve(), stop or threading.Event()
    supervisor = Supervisor(farm_dir, every_s)
    store_folder(farm_dir)
    app = dashboard(farm_dir, host=host, reassess=supervisor.reassess)
    app.include_router(health_routes(supervisor.health))
    with listening(app, host, port) as web, supervisor:
        logger.info("Serving %s at %s", supervisor.settings.farm.name, web.url)
        logger.info(
            "DAUs: %d. Ingest and assessment every %g s. Details are logged in %s.",
            len(supervisor.health().daus),
            every_s,
            server_folder(farm_dir),
        )
        # Not `stop.wait`: it takes a lock that a signal handler calling `stop.set` could find taken.
        while not stop.is_set():
            if not web.alive:
                raise MudlineError("the web server has stopped; the lines above say why")
            supervisor.tend()
            time.sleep(0.2)
    logger.info("Stopped.")
