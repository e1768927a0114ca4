"""When alerts are raised and cleared, and where they go."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from mudline.config.acquisition import Host, Port, Variable
from mudline.config.base import NonNegative, Positive, Settings
from mudline.config.webhook import Webhook


def _check_address(address: str) -> str:
    if not re.fullmatch(r"[\w.!#$%&'*+/=?^`{|}~-]+@[\w.-]+", address, re.ASCII):
        raise ValueError(f"{address!r} is not an email address; give one alone, as duty@operator.example")
    return address


Mailbox = Annotated[str, AfterValidator(_check_address)]


class Email(Settings):
    """A mail server, and who is told."""

    host: Host
    port: Port | None = None
    security: Literal["starttls", "tls", "none"] = "starttls"
    ca_certificate: str | None = None
    username: str | None = None
    password_env: Variable | None = None
    sender: Mailbox = Field(alias="from")
    to: tuple[Mailbox, ...] = Field(min_length=1)
    timeout_s: Annotated[float, Field(gt=0, le=120)] = 10.0

    @field_validator("to", mode="before")
    @classmethod
    def _one_or_many(cls, value: object) -> object:
        return [address.strip() for address in value.split(",")] if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if (self.username is None) != (self.password_env is None):
            raise ValueError("a login needs both `username` and `password_env`")
        if self.username is not None and self.security == "none":
            raise ValueError("the password would travel in the clear; set `security` to starttls or tls")
        return self


class AlertSettings(Settings):
    """Hysteresis and delivery of alerts."""

    clear_after_hours: NonNegative = 6.0
    silent_after_s: Positive = 1800.0
    files_silent_after_s: Positive = 10_800.0
    webhook: Webhook | None = None
    email: Email | None = None
