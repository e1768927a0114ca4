"""A simulated DAU whose disk is served over SFTP."""

import hmac
from collections.abc import Callable
from typing import Any

import asyncssh

from mudline.hardware.loopback.files import FileOutlet
from mudline.hardware.loopback.station import HOST, USERNAME, EventLoop, Station
from mudline.pipeline.recording import Recording


class SftpOutlet(FileOutlet):
    def __init__(self, station: Station, to_parquet: Callable[[Recording], bytes]) -> None:
        super().__init__(station.path("disk"), to_parquet)
        self._station = station
        self._connections: set[asyncssh.SSHServerConnection] = set()

    def open(self, first: Recording) -> dict[str, Any]:
        super().open(first)
        station = self._station
        host_key = asyncssh.read_private_key(station.keys("server")[1])
        self._loop = EventLoop()
        self._server = self._loop.call(self._listen(host_key))
        settings = {
            "host": HOST,
            "port": station.port,
            "host_key": host_key.export_public_key().decode().strip(),
            **(station.login() or {"username": USERNAME, "private_key": station.keys("client")[1]}),
            "poll_s": 1,
            "settle_s": 1,
        }
        return {"daus": [{"sftp": settings}]}

    def drop_link(self) -> None:
        self._loop.call(self._abort())

    def close(self) -> None:
        self._loop.call(self._shut_down())
        self._loop.close()

    async def _listen(self, host_key: asyncssh.SSHKey) -> asyncssh.SSHAcceptor:
        client_key = asyncssh.read_private_key(self._station.keys("client")[1])
        password = self._station.password
        return await asyncssh.listen(
            HOST,
            self._station.port,
            server_factory=lambda: _Door(self._connections, password),
            server_host_keys=[host_key],
            authorized_client_keys=asyncssh.import_authorized_keys(client_key.export_public_key().decode()),
            sftp_factory=lambda channel: asyncssh.SFTPServer(channel, chroot=bytes(self._folder)),
            config=None,
            gss_host=None,
        )

    async def _abort(self) -> None:
        for connection in list(self._connections):
            connection.abort()

    async def _shut_down(self) -> None:
        self._server.close()
        await self._abort()
        await self._server.wait_closed()


class _Door(asyncssh.SSHServer):
    def __init__(self, connections: set[asyncssh.SSHServerConnection], password: str | None) -> None:
        self._connections = connections
        self._password = password

    def connection_made(self, conn: asyncssh.SSHServerConnection) -> None:
        self._connection = conn
        self._connections.add(conn)

    def connection_lost(self, exc: Exception | None) -> None:
        self._connections.discard(self._connection)

    def password_auth_supported(self) -> bool:
        return self._password is not None

    def validate_password(self, username: str, password: str) -> bool:
        return self._password is not None and hmac.compare_digest(password.encode(), self._password.encode())
