"""Keep the tracks across a restart. A patient who is not breathing could never be found again."""

import logging
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from edge_agent.dsp.phase import Circle
from edge_agent.monitor._chest import Chest
from edge_agent.monitor._room import Room
from edge_agent.monitor._track import Track
from edge_agent.monitor._tracker import Tracker
from edge_agent.monitor._window import Window

_log = logging.getLogger(__name__)

# Time enough for a Pi to reboot. After longer, whoever was there may well have left unseen.
_LONGEST_DOWNTIME_S = 300.0


class _SavedTrack(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    id: int = Field(ge=0)
    distance_m: float
    radius: float = Field(gt=0)
    echo_power: float = Field(gt=0)
    depth_mm: float
    no_breathing_s: float | None = Field(ge=0)


class _Snapshot(BaseModel):
    version: Literal[1] = 1
    next_id: int = Field(ge=1)
    tracks: list[_SavedTrack]


def save(tracker: Tracker, window: Window) -> str:
    tracks = [
        _SavedTrack(
            id=track.id,
            distance_m=window.axis.distance_m(track.chest.position),
            radius=track.chest.circle.radius,
            echo_power=track.whereabouts.echo_power,
            depth_mm=track.depth_mm,
            no_breathing_s=track.pause_s,
        )
        for track in tracker.tracks
        if track.proven
    ]
    return _Snapshot(next_id=tracker.next_id, tracks=tracks).model_dump_json()


def restore(text: str, downtime_s: float, tracker: Tracker, window: Window, room: Room) -> None:
    try:
        snapshot = _Snapshot.model_validate_json(text)
    except ValidationError:
        _log.warning("The saved tracks are damaged or from a newer release; looking for people afresh")
        return
    tracker.next_id = snapshot.next_id
    if downtime_s > _LONGEST_DOWNTIME_S:
        return
    for saved in snapshot.tracks:
        position = window.axis.position(saved.distance_m)
        if 0 <= position <= window.axis.bins - 1:
            chest = Chest(window, position, 0)
            # The radar's phase is new, so the centre is not known.
            chest.circle = Circle(0j, saved.radius, 0.0, 0.0)
            track = Track(saved.id, chest, window, room)
            pause_s = None if saved.no_breathing_s is None else saved.no_breathing_s + max(0.0, downtime_s)
            track.resume(saved.echo_power, saved.depth_mm, pause_s)
            tracker.tracks.append(track)
