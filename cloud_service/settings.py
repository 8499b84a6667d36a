"""The cloud service's settings file. docs/cloud-settings.md describes each key."""

import base64
import binascii
import ssl
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from cloud_service.alerts.plan import PERSON_PREFIX
from cloud_service.alerts.policy import Limits, Timing
from cloud_service.views import Priority
from cloud_service.web.settings import WebSettings
from shared.mqtt import MqttSettings
from shared.settings import AnyCase, Id, LocalPath, Secret, Settings


def _as_text(value: object) -> object:
    """Rooms and beds are often numbered, and then typed without quotes."""
    return str(value) if type(value) is int else value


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


def _unique(what: str, ids: Iterable[str]) -> None:
    for name, count in Counter(ids).items():
        if count > 1:
            raise ValueError(f"the {what} '{name}' is listed twice")


_Name = Annotated[str, Field(max_length=80), BeforeValidator(_as_text)]
_CaFile = Annotated[LocalPath, AfterValidator(_certificates)]
_Url = Annotated[str, AfterValidator(_plain_url)]


class BedSettings(Settings):
    """A bed is a range of distance from the radar."""

    id: Id
    name: _Name = ""
    from_m: float = Field(ge=0, le=100)
    to_m: float = Field(gt=0, le=100)
    exit_alert: bool = False
    limits: Limits = Limits()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.from_m >= self.to_m:
            raise ValueError("from_m must be less than to_m")
        if self.id.startswith(PERSON_PREFIX):
            raise ValueError(f"ids that begin with '{PERSON_PREFIX}' are kept for people outside the beds")
        return self


class RoomSettings(Settings):
    """A room has one radar."""

    id: Id
    name: _Name = ""
    watch_outside_beds: bool = True
    beds: tuple[BedSettings, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        _unique("bed", (bed.id for bed in self.beds))
        for near, far in pairwise(sorted(self.beds, key=lambda bed: bed.from_m)):
            if far.from_m < near.to_m:
                raise ValueError(f"the ranges of beds '{near.id}' and '{far.id}' overlap")
        if not self.beds and not self.watch_outside_beds:
            raise ValueError("with no beds and watch_outside_beds = false, nobody in this room would be watched")
        return self


class WardSettings(Settings):
    """A ward's limits apply to all of its rooms, the unlisted ones too."""

    id: Id
    name: _Name = ""
    limits: Limits = Limits()
    rooms: tuple[RoomSettings, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        _unique("room", (room.id for room in self.rooms))
        return self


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
        _unique("ward", (ward.id for ward in self.wards))
        _unique("webhook", (webhook.name for webhook in self.webhooks))
        if self.only_listed_wards and not self.wards:
            raise ValueError("only_listed_wards is set, but no ward is listed")
        listed = {ward.id for ward in self.wards}
        for webhook in self.webhooks:
            if listed and (unknown := set(webhook.wards or ()) - listed):
                raise ValueError(f"the webhook '{webhook.name}' names the ward '{min(unknown)}', which is not listed")
        self._check_limits()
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

    def _check_limits(self) -> None:
        def merge(place: str, limits: Limits, base: Limits) -> Limits:
            try:
                return limits.over(base)
            except ValueError as error:
                raise ValueError(f"{place}: {error}") from None

        everywhere = merge("limits", self.limits, Limits())
        for ward in self.wards:
            in_ward = merge(f"the limits of ward '{ward.id}'", ward.limits, everywhere)
            for room in ward.rooms:
                for bed in room.beds:
                    merge(f"the limits of bed '{ward.id}/{room.id}/{bed.id}'", bed.limits, in_ward)
