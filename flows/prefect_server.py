"""A Prefect server of our own, on loopback, behind a password, with its output in a log file.

Prefect's temporary server has no authentication, prints to our terminal, and outlives a killed parent.
"""

import mudline.flows.prefect_setup  # noqa: F401  # isort: skip
import os
import secrets
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import httpx
from filelock import FileLock

from mudline.config.errors import MudlineError

START_TIMEOUT_S = 300
# A run that ends with its server needs no scheduler, web pages or block types, and starts sooner without.
TEMPORARY = {
    "PREFECT__SERVER_EPHEMERAL": "1",
    "PREFECT_UI_ENABLED": "0",
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "0",
}


@dataclass(frozen=True)
class Server:
    api_url: str
    auth: str
    process: "subprocess.Popen[bytes]"


@contextmanager
def local_server(home: Path, environment: Mapping[str, str] = TEMPORARY, port: int = 0) -> Iterator[Server]:
    """Run a server with its database and log in `home`, until the block ends or this process dies."""
    home.mkdir(parents=True, exist_ok=True)
    port, auth = port or free_port(), new_auth()
    url, log = f"http://127.0.0.1:{port}/api", home / "mudline-server.log"
    with log.open("wb") as output:
        with FileLock(home / "mudline-server.lock"):  # two first starts would both build the database
            process = launch(home, environment, port, auth, output)
            try:
                _wait_until_up(process, url, log)
            except BaseException:
                stop_process(process)
                raise
        try:
            yield Server(url, auth, process)
        finally:
            stop_process(process)


def new_auth() -> str:
    return f"mudline:{secrets.token_urlsafe(24)}"


def launch(
    home: Path, environment: Mapping[str, str], port: int, auth: str, log: IO[bytes]
) -> "subprocess.Popen[bytes]":
    """Start a server, and do not wait for it. It ends when this process does."""
    settings = {
        "PREFECT_HOME": str(home),
        "PREFECT_SERVER_API_AUTH_STRING": auth,
        "PREFECT_API_AUTH_STRING": auth,
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"http://127.0.0.1:{port}",
        "PREFECT__SERVER_FINAL": "1",
    }
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(port)],
        env={**os.environ, **settings, **environment},
        stdin=subprocess.PIPE,
        stdout=log,
        stderr=log,
        start_new_session=True,  # Ctrl-C must leave it up to record that the run was stopped
    )


@contextmanager
def prefect_api() -> Iterator[None]:
    """Use the user's Prefect server if one is set, else a temporary one on Prefect's own database."""
    from prefect.settings import (
        PREFECT_API_AUTH_STRING,
        PREFECT_API_URL,
        get_current_settings,
        temporary_settings,
    )

    settings = get_current_settings()
    if settings.api.url:
        _check_reachable(settings.api.url)
        yield
        return
    with (
        local_server(settings.home) as server,
        temporary_settings({PREFECT_API_URL: server.api_url, PREFECT_API_AUTH_STRING: server.auth}),
    ):
        try:
            yield
        finally:
            flush_client()


def _check_reachable(url: str) -> None:
    from prefect import get_client

    try:
        with get_client(sync_client=True) as client:
            client.hello().raise_for_status()
    except (httpx.HTTPError, RuntimeError) as error:
        raise MudlineError(
            f"the Prefect server at {url} cannot be used ({str(error).splitlines()[0]}). Start it, check "
            "PREFECT_API_URL and PREFECT_API_AUTH_STRING, or run with --direct."
        ) from None


def flush_client() -> None:
    """Events and logs go out in the background, and would fail noisily once the server has gone."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=10)
    EventsWorker.drain_all(timeout=10)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def _wait_until_up(process: "subprocess.Popen[bytes]", url: str, log: Path) -> None:
    deadline = time.monotonic() + START_TIMEOUT_S
    with httpx.Client(trust_env=False) as client:
        while process.poll() is None and time.monotonic() < deadline:
            with suppress(httpx.HTTPError):
                if client.get(f"{url}/health").is_success:
                    return
            time.sleep(0.1)
    raise MudlineError(f"the local Prefect server did not start. See {log}, or run with --direct.")


def stop_process(process: "subprocess.Popen[bytes]", patience_s: float = 10) -> None:
    process.terminate()
    try:
        process.wait(patience_s)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
    if process.stdin:
        process.stdin.close()


def _serve(port: int) -> None:
    import uvicorn

    def follow_parent() -> None:
        os.read(0, 1)  # returns when the parent's end of the pipe closes
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(4)
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
    app = "prefect.server.api.server:create_app"
    uvicorn.run(
        app, factory=True, host="127.0.0.1", port=port, log_level="warning", timeout_graceful_shutdown=3
    )


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
