"""The `[web]` table: where the service listens, and who may come in."""

from ipaddress import ip_address
from typing import Annotated, Self

from pydantic import Field, IPvAnyNetwork, model_validator

from shared.settings import LocalPath, Secret, Settings

_HeaderName = Annotated[str, Field(pattern=r"^[A-Za-z0-9-]{1,64}$")]


def is_loopback(host: str) -> bool:
    """Whether a host name or address can only mean this machine."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class TlsSettings(Settings):
    """A certificate chain and its key, both PEM, for serving HTTPS."""

    cert_file: LocalPath
    key_file: LocalPath


class ProxySettings(Settings):
    """A sign-on proxy that names the user in a header, and strips that header from what browsers send."""

    addresses: tuple[IPvAnyNetwork, ...] = Field(min_length=1)
    secret: Secret | None = None
    user_header: _HeaderName = "X-Forwarded-User"
    groups_header: _HeaderName = "X-Forwarded-Groups"
    nurse_groups: tuple[str, ...] = ()
    viewer_groups: tuple[str, ...] | None = None

    @model_validator(mode="after")
    def _not_everyone(self) -> Self:
        if self.secret is not None and not self.secret.get_secret_value():
            raise ValueError("the secret is empty")
        if self.secret is None and any(network.prefixlen == 0 for network in self.addresses):
            raise ValueError("these addresses let anyone claim any name: give the proxy's own address, or a secret")
        return self


class WebSettings(Settings):
    """With neither `users_file` nor `proxy` there is no login, and only loopback is allowed."""

    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(default=8080, ge=1, le=65535)
    users_file: LocalPath | None = None
    session_hours: float = Field(default=72, ge=0.1, le=24 * 365)
    tls: TlsSettings | None = None
    proxy: ProxySettings | None = None
    forwarders: tuple[IPvAnyNetwork, ...] = ()

    @property
    def needs_login(self) -> bool:
        return self.users_file is not None or self.proxy is not None

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        if not self.needs_login and not is_loopback(self.host):
            raise ValueError(
                f"host '{self.host}' would show patients to the network with no login: set users_file "
                "(made by 'wardwave user add') or [web.proxy], or listen on 127.0.0.1"
            )
        return self
