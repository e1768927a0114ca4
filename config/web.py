"""Who may use the dashboard and the API, and under which names they answer."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from mudline.config.acquisition import Host, Variable
from mudline.config.base import Settings


class User(Settings):
    """`token_env` names the environment variable that holds the user's token."""

    name: Annotated[str, Field(min_length=1, max_length=100)]
    token_env: Variable
    rights: Literal["read", "write"] = "read"

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        if ":" in name or not name.isprintable():
            raise ValueError("a browser cannot log in with a colon or a control character in the name")
        return name


class WebSettings(Settings):
    """With no users, only this machine is served."""

    users: tuple[User, ...] = ()
    hosts: tuple[Host, ...] = ()
    tls_certificate: str | None = None
    tls_private_key: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len({user.name for user in self.users}) < len(self.users):
            raise ValueError("two users have the same name; rename one")
        if self.hosts and not self.users:
            raise ValueError("`hosts` lets other machines in, so it needs `users`")
        if self.tls_private_key and not self.tls_certificate:
            raise ValueError("`tls_private_key` needs a `tls_certificate`")
        return self
