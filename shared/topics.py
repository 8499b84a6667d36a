"""MQTT topics: wardwave/<ward>/<room>/<kind>."""

import re
from typing import Literal, NamedTuple, cast, get_args

ROOT = "wardwave"
ID_PATTERN = r"^[A-Za-z0-9_-]{1,64}$"

Kind = Literal["reading", "backlog", "status", "ack"]

_ID = re.compile(ID_PATTERN)
_KINDS = frozenset(get_args(Kind))


class Topic(NamedTuple):
    """One room's topic of one kind. `+` in place of an id makes a subscription filter."""

    ward: str
    room: str
    kind: Kind

    def __str__(self) -> str:
        return f"{ROOT}/{self.ward}/{self.room}/{self.kind}"


def parse_topic(name: str) -> Topic | None:
    """Return the topic's parts, or None if it is not one of ours."""
    match name.split("/"):
        case [root, ward, room, kind] if (
            root == ROOT and kind in _KINDS and _ID.fullmatch(ward) and _ID.fullmatch(room)
        ):
            return Topic(ward, room, cast(Kind, kind))
    return None
