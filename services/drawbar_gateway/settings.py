"""The gateway's own settings: `DRAWBAR_*` in the environment."""

import base64
import binascii
import ipaddress
import re
from dataclasses import dataclass, field
from datetime import time
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self, cast, get_args
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from drawbar.problems import BadInput, Problem
from drawbar.runtime.settings import checked
from drawbar_gateway.kinds import PUBLIC

Role = Literal["viewer", "dispatcher", "feed"]
_SHORTEST_SECRET = 16


@dataclass(frozen=True, slots=True)
class Token:
    name: str
    role: Role
    secret: str = field(repr=False)


def _words(value: Any) -> Any:
    return value.replace(",", " ").split() if isinstance(value, str) else value


def _web_address(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError("should be an address that begins with http:// or https://")
    return url


Url = Annotated[str, AfterValidator(_web_address)]
Words = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_words)]
Urls = Annotated[tuple[Url, ...], NoDecode, BeforeValidator(_words)]


class GatewaySettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="DRAWBAR_", env_ignore_empty=True, frozen=True)

    host: str = Field("127.0.0.1", description="Any address but loopback needs tokens.")
    port: int = Field(8080, ge=0, le=65535, description="0 picks a free one.")
    prefix: str = Field("", pattern=r"^[\w.-]{0,60}$", description="Put before the gateway's keys in the store.")
    tokens: SecretStr | None = Field(None, description="NAME:ROLE:SECRET, comma-separated.")
    tokens_file: Path | None = Field(None, description="The same, one a line.")
    allowed_hosts: Words = Field((), description="Names under which the gateway is reached, besides loopback.")
    public_url: Url | None = Field(None, description="Where people find the dashboard.")
    sign_in_hours: float = Field(13, gt=0, le=8784, description="A desk's sign-in ends after this long.")

    ticks: Literal["auto", "always", "off"] = "auto"
    tick_s: float = Field(30, ge=0.1, le=3600)
    stale_min: float = Field(15, gt=0, le=10_080, description="A feed silent this long is shown as stale.")
    max_body_mb: float = Field(16, gt=0, le=512)
    max_streams: int = Field(1000, ge=1)
    slow_reader_s: float = Field(30, gt=0, le=3600, description="A client that takes no data this long is cut off.")
    resume_mb: float = Field(32, gt=0, le=100_000, description="How much is kept for streams that resume.")
    answer_s: float = Field(10, gt=0, le=600, description="How long an entry or an order waits for its answer.")
    what_ifs: int = Field(1, ge=1, le=64, description="How many what-ifs are worked out at once.")
    what_if_s: float = Field(20, gt=0, le=600, description="A what-if that takes longer is given up.")
    effect_s: float = Field(100, gt=0, le=3600, description="The same for each effect of a timetable.")

    history_url: SecretStr | None = Field(None, description="PostgreSQL, or `off`. Unset, SQLite in the data folder.")
    history_days: float = Field(400, ge=1, le=36_500, description="How long history keeps what it has stored.")
    shift_starts: Annotated[tuple[time, ...], NoDecode, BeforeValidator(_words)] = Field(
        (), max_length=24, description="On each region's clock. Unset, a shift is half of the railway day."
    )

    webhook_urls: Urls = ()
    webhook_secret: SecretStr | None = None
    webhook_types: Words = Field(("alert.*", "order.*"), description="Message types; `*` stands for anything.")
    alertmanager_urls: Urls = ()
    alertmanager_resend_s: float = Field(60, ge=0.1, le=3600)

    @classmethod
    def load(cls, **overrides: Any) -> Self:
        """The environment's settings under those overrides that are not None. Raises BadInput."""
        settings = checked(cls, **{name: value for name, value in overrides.items() if value is not None})
        settings.check()
        return settings

    def check(self) -> None:
        if not self.known_tokens and not is_loopback(self.host):
            raise BadInput(
                f"Without tokens, anyone who can reach {self.host} could issue orders. "
                "Set DRAWBAR_TOKENS or DRAWBAR_TOKENS_FILE, or listen on 127.0.0.1."
            )
        for wanted in self.webhook_types:
            if not any(fnmatchcase(kind, wanted) for kind in PUBLIC):
                raise BadInput(Problem(f"webhooks carry no type like {wanted!r}", "DRAWBAR_WEBHOOK_TYPES"))
        if self.webhook_urls and len(self.webhook_key) < _SHORTEST_SECRET:
            cause = f"webhooks are signed, so it needs at least {_SHORTEST_SECRET} characters"
            raise BadInput(Problem(cause, "DRAWBAR_WEBHOOK_SECRET"))

    @cached_property
    def known_tokens(self) -> list[Token]:
        listed = self.tokens.get_secret_value().replace("\n", ",").split(",") if self.tokens else []
        tokens = [_token(text, "DRAWBAR_TOKENS", None) for text in listed if text.strip()]
        if self.tokens_file:
            tokens += _read_tokens(self.tokens_file)
        if not tokens and (self.tokens or self.tokens_file):
            raise BadInput(Problem("there is no token in it", str(self.tokens_file or "DRAWBAR_TOKENS")))
        if len({token.secret for token in tokens}) < len(tokens):
            raise BadInput("Two tokens have one secret, so the record could not tell who decided.")
        return tokens

    @cached_property
    def webhook_key(self) -> bytes:
        secret = self.webhook_secret.get_secret_value() if self.webhook_secret else ""
        if not secret.startswith("whsec_"):
            return secret.encode()
        try:
            return base64.b64decode(secret.removeprefix("whsec_"), validate=True)
        except binascii.Error:
            raise BadInput(Problem("what follows whsec_ should be base64", "DRAWBAR_WEBHOOK_SECRET")) from None


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _read_tokens(file: Path) -> list[Token]:
    try:
        lines = file.read_text("utf-8-sig").splitlines()
    except OSError as error:
        raise BadInput(Problem(str(error.strerror), str(file))) from None
    except UnicodeDecodeError:
        raise BadInput(Problem("save it as UTF-8", str(file))) from None
    return [_token(line, str(file), row) for row, line in enumerate(lines, 1) if line.strip()[:1] not in ("", "#")]


def _token(text: str, file: str, row: int | None) -> Token:
    # The text is never quoted, since it may be a bare secret.
    name, role, secret = (part.strip() for part in [*text.split(":", 2), "", ""][:3])
    if not 0 < len(name) <= 200 or role not in get_args(Role):
        raise BadInput(Problem("a token is NAME:ROLE:SECRET, and its role viewer, dispatcher or feed", file, row))
    if not re.fullmatch(rf"[!-~]{{{_SHORTEST_SECRET},}}", secret):
        cause = f"the secret of {name} needs at least {_SHORTEST_SECRET} ASCII characters, with no space"
        raise BadInput(Problem(cause, file, row))
    return Token(name, cast(Role, role), secret)
