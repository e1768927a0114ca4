"""A simulated server's port and keys. They are kept in its folder, so that it restarts as the same device."""

import asyncio
import datetime as dt
import ipaddress
import socket
import ssl
import threading
from collections.abc import Coroutine
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from mudline.config.acquisition import secret

HOST = "127.0.0.1"
USERNAME = "mudline"
Result = TypeVar("Result")


@dataclass(frozen=True)
class Station:
    """Clients prove themselves with a key, and also with a password where `password_env` is given."""

    folder: Path
    password_env: str | None = None

    @property
    def port(self) -> int:
        path = self.path("port")
        if not path.exists():
            with socket.create_server((HOST, 0)) as trial:
                path.write_text(str(trial.getsockname()[1]), encoding="utf-8")
        return int(path.read_text(encoding="utf-8"))

    @property
    def password(self) -> str | None:
        return secret(self.password_env)

    def login(self) -> dict[str, str]:
        """The settings keys that give the password."""
        return {"username": USERNAME, "password_env": self.password_env} if self.password_env else {}

    def path(self, name: str) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        return self.folder.resolve() / name

    def keys(self, role: str) -> tuple[str, str]:
        """The paths of the self-signed certificate and the private key of the `server` or the `client`."""
        certificate, key = self.path(f"{role}.pem"), self.path(f"{role}-key.pem")
        if not certificate.exists():
            private = rsa.generate_private_key(65537, 2048)
            pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
            key.touch(0o600)
            key.write_bytes(private.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain))
            certificate.write_bytes(_sign(private, role).public_bytes(pem))
        return str(certificate), str(key)

    def tls_settings(self) -> dict[str, Any]:
        """The settings keys that reach this station over TLS."""
        certificate, key = self.keys("client")
        trust = {"ca_certificate": self.keys("server")[0], "certificate": certificate, "private_key": key}
        return {"host": HOST, "port": self.port, **trust}

    def server_tls(self) -> ssl.SSLContext:
        tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=self.keys("client")[0])
        tls.load_cert_chain(*self.keys("server"))
        tls.verify_mode = ssl.CERT_REQUIRED
        return tls


def application_uri(role: str) -> str:
    return f"urn:mudline:simulated:{role}"


def _sign(key: rsa.RSAPrivateKey, role: str) -> x509.Certificate:
    name = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, f"Simulated DAU {role}")])
    now = dt.datetime.now(dt.UTC)
    names = [
        x509.UniformResourceIdentifier(application_uri(role)),
        x509.IPAddress(ipaddress.ip_address(HOST)),
    ]
    uses = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
    return (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - dt.timedelta(days=1))
        .not_valid_after(now + dt.timedelta(days=3650))
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.ExtendedKeyUsage(uses), critical=False)
        .sign(key, hashes.SHA256())
    )


class EventLoop:
    """An event loop on a thread of its own, for the servers that need one."""

    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def call(self, work: Coroutine[Any, Any, Result]) -> Result:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def close(self) -> None:
        self.call(_cancel_others())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()


async def _cancel_others() -> None:
    tasks = asyncio.all_tasks() - {asyncio.current_task()}
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
