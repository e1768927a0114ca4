"""Post a signed JSON message, as the Standard Webhooks specification describes."""

import base64
import binascii
import hashlib
import hmac
import ipaddress
import json
import os
import time
from typing import Any
from urllib.parse import urlsplit

from mudline.config.errors import MudlineError
from mudline.config.webhook import Webhook
from mudline.connectors.plain import plain

_ENCODED_PREFIX = "whsec_"


class DeliveryError(MudlineError):
    """A message was not accepted. The text names the host only, as a URL's path is often a secret."""


def signature(secret: str, message_id: str, timestamp: int, body: bytes) -> str:
    """The `webhook-signature` header. A secret that starts with `whsec_` is base64; any other is plain."""
    encoded = secret.startswith(_ENCODED_PREFIX)
    key = base64.b64decode(secret.removeprefix(_ENCODED_PREFIX) + "==") if encoded else secret.encode()
    digest = hmac.digest(key, f"{message_id}.{timestamp}.".encode() + body, hashlib.sha256)
    return f"v1,{base64.b64encode(digest).decode()}"


def post_signed(webhook: Webhook, message_id: str, payload: Any) -> None:
    """Post `payload` once, or raise DeliveryError. A retry should keep its `message_id`."""
    import httpx

    host = urlsplit(webhook.url).hostname or ""
    body = json.dumps(plain(payload), allow_nan=False).encode()
    headers = {"content-type": "application/json", **_signed_headers(webhook, message_id, body)}
    try:
        # Streamed, so that the answer's body is never read: only its status matters.
        with httpx.stream(
            "POST",
            webhook.url,
            content=body,
            headers=headers,
            timeout=webhook.timeout_s,
            follow_redirects=False,
            trust_env=not _is_local(host),
        ) as response:
            status = response.status_code
    except httpx.TimeoutException:
        raise DeliveryError(
            f"{host} did not answer in {webhook.timeout_s:g} s; check that it is up"
        ) from None
    except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError, ImportError) as error:
        raise DeliveryError(
            f"{host} could not be reached ({type(error).__name__}); check the address, proxy and certificate"
        ) from None
    if 300 <= status < 400:
        raise DeliveryError(f"{host} answered with a redirect, which is not followed; give the final address")
    if not 200 <= status < 300:
        raise DeliveryError(f"{host} answered with status {status}; check the address and the secret")


def _signed_headers(webhook: Webhook, message_id: str, body: bytes) -> dict[str, str]:
    secret, now = os.environ.get(webhook.secret_env, "").strip(), int(time.time())
    if not secret.removeprefix(_ENCODED_PREFIX):
        raise DeliveryError(f"the environment variable {webhook.secret_env} is not set; put the secret in it")
    try:
        signed = signature(secret, message_id, now, body)
    except (binascii.Error, ValueError):
        raise DeliveryError(f"the secret in {webhook.secret_env} is damaged; copy it again") from None
    return {"webhook-id": message_id, "webhook-timestamp": str(now), "webhook-signature": signed}


def _is_local(host: str) -> bool:
    """A proxy from the environment cannot reach this machine's own ports."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
