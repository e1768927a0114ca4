"""Where a signed message is posted."""

from typing import Annotated
from urllib.parse import urlsplit

from pydantic import Field, field_validator

from mudline.config.base import Settings


class Webhook(Settings):
    """A URL, and the name of the environment variable that holds the signing secret."""

    url: str
    secret_env: str = Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")
    timeout_s: Annotated[float, Field(gt=0, le=120)] = 10.0

    @field_validator("url")
    @classmethod
    def _check_url(cls, value: str) -> str:
        parts = urlsplit(value)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
            raise ValueError("write the whole address, as https://planner.example/mudline")
        if "@" in parts.netloc:
            raise ValueError("keep passwords out of the address; the signature identifies the sender")
        return value
