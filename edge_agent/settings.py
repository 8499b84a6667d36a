"""The edge agent's settings file. docs/edge-settings.md describes each key."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal, Self, get_args

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from edge_agent.radar.live import LiveSettings
from shared.messages import MAX_READINGS_PER_S
from shared.mqtt import MqttSettings
from shared.settings import AnyCase, Id, LocalPath, Settings
from shared.topics import ID_PATTERN


def _file_or_name(path: object, info: ValidationInfo) -> object:
    """A bare word that names no file beside the settings is the name of something that ships with Wardwave."""
    if not isinstance(path, str | Path):
        return path
    beside = (info.context or {}).get("folder", Path()) / os.path.expanduser(path)  # noqa: PTH111 - it never raises
    return path if re.fullmatch(ID_PATTERN, str(path)) and not os.path.isfile(beside) else beside  # noqa: PTH113 - it never raises


_FileOrName = Annotated[Path, BeforeValidator(_file_or_name)]


class PlayedSettings(Settings):
    """A source that is played at the pace of real time. Its readings are marked as simulated."""

    speed: float = Field(default=1.0, ge=0.1, le=20)
    warm_up_s: float = Field(default=0.0, ge=0, le=120)


class SimulatorSettings(PlayedSettings):
    """A scene, played for ever."""

    source: Literal["simulator"] = "simulator"
    scene: _FileOrName = Path("bedroom")
    start_s: float = Field(default=0.0, ge=0, le=1e9)
    both_channels: bool = False


class FileSettings(PlayedSettings):
    """A capture, played once. The keys are the options of `wardwave analyze`."""

    source: Literal["file"] = "file"
    capture: LocalPath
    profile: _FileOrName | None = None
    receiver: int | None = Field(default=None, ge=0, le=3)
    tx_slot: int = Field(default=0, ge=0)
    both_channels: bool | None = None
    form: Annotated[Literal["plain", "packets", "pcap", "uart"], AnyCase] | None = None
    iq_order: Annotated[Literal["iq", "qi"], AnyCase] | None = None
    layout: Annotated[Literal["two-lane", "reordered", "four-lane"], AnyCase] | None = None
    trust_profile: bool = False


RadarSettings = LiveSettings | FileSettings | SimulatorSettings
_SOURCES: dict[str, type[Settings]] = {kind.model_fields["source"].default: kind for kind in get_args(RadarSettings)}


class SpoolSettings(Settings):
    """The `[spool]` table. Past either limit, the oldest readings are dropped."""

    keep_days: float = Field(default=3.0, gt=0, le=30)
    max_mb: float = Field(default=500.0, ge=1, le=100_000)


def _default_state_dir() -> Path:
    return Path(os.environ.get("STATE_DIRECTORY", "").split(":")[0] or "state")


class EdgeSettings(Settings):
    """The whole file."""

    ward: Id
    room: Id
    method: Annotated[Literal["robust", "paper"], AnyCase] = "robust"
    # From the paper's interval, up to the longest that leaves a reading current in the cloud until the next.
    interval_s: float = Field(default=1.0, ge=0.05, le=3)
    state_dir: LocalPath = Field(default_factory=_default_state_dir, validate_default=True)
    radar: RadarSettings
    mqtt: MqttSettings = MqttSettings()
    spool: SpoolSettings = SpoolSettings()

    @property
    def folder(self) -> Path:
        """Each room has its own, so that a device that moves never sends one room's readings as another's."""
        return self.state_dir / self.ward / self.room

    @property
    def simulated(self) -> bool:
        return isinstance(self.radar, PlayedSettings)

    @property
    def speed(self) -> float:
        """Seconds of radar time in each real second."""
        return self.radar.speed if isinstance(self.radar, PlayedSettings) else 1.0

    @model_validator(mode="after")
    def _within_rate_limit(self) -> Self:
        if self.speed / self.interval_s > MAX_READINGS_PER_S:
            raise ValueError(f"speed / interval_s must not come to more than {MAX_READINGS_PER_S} readings a second")
        return self

    @field_validator("radar", mode="before")
    @classmethod
    def _by_source(cls, table: object, info: ValidationInfo) -> object:
        if isinstance(table, Settings):
            return table
        if not isinstance(table, Mapping):
            raise ValueError("this must be a table, [radar]")
        key = next((key for key in table if key.lower() == "source"), "source")
        source = str(table.get(key)).strip().lower()
        if source not in _SOURCES:
            raise ValueError(f"source must be one of {', '.join(_SOURCES)}")
        return _SOURCES[source].model_validate({**table, key: source}, context=info.context)
