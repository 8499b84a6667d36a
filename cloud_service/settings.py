"""The cloud service's settings file."""

import base64
import binascii
import re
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

__all__ = [
    "BedSettings",
    "CloudSettings",
    "HeartbeatSettings",
    "InfluxSettings",
    "RoomSettings",
    "WardSettings",
    "WebhookSettings",
]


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


def _token(token: SecretStr) -> SecretStr:
    if not re.fullmatch(r"[!-~]([ -~]*[!-~])?", token.get_secret_value()):
        raise ValueError("a token is one line of ASCII")
    return token


def _check_mllp_url(url: str) -> None:
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("mllp", "mllps") and parts.hostname and parts.hostname.encode("idna") and parts.port
    except ValueError:
        usable = False
    if not usable:
        raise ValueError("an HL7 receiver's url is mllp://host:port, or mllps://host:port for TLS")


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
_SecretUrl = Annotated[Secret, AfterValidator(_secret_url)]

_TRUST = "Who signed its certificate. Otherwise the system's authorities are trusted."
_PROXY = "An outbound proxy, as `http://user:password@host:port`. A secret."
# The keys of a webhook that only some formats heed.
_FORMATS_OF = {
    **dict.fromkeys(("secret", "token", "token_header"), ("json", "text")),
    **dict.fromkeys(("application", "facility"), ("hl7", "hl7-rates")),
    **dict.fromkeys(("priorities", "escalation"), ("json", "text", "apprise", "hl7")),
    "proxy": ("json", "text", "apprise"),
    "every_s": ("hl7-rates",),
}


class InfluxSettings(Settings):
    """Without this table, the history stays in the service's own database."""

    url: _Url = Field(description="The server's address.")
    database: str = Field(
        default="wardwave", pattern=r"^[A-Za-z0-9_./-]{1,64}$", description="The bucket, on InfluxDB 2."
    )
    username: str = Field(default="wardwave", description="An account that may write.")
    password: Secret | None = Field(default=None, description="On InfluxDB 2 and 3, a token.")
    ca_file: _CaFile | None = Field(default=None, description=_TRUST)
    outbox_mb: float = Field(
        default=2048, gt=0, description="Disk space for points that wait for InfluxDB, at about 25 bytes each."
    )


class WebhookSettings(Settings):
    """One receiver of notices."""

    name: Id = Field(description="Logs and alerts use it in place of the address.")
    url: Secret = Field(description="A secret, since chat tools put their key in it.")
    secret: Annotated[Secret, AfterValidator(_signing_secret)] | None = Field(
        default=None, description="The signing key, from `wardwave webhook secret`. `json` needs one."
    )
    format: Annotated[Literal["json", "text", "apprise", "hl7", "hl7-rates"], AnyCase] = Field(
        default="json", description="What it is sent, and how."
    )
    wards: Annotated[tuple[Id, ...], Field(min_length=1)] | None = Field(
        default=None, description="Only these wards. The service's own alerts always pass."
    )
    priorities: tuple[Annotated[Priority, AnyCase], ...] = Field(
        default=("high", "medium", "low"), min_length=1, description="Only alerts of these priorities."
    )
    escalation: bool = Field(default=False, description="It hears of an alert only from its escalation onward.")
    timeout_s: float = Field(default=10, gt=0, le=60, description="For each attempt.")
    ca_file: _CaFile | None = Field(default=None, description=_TRUST)
    proxy: _SecretUrl | None = Field(default=None, description=_PROXY)
    token: Annotated[Secret, AfterValidator(_token)] | None = Field(
        default=None, description="Sent as `Authorization: Bearer <token>`. A secret."
    )
    token_header: str | None = Field(
        default=None,
        pattern=r"^[A-Za-z][A-Za-z0-9_-]{0,63}$",
        description="Send the token as it is, in this header instead.",
    )
    application: str = Field(default="", max_length=80, description="HL7's receiving application, MSH-5.")
    facility: str = Field(default="", max_length=80, description="HL7's receiving facility, MSH-6.")
    every_s: float = Field(default=300, ge=1, le=86400, description="How often `hl7-rates` sends each patient's rates.")

    @property
    def takes_alerts(self) -> bool:
        return self.format != "hl7-rates"

    @property
    def takes_emergencies(self) -> bool:
        """Whether it hears of a high alert as soon as that is raised."""
        return self.takes_alerts and not self.escalation and "high" in self.priorities

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.format in ("json", "text"):
            _check_url(self.url.get_secret_value())
        elif self.format != "apprise":
            _check_mllp_url(self.url.get_secret_value())
        for key, formats in _FORMATS_OF.items():
            if self.format not in formats and getattr(self, key) != WebhookSettings.model_fields[key].default:
                raise ValueError(f"{key} does not apply to the format '{self.format}'")
        if self.format == "json" and self.secret is None:
            raise ValueError("a JSON webhook needs a secret; `wardwave webhook secret` makes one")
        if self.token_header and self.token is None:
            raise ValueError("token_header needs a token")
        if self.escalation and set(self.priorities) == {"low"}:
            raise ValueError("low alerts do not escalate, so this webhook would never be called")
        return self


class HeartbeatSettings(Settings):
    """An outside service that raises the alarm when these calls stop."""

    url: _SecretUrl = Field(description="Fetched while readings are judged and alarms can be delivered. A secret.")
    every_s: float = Field(default=30, ge=0.1, le=3600, description="The time between calls.")
    proxy: _SecretUrl | None = Field(default=None, description=_PROXY)
    ca_file: _CaFile | None = Field(default=None, description=_TRUST)


class CloudSettings(Settings):
    """The whole file. Every key has a default."""

    instance: Id = Field(
        default="cloud", description="This service's name, to the broker and in InfluxDB. Each needs its own."
    )
    database: LocalPath = Field(
        default=Path("wardwave.db"), validate_default=True, description="The SQLite file. Keep it on a local disk."
    )
    public_url: _Url | None = Field(
        default=None, description="Where nurses reach the ward page. Notices then link to their alert."
    )
    history_hours: float = Field(
        default=48, gt=0, le=24 * 60, description="How long the database keeps readings, at about 3 MB a bed and day."
    )
    log_days: float = Field(default=365, ge=1, description="How long it keeps resolved alerts and the logs.")
    only_listed_wards: bool = Field(
        default=False, description="Take only the listed wards, as when several instances share a broker."
    )
    max_unlisted_rooms: int = Field(
        default=200, ge=0, description="Further ones are refused, and raise `rooms_refused` unless this is 0."
    )
    max_readings_per_s: float = Field(default=25, ge=1, description="For each room, averaged over 10 s.")
    mqtt: MqttSettings = Field(default=MqttSettings(), description="The broker.")
    web: WebSettings = Field(default=WebSettings(), description="The ward page and the API.")
    influxdb: InfluxSettings | None = Field(default=None, description="Where Grafana's data goes.")
    limits: Limits = Field(default=Limits(), description="The limits of every ward.")
    alerts: Timing = Field(default=Timing(), description="The delays of the alerts.")
    webhooks: tuple[WebhookSettings, ...] = Field(default=(), description="The receivers of notices.")
    wards: tuple[WardSettings, ...] = Field(default=(), description="The wards, rooms and beds.")
    heartbeat: HeartbeatSettings | None = Field(
        default=None, description="Lets somebody notice that this service has died."
    )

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
        if not any(hook.takes_alerts for hook in self.webhooks):
            found.append("no webhook is configured: alerts show on the ward page only")
            return found
        first = [hook for hook in self.webhooks if hook.takes_emergencies]
        for ward in self.wards:
            if not any(hook.wards is None or ward.id in hook.wards for hook in first):
                found.append(f"no webhook takes the high alerts of ward '{ward.id}'")
        return found
