"""TLS for the protocols that run over it."""

import ssl

from mudline.config.acquisition import TlsConnection, secret
from mudline.config.errors import SettingsError
from mudline.hardware.driver import Context


def tls_context(settings: TlsConnection, context: Context) -> ssl.SSLContext:
    """Checks the server's chain and name, against `ca_certificate` or else the system's authorities."""
    authority = context.file("ca_certificate", settings.ca_certificate) if settings.ca_certificate else None
    try:
        tls = ssl.create_default_context(cafile=authority)
    except ssl.SSLError:
        raise SettingsError(f"ca_certificate: {authority} holds no certificate. Save it as PEM.") from None
    if settings.certificate:
        certificate = context.file("certificate", settings.certificate)
        key = context.file("private_key", settings.private_key) if settings.private_key else None
        try:
            # With no password at all, OpenSSL would ask for one at the terminal.
            tls.load_cert_chain(certificate, key, secret(settings.private_key_password_env) or "")
        except ssl.SSLError:
            raise SettingsError(
                f"certificate: {certificate} and its private key cannot be loaded. Check that both are PEM "
                "and belong together, and give `private_key_password_env` for an encrypted key."
            ) from None
    return tls


def link_error(place: str, error: OSError) -> ConnectionError:
    """A failure to connect, with its remedy."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return ConnectionError(
            f"{place}: its certificate is not trusted ({error.verify_message}). Give the authority that "
            "signed it as `ca_certificate`, and a `host` that the certificate names."
        )
    if isinstance(error, ssl.SSLError):
        return ConnectionError(
            f"{place}: TLS failed ({error.reason or error}). Check `certificate`, and that the port speaks "
            "TLS; if the device has none, say `tls: false`."
        )
    return ConnectionError(f"{place}: {error.strerror or error}. Check the host, the port and `tls`.")
