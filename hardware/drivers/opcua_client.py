"""An OPC UA client with its security set up. asyncua by itself encrypts and checks nothing."""

import datetime as dt
from pathlib import Path

from asyncua.client.client import Client
from asyncua.crypto import security_policies
from asyncua.crypto.uacrypto import CertProperties
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from mudline.config.acquisition import OpcUa, secret
from mudline.config.errors import SettingsError
from mudline.hardware.driver import Context

_SESSION_MS = 60_000  # DAUs allow few sessions, and one that a lost link leaves behind should soon expire


async def make_client(settings: OpcUa, context: Context) -> Client:
    """A client that will speak only to the holder of `server_certificate`."""
    client = Client(settings.url, timeout=settings.timeout_s, watchdog_intervall=settings.timeout_s)
    client.name = client.description = "Mudline"
    client.application_uri = "urn:mudline"
    client.session_timeout = _SESSION_MS
    if settings.username:
        client.set_user(settings.username)
    if password := secret(settings.password_env):
        client.set_password(password)
    if settings.server_certificate and settings.certificate and settings.private_key:
        theirs = _load_certificate(context.file("server_certificate", settings.server_certificate))
        ours = _load_certificate(context.file("certificate", settings.certificate))
        client.application_uri = _application_uri(ours) or client.application_uri
        key_path = context.file("private_key", settings.private_key)
        key = key_path.read_bytes()
        try:
            await client.set_security(
                getattr(security_policies, f"SecurityPolicy{settings.security}"),
                ours.public_bytes(Encoding.DER),
                CertProperties(key, _format(key), secret(settings.private_key_password_env)),
                server_certificate=theirs.public_bytes(Encoding.DER),
            )
        except (ValueError, TypeError):
            raise SettingsError(
                f"private_key: {key_path} cannot be loaded. Give an RSA key as PEM or DER, and "
                "`private_key_password_env` if it is encrypted."
            ) from None
    return client


def _format(content: bytes) -> str:
    return "pem" if b"-----BEGIN" in content else "der"


def _load_certificate(path: Path) -> x509.Certificate:
    content = path.read_bytes()
    load = x509.load_pem_x509_certificate if _format(content) == "pem" else x509.load_der_x509_certificate
    try:
        certificate = load(content)
    except ValueError:
        raise SettingsError(f"{path} holds no certificate. Export it as PEM or DER.") from None
    first, last = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    if not first <= dt.datetime.now(dt.UTC) <= last:
        raise SettingsError(f"{path} is valid only from {first:%Y-%m-%d} to {last:%Y-%m-%d}. Renew it.")
    return certificate


def _application_uri(certificate: x509.Certificate) -> str | None:
    """Servers refuse a client whose URI is not the one in its certificate."""
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except x509.ExtensionNotFound:
        return None
    return next(iter(names.get_values_for_type(x509.UniformResourceIdentifier)), None)
