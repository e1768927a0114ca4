"""Which names the server answers to, and who is asking."""

import base64
import hmac
import ipaddress
import re
from dataclasses import dataclass

from mudline.config.acquisition import secret
from mudline.config.errors import SettingsError
from mudline.config.web import User, WebSettings

_SHORTEST_TOKEN = 16
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d{1,5})?")


@dataclass(frozen=True)
class Visitor:
    """`name` is None where no users are set, and a write must say who makes it."""

    name: str | None
    may_write: bool


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    return host.lower() == "localhost" or bool((address := _address(host)) and address.is_loopback)


class Access:
    def __init__(self, settings: WebSettings, host: str) -> None:
        if not settings.users and not is_loopback(host):
            raise SettingsError(
                f"listening on '{host}' lets other machines in, so it needs credentials. Add to farm.yaml, "
                "and set that variable to a long random token:\n"
                "web:\n  users:\n    - {name: YOUR_NAME, token_env: MUDLINE_TOKEN, rights: write}"
            )
        self._names = {name.lower() for name in (host, *settings.hosts)}
        self._tokens = [(user, _token(user)) for user in settings.users]
        if len({token for _, token in self._tokens}) < len(self._tokens):
            raise SettingsError(
                "web.users: two users have the same token, so neither could be named. Change one."
            )

    def answers_to(self, host_header: str) -> bool:
        """A page on another site can point its own name at us, but not an address."""
        found = _HOST.fullmatch(host_header.lower())
        if found is None:
            return False
        name = found[1] or found[2]
        return is_loopback(name) or name in self._names or bool(self._tokens and _address(name))

    def visitor(self, authorization: str) -> Visitor | None:
        """None unless the header holds a user's token, as Bearer, or as Basic with that user's name."""
        if not self._tokens:
            return Visitor(None, may_write=True)
        scheme, _, given = authorization.partition(" ")
        name, token = None, given.strip().encode("latin-1")
        if scheme.lower() == "basic":
            try:
                name, _, token = base64.b64decode(token, validate=True).partition(b":")
            except ValueError:
                return None
        elif scheme.lower() != "bearer":
            return None
        for user, own in self._tokens:
            if hmac.compare_digest(own, token) and name in (None, user.name.encode()):
                return Visitor(user.name, user.rights == "write")
        return None


def _token(user: User) -> bytes:
    token = (secret(user.token_env) or "").strip()
    if len(token) < _SHORTEST_TOKEN:
        raise SettingsError(
            f"the token in {user.token_env} has under {_SHORTEST_TOKEN} characters. Make one with: "
            'python -c "import secrets; print(secrets.token_urlsafe())"'
        )
    return token.encode()
