"""Settings of live acquisition. A secret is given only as the name of an environment variable."""

import os
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from mudline.config.base import NonNegative, Positive, Settings
from mudline.config.errors import SettingsError

PROTOCOLS = ("sftp", "mqtt", "opcua", "modbus", "plugin")
REGISTER_WORDS = {
    "int16": 1, "uint16": 1, "int32": 2, "uint32": 2, "float32": 2, "int64": 4, "uint64": 4, "float64": 4,
}  # fmt: skip


def _check_variable(name: str) -> str:
    # The value is not repeated: it may be the secret itself.
    if not re.fullmatch(r"[A-Z_][A-Z0-9_]*", name):
        raise ValueError("give the name of an environment variable, such as DAU_PASSWORD, not the secret")
    return name


def _check_host(host: str) -> str:
    if not re.fullmatch(r"[\w.-]+|[0-9a-fA-F]*:[0-9a-fA-F.]*:[0-9a-fA-F:.]*", host):
        raise ValueError("give a host name or address alone; the port and the user have their own keys")
    return host


Variable = Annotated[str, AfterValidator(_check_variable)]
Host = Annotated[str, AfterValidator(_check_host)]
Port = Annotated[int, Field(ge=1, le=65535)]
Address = Annotated[int, Field(ge=0, le=65535)]
Text = Annotated[str, Field(min_length=1)]


def secret(variable: str | None) -> str | None:
    """The value of the environment variable that a `*_env` key names."""
    if variable is None:
        return None
    if not os.environ.get(variable):
        raise SettingsError(f"the environment variable {variable} is not set. Set it where Mudline runs.")
    return os.environ[variable]


def _refuse_repeated_channels(channels: list[str]) -> None:
    folded = [channel.casefold() for channel in channels]
    for channel in channels:
        if folded.count(channel.casefold()) > 1:
            raise ValueError(f"channel '{channel}' is listed twice; rename or remove one")


class Connection(Settings):
    """What every network protocol takes. Paths are relative to the farm's folder."""

    timeout_s: Positive = 10.0
    private_key: str | None = None
    private_key_password_env: Variable | None = None


class TlsConnection(Connection):
    """A connection under TLS, unless that is turned off."""

    host: Host
    port: Port | None = None
    tls: bool = True
    ca_certificate: str | None = None
    certificate: str | None = None

    @model_validator(mode="after")
    def _check_tls(self) -> Self:
        if not self.tls and (self.ca_certificate or self.certificate or self.private_key):
            raise ValueError("certificates have no effect with `tls: false`; remove one or the other")
        if self.private_key and not self.certificate:
            raise ValueError("`private_key` needs its `certificate`")
        return self


class Sftp(Connection):
    """Files pulled from the DAU's own disk."""

    host: Host
    port: Port = 22
    username: Text
    password_env: Variable | None = None
    host_key: str | None = None
    known_hosts: str | None = None
    folder: str = "."
    files: str = "*"
    poll_s: Positive = 30.0
    settle_s: NonNegative = 30.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.host_key is None) == (self.known_hosts is None):
            raise ValueError("give either `host_key` (the DAU's public key) or `known_hosts` (a file)")
        if self.password_env is None and self.private_key is None:
            raise ValueError("give `private_key` or `password_env` to log in with")
        return self


class Mqtt(TlsConnection):
    """Blocks of samples from a broker."""

    topic: Text
    username: str | None = None
    password_env: Variable | None = None
    client_id: Text | None = None
    max_message_kb: Positive = 1024.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.password_env and not self.username:
            raise ValueError("`password_env` needs a `username`")
        if not re.fullmatch(r"(([^/+#]*|\+)/)*([^/+#]*|\+|#)", self.topic):
            raise ValueError("in a topic, + stands for one whole level and # only for the last")
        return self


class OpcUaNode(Settings):
    """A variable that holds one sample, or an array of them stamped with the time of the first."""

    channel: Text
    node: Text
    sample_rate_hz: Positive
    unit: str | None = None


class OpcUa(Connection):
    """Variables of an OPC UA server."""

    url: str
    nodes: tuple[OpcUaNode, ...] = Field(min_length=1)
    security: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss", "none"] = (
        "Basic256Sha256"
    )
    server_certificate: str | None = None
    certificate: str | None = None
    username: str | None = None
    password_env: Variable | None = None
    publish_s: Positive = 1.0
    history_days: NonNegative = 7.0

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        if not re.fullmatch(r"opc\.tcp://[^/@]+:\d{1,5}(/.*)?", url):
            raise ValueError("write it as opc.tcp://HOST:PORT/PATH, with no user or password in it")
        return url

    @model_validator(mode="after")
    def _check(self) -> Self:
        files = (self.server_certificate, self.certificate, self.private_key)
        if self.security != "none" and not all(files):
            raise ValueError(
                "an encrypted connection needs `server_certificate`, `certificate` and `private_key`; "
                "for a server with no security, say `security: none`"
            )
        if self.security == "none" and any(files):
            raise ValueError("certificates have no effect with `security: none`; remove one or the other")
        if self.password_env and not self.username:
            raise ValueError("`password_env` needs a `username`")
        _refuse_repeated_channels([node.channel for node in self.nodes])
        return self


class RegisterPlace(Settings):
    """Where a number is and how it is coded. The address counts from 0, as on the wire."""

    address: Address
    type: Literal["int16", "uint16", "int32", "uint32", "float32", "int64", "uint64", "float64"]
    table: Literal["holding", "input"] = "holding"

    @property
    def end(self) -> int:
        return self.address + REGISTER_WORDS[self.type]


class Register(RegisterPlace):
    """One channel. Its reading is `number * scale + offset`, in `unit`."""

    channel: Text
    scale: float = 1.0
    offset: float = 0.0
    unit: str | None = None
    missing: float | None = None


class ClockRegister(RegisterPlace):
    """The time of the present values, counted from 1970 in UTC."""

    unit: Literal["s", "ms"]


class Modbus(TlsConnection):
    """Slow channels, polled from registers."""

    registers: tuple[Register, ...] = Field(min_length=1)
    device_id: Annotated[int, Field(ge=0, le=255)] = 1
    word_order: Literal["big", "little"] | None = None
    byte_order: Literal["big", "little"] = "big"
    period_s: Annotated[float, Field(ge=0.1)] = 1.0
    clock: ClockRegister | None = None
    poll_s: Positive | None = None

    @property
    def places(self) -> list[RegisterPlace]:
        """All that is read, in the order of the map."""
        places: list[RegisterPlace] = [*self.registers, *([self.clock] if self.clock else [])]
        return sorted(places, key=lambda place: (place.table, place.address))

    @model_validator(mode="after")
    def _check(self) -> Self:
        places = self.places
        if self.word_order is None and any(REGISTER_WORDS[place.type] > 1 for place in places):
            raise ValueError("add `word_order`: big if the high word comes first, else little")
        for before, place in zip([None, *places], places, strict=False):
            if place.end > 65536:
                raise ValueError(f"the {place.type} at {place.address} runs past the last register")
            if before and before.table == place.table and place.address < before.end:
                raise ValueError(f"address {place.address} lies inside the {before.type} at {before.address}")
        if self.poll_s and not self.clock:
            raise ValueError("`poll_s` needs a `clock` register; without one, set `period_s`")
        if any(register.scale == 0 for register in self.registers):
            raise ValueError("a scale of 0 would erase the signal")
        _refuse_repeated_channels([register.channel for register in self.registers])
        return self


class Plugin(Settings):
    """A driver from another package, by the name of its entry point."""

    driver: Text
    options: dict[str, str] = Field(default_factory=dict)


class Dau(Settings):
    """One connection to a DAU, by exactly one protocol."""

    name: str | None = None
    sftp: Sftp | None = None
    mqtt: Mqtt | None = None
    opcua: OpcUa | None = None
    modbus: Modbus | None = None
    plugin: Plugin | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(getattr(self, protocol) is not None for protocol in PROTOCOLS) != 1:
            raise ValueError(f"give exactly one of {', '.join(PROTOCOLS)}")
        # The name goes into file names.
        if self.name is not None and not re.fullmatch(r"\w[\w-]{0,39}", self.name):
            raise ValueError(f"{self.name!r} cannot be a name; use up to 40 letters, digits, _ and -")
        return self

    @property
    def protocol(self) -> str:
        return next(protocol for protocol in PROTOCOLS if getattr(self, protocol) is not None)


class ServerSettings(Settings):
    """The monitoring server."""

    raw_retention_days: Positive | None = None
    disk_warning_gb: NonNegative = 10.0
    inbox_settle_s: NonNegative = 10.0
    max_file_mb: Positive = 4000.0
    max_clock_lead_s: Positive = 3600.0
    max_retry_s: Positive = 60.0
    flow_timeout_s: Positive = 7200.0
