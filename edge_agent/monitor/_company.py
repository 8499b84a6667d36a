"""Count people in and out, and know who is too close to whom.

Two people whom the radar cannot part still have a footprint each: the power that their motion adds at each range.
A newcomer's is whatever the others' do not explain, and whoever's is missing after a walk is the one who left.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge_agent.dsp.waveform import Wave
from edge_agent.monitor._associate import Pairs
from edge_agent.monitor._chest import Chest
from edge_agent.monitor._detect import SURVEY_S, Survey
from edge_agent.monitor._evidence import SURE_S
from edge_agent.monitor._room import Room
from edge_agent.monitor._space import Place
from edge_agent.monitor._states import Event, State
from edge_agent.monitor._track import Track
from edge_agent.monitor._walks import Walked
from edge_agent.monitor._window import Window

# Two trunks and an arm. Nearer than this, some part of one person can lie at the other's range.
_SHARED_M = 0.5
# A walk is seen to begin or end within this of the person: it does not show where somebody moves already.
_FROM_M = 0.6
# A newcomer must stay this long, add this share to the motion at their place, and still be making this share of it.
_STAYED_S, _NOVEL, _STILL_THERE, _TIMES_NOISE = 4.0, 0.3, 0.02, 5.0
# At rest, only the trunk moves. It has this share at least of the power of the whole body walking.
_AS_BRIGHT = 0.05
# What an empty place may keep of a person's motion, and of their whole echo.
_LIFELESS, VACATED = 0.15, 0.15
# Whoever came last is the one who left, unless another answer leaves less than this share as much unexplained.
_CLEARLY = 0.4
# Someone who lay still for this long did not then get up.
_STILL_BEFORE_S = 10.0
# After a movement, a visitor whose footprint is missing for this long has gone by a way that was not seen.
_SLIPPED_AWAY_S = 30


@dataclass
class _Departure:
    """Somebody walked away from among these. Who it was shows once a survey holds none of the walk."""

    at: int
    among: list[Track]
    lay_still: list[Track]


class Company:
    """Keeps the count for one room."""

    def __init__(self, window: Window, room: Room) -> None:
        self._window, self._room, self._space = window, room, window.space
        self._departures: list[_Departure] = []
        self._walkers: list[Place] = []
        self._walked_at = -window.capacity

    def beside(self, track: Track, tracks: Sequence[Track]) -> list[Track]:
        """The others whose echoes may be mixed with this person's."""
        reach_m = max(_SHARED_M, 3 * self._window.axis.bin_m)
        return [t for t in tracks if t is not track and t.present and self._space.near(t.place, track.place, reach_m)]

    def in_doubt(self, track: Track) -> bool:
        """Whether this person may be the one who has just walked away."""
        return any(track in departure.among for departure in self._departures)

    def follow(self, tracks: Sequence[Track], walked: Walked) -> list[Track]:
        """Take in a second's walks, and return a track for each that has ended."""
        window, self._walkers = self._window, walked.walking
        if any(walked):
            self._walked_at = window.count
        for origin in walked.set_out:
            near = [t for t in tracks if t.present and self._space.near(t.place, origin, _FROM_M)]
            among = list(dict.fromkeys(near + [other for track in near for other in self.beside(track, tracks)]))
            if among:
                still = [t for t in among if t.pause.paused or t.pause.lies_still(t.chest, _STILL_BEFORE_S, alone=True)]
                self._departures.append(_Departure(window.count, among, still))
        return [
            Track(State.ARRIVING, Chest(window, self._room, place, 0), window, power)
            for place, power in walked.arrived.items()
        ]

    def count(self, tracks: Sequence[Track], survey: Survey, pairs: Pairs) -> None:
        """Settle who has come and who has gone."""
        seconds_since = self._window.seconds_since
        for track in tracks:
            if track.state is State.ARRIVING and seconds_since(track.born_at) >= _STAYED_S:
                self._count_in(track, tracks, survey)
        for departure in [d for d in self._departures if seconds_since(d.at) >= SURVEY_S and not self._walkers]:
            self._departures.remove(departure)
            self._count_out(departure, tracks, survey)
        if seconds_since(self._walked_at) > SURVEY_S:
            for track in sorted(tracks, key=lambda track: track.born_at):
                self._measure(track, tracks, survey, track in pairs)

    def _measure(self, track: Track, tracks: Sequence[Track], survey: Survey, paired: bool) -> None:
        others = self.beside(track, tracks) if track.present else []
        if others and all(other.born_at < track.born_at for other in others):
            track.footprint = self._unexplained(track, others, survey) * self._body(track)
        elif paired and not others and (track.rr or track.state in (State.NEW, State.CLUTTER)):
            track.footprint = survey.profile(track.place) * self._body(track)
            track.power = float(track.footprint[round(track.place.position)]) or track.power

    def _count_in(self, track: Track, tracks: Sequence[Track], survey: Survey) -> None:
        axis, others = self._window.axis, [t for t in tracks if t is not track]
        novel = self._unexplained(track, others, survey)
        reach = axis.around(track.place.position, axis.span(_FROM_M))
        place = Place(reach.start + int(novel[reach].argmax()), track.place.sine)
        power = novel[round(place.position)]
        variation = self._room.variation[self._space.cells(place, 2)].max()
        there = variation > max(_STILL_THERE * power, _TIMES_NOISE * self._room.noise_at(place))
        if there and power > max(_NOVEL * survey.profile(place)[round(place.position)], _AS_BRIGHT * track.power):
            peaks = (d.place for d in survey.detections if self._space.near(d.place, place, 1.5 * axis.bin_m))
            track.chest = Chest(self._window, self._room, next(peaks, place), self._window.count - track.born_at)
            track.power, track.footprint = float(power), novel * self._body(track)
            track.belief_s, track.steady_s, track.pause.spread = SURE_S, 0, float(power) ** 0.5
            track.echo_power = self._room.echo_power(place)
            track.undergo(Event.BELIEVED)

    def _count_out(self, departure: _Departure, tracks: Sequence[Track], survey: Survey) -> None:
        among = sorted((t for t in departure.among if t.state.is_person), key=lambda track: -track.born_at)
        if any(self.beside(track, among) for track in among):
            leaver = self._missing(among, survey)
        else:
            leaver = next((track for track in among if self._vacated(track, departure, survey)), None)
        if leaver:
            leaver.undergo(Event.LEFT)

    def _missing(self, among: list[Track], survey: Survey) -> Track | None:
        """The one without whom the footprints best explain the motion. `among` has the last to come first."""
        region = np.any([self._body(track) for track in among], axis=0)
        now = np.sqrt(survey.profile(among[0].place) * region)

        def misfit(absent: Track | None) -> float:
            expected = sum((track.footprint for track in among if track is not absent), np.zeros(len(now)))
            return float(((np.sqrt(expected) - now) ** 2).sum())

        # Stillness fits the absence of whoever moved most, but is what a patient who has stopped breathing leaves.
        if (now**2).max() < _LIFELESS * min(track.power for track in among):
            return among[0]
        other = min([*among[1:], None], key=misfit)
        return other if misfit(other) < _CLEARLY * misfit(among[0]) else among[0]

    def _vacated(self, track: Track, departure: _Departure, survey: Survey) -> bool:
        if (
            survey.profile(track.place)[self._window.axis.around(track.place.position, 2)].max()
            > _LIFELESS * track.power
        ):
            return False
        if self._room.echo_power(track.place) < VACATED * track.echo_power:
            return not self._room.stirred(2, before=track.place)
        # Furniture at the same range keeps the echo up. Then it must be they who moved.
        moved = track.chest.calm_s < self._window.seconds_since(departure.at) + SURVEY_S / 2
        return moved and track not in departure.lay_still

    def _unexplained(self, track: Track, others: Sequence[Track], survey: Survey) -> Wave:
        known = [other.footprint for other in others if self._space.in_line(other.place, track.place)]
        return np.maximum(survey.profile(track.place) - sum(known), 0)

    def _body(self, track: Track) -> Wave:
        axis = self._window.axis
        body = np.zeros(axis.bins)
        body[axis.around(track.place.position, axis.body_bins)] = 1
        return body
