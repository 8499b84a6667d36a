"""The cloud service's settings file. docs/cloud-settings.md describes each key."""

import base64
import binascii
import ssl
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, model_validator

from cloud_service._ward_settings import BedSettings, RoomSettings, WardSettings, check_limits, require_unique
from cloud_service.alerts.policy import Limits, Timing
from cloud_service.views import Priority
from cloud_service.web.settings import WebSettings
from shared.mqtt import MqttSettings
from shared.settings import AnyCase, Id, LocalPath, Secret, Settings

__all__ = ["BedSettings", "CloudSettings", "InfluxSettings", "RoomSettings", "WardSettings", "WebhookSettings"]


def _check_url(url: str) -> str:
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not url.isprintable() or " " in url:
        raise ValueError("this must be an address that begins with http:// or https://")
    return url


def _plain_url(url: str) -> str:
    parts = urlsplit(_check_url(url))
    if "@" in parts.netloc or parts.query or parts.fragment:
        raise ValueError("this address must hold no user name, password or query")
    return url.rstrip("/")


def _secret_url(url: SecretStr) -> SecretStr:
    _check_url(url.get_secret_value())
    return url


def _signing_secret(secret: SecretStr) -> SecretStr:
    try:
        key = base64.b64decode(secret.get_secret_value().removeprefix("whsec_"), validate=True)
    except (binascii.Error, ValueError):
        key = b""
    if not 24 <= len(key) <= 64:
        raise ValueError("this must be whsec_ and 24 to 64 bytes in base64; `wardwave webhook secret` makes one")
    return secret


def _certificates(path: Path) -> Path:
    try:
        ssl.create_default_context(cafile=path)
    except OSError as error:
        cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise ValueError(f"cannot load {path} ({cause})") from None
    return path


_CaFile = Annotated[LocalPath, AfterValidator(_certificates)]
_Url = Annotated[str, AfterValidator(_plain_url)]


class InfluxSettings(Settings):
    """For InfluxDB 2 and 3, the password is an API token."""

    url: _Url
    database: str = Field(default="wardwave", pattern=r"^[A-Za-z0-9_./-]{1,64}$")
    username: str = "wardwave"
    password: Secret | None = None
    ca_file: _CaFile | None = None
    outbox_mb: float = Field(default=2048, gt=0)


class WebhookSettings(Settings):
    """One receiver of notices. Chat tools put their key in the address, so that is a secret too."""

    name: Id
    url: Annotated[Secret, AfterValidator(_secret_url)]
    secret: Annotated[Secret, AfterValidator(_signing_secret)] | None = None
    format: Annotated[Literal["json", "text"], AnyCase] = "json"
    wards: Annotated[tuple[Id, ...], Field(min_length=1)] | None = None
    priorities: tuple[Annotated[Priority, AnyCase], ...] = Field(default=("high", "medium", "low"), min_length=1)
    escalation: bool = False
    timeout_s: float = Field(default=10, gt=0, le=60)
    ca_file: _CaFile | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.format == "json" and self.secret is None:
            raise ValueError("a JSON webhook needs a secret; `wardwave webhook secret` makes one")
        if self.escalation and "high" not in self.priorities:
            raise ValueError("only high alerts escalate, so this webhook would never be called")
        return self


class CloudSettings(Settings):
    """The whole file. Every key has a default."""

    instance: Id = "cloud"
    database: LocalPath = Field(default=Path("wardwave.db"), validate_default=True)
    public_url: _Url | None = None
    history_hours: float = Field(default=48, gt=0, le=24 * 60)
    log_days: float = Field(default=365, ge=1)
    only_listed_wards: bool = False
    max_unlisted_rooms: int = Field(default=200, ge=0)
    max_readings_per_s: float = Field(default=25, ge=1)
    mqtt: MqttSettings = MqttSettings()
    web: WebSettings = WebSettings()
    influxdb: InfluxSettings | None = None
    limits: Limits = Limits()
    alerts: Timing = Timing()
    webhooks: tuple[WebhookSettings, ...] = ()
    wards: tuple[WardSettings, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_unique("ward", (ward.id for ward in self.wards))
        require_unique("webhook", (webhook.name for webhook in self.webhooks))
        if self.only_listed_wards and not self.wards:
            raise ValueError("only_listed_wards is set, but no ward is listed")
        listed = {ward.id for ward in self.wards}
        for webhook in self.webhooks:
            if listed and (unknown := set(webhook.wards or ()) - listed):
                raise ValueError(f"the webhook '{webhook.name}' names the ward '{min(unknown)}', which is not listed")
        check_limits(self.limits, self.wards)
        return self

    def warnings(self) -> list[str]:
        """What is allowed, but may not be meant."""
        found = []
        if self.influxdb is None:
            found.append(
                "InfluxDB is not configured: the history stays in the service's database, and Grafana is empty"
            )
        if not self.webhooks:
            found.append("no webhook is configured: alerts show on the ward page only")
            return found
        for ward in self.wards:
            first = (hook for hook in self.webhooks if not hook.escalation and "high" in hook.priorities)
            if not any(hook.wards is None or ward.id in hook.wards for hook in first):
                found.append(f"no webhook takes the high alerts of ward '{ward.id}'")
        return found
