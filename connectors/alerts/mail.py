"""Alerts as one plain-text email."""

import smtplib
import socket
import ssl
from collections.abc import Sequence
from contextlib import closing, suppress
from email.message import EmailMessage
from email.utils import formatdate
from pathlib import Path

from mudline.config.acquisition import secret
from mudline.config.alerts import Email
from mudline.config.errors import SettingsError
from mudline.connectors.alerts.log import Row
from mudline.connectors.webhook import DeliveryError
from mudline.pipeline.indicators import SEVERITY

_PORTS = {"starttls": 587, "tls": 465, "none": 25}


def send_mail(
    farm_dir: Path, settings: Email, recipient: str, farm_name: str, alerts: Sequence[Row], message_id: str
) -> None:
    """Hand the mail to the server once, or raise DeliveryError."""
    message = _compose(farm_name, alerts)
    message["From"], message["To"] = settings.sender, recipient
    message["Message-ID"] = f"<{message_id}@{settings.sender.partition('@')[2]}>"
    try:
        _submit(farm_dir, settings, message)
    except SettingsError as error:
        raise DeliveryError(str(error).rstrip(".")) from None
    except (OSError, ValueError) as error:
        raise DeliveryError(f"{settings.host} {_reason(error)}") from None


def _compose(farm_name: str, alerts: Sequence[Row]) -> EmailMessage:
    worst = max(alerts, key=lambda alert: SEVERITY[alert["status"]])
    more = f", and {len(alerts) - 1} more" if len(alerts) > 1 else ""
    title = f"[{farm_name}] {worst['status']}: {worst['turbine']} {worst['indicator']} {worst['location']}"
    paragraphs = [
        f"Alert {alert['id']}, {alert['time']:%Y-%m-%d %H:%M} UTC, {alert['status']}\n{alert['message']}"
        for alert in alerts
    ]
    paragraphs.append(f"To acknowledge: mudline alerts FARM --acknowledge {worst['id']}")
    message = EmailMessage()
    message["Subject"] = " ".join(title.split()) + more
    message["Date"] = formatdate(usegmt=True)
    message["Auto-Submitted"] = "auto-generated"
    message.set_content("\n\n".join(paragraphs), cte="quoted-printable")
    return message


def _submit(farm_dir: Path, settings: Email, message: EmailMessage) -> None:
    password = secret(settings.password_env)
    authority = farm_dir / settings.ca_certificate if settings.ca_certificate else None
    if authority and not authority.is_file():
        raise SettingsError(f"alerts.email.ca_certificate: {authority} does not exist")
    context = ssl.create_default_context(cafile=authority)
    # Given our own name, smtplib does not wait on a DNS look-up of it.
    place = (settings.host, settings.port or _PORTS[settings.security], socket.gethostname())
    server = (
        smtplib.SMTP_SSL(*place, timeout=settings.timeout_s, context=context)
        if settings.security == "tls"
        else smtplib.SMTP(*place, timeout=settings.timeout_s)
    )
    with closing(server):
        if settings.security == "starttls":
            server.starttls(context=context)
        if settings.username and password:
            server.login(settings.username, password)
        server.send_message(message)
        with suppress(OSError):  # the mail is accepted, and must not be sent again for a rude goodbye
            server.quit()


def _reason(error: Exception) -> str:
    if isinstance(error, smtplib.SMTPAuthenticationError):
        return "refused the login; check `username` and the password"
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        return f"refused the recipient with code {next(iter(error.recipients.values()))[0]}; check `to`"
    if isinstance(error, smtplib.SMTPNotSupportedError):
        return f"does not offer what the settings ask ({str(error).rstrip('.')}); check `security` and `port`"
    if isinstance(error, smtplib.SMTPResponseException):
        return f"answered with code {error.smtp_code}; check `from` and the login"
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"has a certificate that is not trusted ({error.verify_message}); check `ca_certificate`"
    return f"could not be reached ({type(error).__name__}); check `host`, `port` and `security`"
