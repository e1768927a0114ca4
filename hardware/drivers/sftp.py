"""Files pulled from a DAU's own disk. They are only listed and read."""

import asyncio
import fnmatch
import posixpath
import threading
from collections.abc import Awaitable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import asyncssh

from mudline.config.acquisition import Sftp, secret
from mudline.config.errors import SettingsError
from mudline.hardware.driver import Context, FileVersion, Upload
from mudline.hardware.drivers.folder import MAX_DEPTH, is_wanted, watch
from mudline.pipeline.recording import NS_PER_S, Recording

Result = TypeVar("Result")
_READ_BYTES = 256 * 1024


class SftpDriver:
    def __init__(self, settings: Sftp, context: Context) -> None:
        self._settings = settings
        self._context = context

    def recordings(self, stop: threading.Event) -> Iterator[Recording | Upload]:
        settings = self._settings
        options = self._options()
        with asyncio.Runner() as runner:
            folder = _RemoteFolder(settings, runner)
            try:
                folder.connect(options)
                yield from watch(folder, self._context, stop, settings.poll_s, settings.settle_s)
            except (asyncssh.Error, ConnectionError, TimeoutError) as error:
                raise ConnectionError(f"{settings.host}:{settings.port}: {_explain(error)}") from None
            finally:
                folder.close()

    def _options(self) -> dict[str, Any]:
        """Only what the settings name is used: no SSH agent, and nothing from ~/.ssh."""
        settings = self._settings
        return {
            "username": settings.username,
            "password": secret(settings.password_env),
            "client_keys": self._client_keys(),
            "known_hosts": self._known_hosts(),
            "config": None,
            "agent_path": None,
            "gss_host": None,
            "x509_trusted_certs": None,
        }

    def _client_keys(self) -> list[asyncssh.SSHKey] | None:
        if self._settings.private_key is None:
            return None
        path = self._context.file("private_key", self._settings.private_key)
        try:
            return [asyncssh.read_private_key(path, secret(self._settings.private_key_password_env))]
        except ValueError as error:
            raise SettingsError(
                f"private_key: {path}: {error}. Give `private_key_password_env` for an encrypted key."
            ) from None

    def _known_hosts(self) -> Any:
        if self._settings.known_hosts is not None:
            return str(self._context.file("known_hosts", self._settings.known_hosts))
        try:
            return ([asyncssh.import_public_key(self._settings.host_key or "")], [], [])
        except ValueError:
            raise SettingsError(
                "host_key: not a public key. Copy the DAU's /etc/ssh/ssh_host_ed25519_key.pub, which starts "
                "with ssh-ed25519."
            ) from None


def _explain(error: Exception) -> str:
    if isinstance(error, asyncssh.HostKeyNotVerifiable | asyncssh.KeyExchangeFailed):
        return f"its host key is not the trusted one ({error}). If the DAU was replaced, update `host_key`."
    if isinstance(error, asyncssh.PermissionDenied):
        return "the login was refused. Check `username`, and `private_key` or the password."
    if isinstance(error, asyncssh.SFTPNoSuchFile | asyncssh.SFTPPermissionDenied):
        return f"the folder cannot be listed ({error}). Check `folder`."
    return f"{str(error) or 'no answer in time'}. Check the host, the port and the link."


class _RemoteFolder:
    def __init__(self, settings: Sftp, runner: asyncio.Runner) -> None:
        self._settings = settings
        self._runner = runner
        self._connection: asyncssh.SSHClientConnection | None = None

    def _call(self, request: Awaitable[Result]) -> Result:
        return self._runner.run(asyncio.wait_for(request, self._settings.timeout_s))

    def connect(self, options: dict[str, Any]) -> None:
        try:
            self._connection = self._call(
                asyncssh.connect(self._settings.host, self._settings.port, **options)
            )
        except OSError as error:
            raise ConnectionError(str(error)) from None
        self._sftp = self._call(self._connection.start_sftp_client(path_errors="surrogateescape"))

    def close(self) -> None:
        if self._connection is not None:
            self._connection.abort()
            self._call(self._connection.wait_closed())

    def versions(self, prefix: str = "") -> Iterator[FileVersion]:
        for entry in self._runner.run(self._list(posixpath.join(self._settings.folder, prefix))):
            if not is_wanted(str(entry.filename)):
                continue
            name = f"{prefix}{entry.filename!s}"
            if entry.attrs.type == asyncssh.FILEXFER_TYPE_REGULAR:
                if fnmatch.fnmatchcase(name.casefold(), self._settings.files.casefold()):
                    yield _version(name, entry.attrs)
            elif entry.attrs.type == asyncssh.FILEXFER_TYPE_DIRECTORY and prefix.count("/") < MAX_DEPTH:
                with suppress(asyncssh.SFTPNoSuchFile, asyncssh.SFTPPermissionDenied):
                    yield from self.versions(f"{name}/")

    async def _list(self, path: str) -> list[asyncssh.SFTPName]:
        """A long listing may take any time, as long as it keeps coming."""
        entries = []
        async with asyncio.timeout(self._settings.timeout_s) as limit:
            async for entry in self._sftp.scandir(path):
                entries.append(entry)
                limit.reschedule(asyncio.get_running_loop().time() + self._settings.timeout_s)
        return entries

    def fetch(self, version: FileVersion, target: Path, stop: threading.Event) -> bool:
        path = posixpath.join(self._settings.folder, version.name)
        try:
            remote = self._call(self._sftp.open(path, "rb"))
            with target.open("wb") as copy:
                while (left := version.size - copy.tell()) > 0 and not stop.is_set():
                    content = self._call(remote.read(min(left, _READ_BYTES), copy.tell()))
                    if not copy.write(cast(bytes, content)):
                        break
            self._call(remote.close())
            after = _version(version.name, self._call(self._sftp.stat(path)))
        except asyncssh.SFTPNoSuchFile:
            return False
        except (asyncssh.SFTPPermissionDenied, asyncssh.SFTPFailure):
            raise PermissionError(path) from None
        return after == version and target.stat().st_size == version.size


def _version(name: str, attributes: asyncssh.SFTPAttrs) -> FileVersion:
    return FileVersion(name, attributes.size or 0, (attributes.mtime or 0) * NS_PER_S)
