"""Run the app under uvicorn, in a thread."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import uvicorn
from fastapi import FastAPI

from mudline.config.errors import SettingsError
from mudline.connectors.web.access import is_loopback
from mudline.connectors.web.state import FarmState

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Listening:
    url: str
    thread: threading.Thread

    @property
    def alive(self) -> bool:
        return self.thread.is_alive()


@contextmanager
def listening(app: FastAPI, host: str, port: int) -> Iterator[Listening]:
    """Requests are taken from the start of the block. Port 0 takes any that is free."""
    config = _config(app)
    if not config.is_ssl and not is_loopback(host):
        logger.warning(
            "Tokens cross the network unencrypted. Set `web.tls_certificate`, or use an HTTPS proxy."
        )
    with _listener(host, port) as listener:
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), name="web", daemon=True)
        name = f"[{host}]" if ":" in host else host
        url = f"{'https' if config.is_ssl else 'http'}://{name}:{listener.getsockname()[1]}/"
        thread.start()
        try:
            yield Listening(url, thread)
        finally:
            server.should_exit = True
            thread.join(3)


def _config(app: FastAPI) -> uvicorn.Config:
    state: FarmState = app.state.farm
    web = state.farm().web
    certificate, key = (
        name and str(state.folder / name) for name in (web.tls_certificate, web.tls_private_key)
    )
    config = uvicorn.Config(
        app,
        log_config=None,
        log_level="error",
        access_log=False,
        server_header=False,
        ws="none",
        timeout_graceful_shutdown=1,
        ssl_certfile=certificate,
        ssl_keyfile=key,
    )
    try:
        config.load()
    except OSError as error:
        raise SettingsError(
            f"web.tls_certificate: {certificate} or its key cannot be used ({error}). Give a PEM pair."
        ) from None
    return config


def _listener(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        reason = (error.strerror or str(error)).partition(" (while")[0]
        raise SettingsError(
            f"cannot listen on {host}, port {port}: {reason}. Give another --port or --host."
        ) from None
