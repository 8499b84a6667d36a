"""Keep one track for each person in the room."""

from itertools import permutations

import numpy as np

from edge_agent.dsp.waveform import Mask
from edge_agent.monitor._chest import Chest
from edge_agent.monitor._echoes import is_copy, relation
from edge_agent.monitor._room import Room
from edge_agent.monitor._survey import LEAST_CALM_S, SURVEY_S, Sign, examine, support
from edge_agent.monitor._track import Track
from edge_agent.monitor._window import Window
from shared.messages import MAX_PEOPLE, Person

# JSR runs often while the room is changing, and now and then in case a change went unseen.
_SURVEY_EVERY_S, _RECHECK_EVERY_S = 2, 15
_CHANGING_FOR_S = SURVEY_S + 6
# Someone who turns over or sits up is found again within this distance.
_SHIFT_M = 0.5
# A row this close to the peak loses a tenth of the echo at most.
_ON_TARGET_BINS = 0.4


class Tracker:
    """`tracks` are in order of range, so that each comes after those whose echoes can fall on it."""

    def __init__(self, window: Window, room: Room) -> None:
        self._window, self._room = window, room
        self.tracks: list[Track] = []
        self.next_id = 1
        self._since_survey_s = _RECHECK_EVERY_S
        self._stirred_at = np.full(window.axis.bins, -window.capacity)
        self._machines = np.zeros(window.axis.bins, np.bool_)
        self._unseen_at = 0
        self._doubtful = False

    def interrupt(self) -> None:
        """The radar's phase may be new from here on."""
        for track in self.tracks:
            track.chest.interrupt()

    def review(self) -> None:
        """Once a second: judge each track, and look for people if that is due."""
        occupied = self._occupied()
        seen = self._room.look(occupied)
        if not seen or self._room.dark:
            self._unseen_at = self._window.count
        if not seen:
            for track in self.tracks:
                track.whereabouts.lose_sight()
            return
        self._stirred_at[(self._room.stirs.last(1)[0] > 0) & ~occupied] = self._window.count
        self._follow(refit=True)
        for track in self.tracks:
            track.review(screened=self._screened(track))
        self._since_survey_s += 1
        # Nobody is given up before JSR has had a look for them.
        if self._survey_is_due() or any(track.gone for track in self.tracks):
            self._survey()
        self.tracks = sorted((t for t in self.tracks if not t.gone), key=lambda track: track.chest.position)

    def report(self, *, blind: bool) -> list[Person]:
        """`blind`: the sensor is at fault, so nothing is known of anyone."""
        self._follow(refit=False)
        people: list[Person] = []
        for track in self.tracks:
            people.append(track.report(blind=blind, nearer_hr=[person.hr for person in people if person.hr]))
        return people

    def _follow(self, *, refit: bool) -> None:
        for index, track in enumerate(self.tracks):
            track.follow([nearer.chest for nearer in self.tracks[:index]], refit=refit)

    def _occupied(self) -> Mask:
        axis = self._window.axis
        occupied = np.zeros(axis.bins, np.bool_)
        for track in self.tracks:
            occupied[axis.around(track.chest.position, axis.body_bins)] = True
        return occupied

    def _changed_lately(self, bins: slice) -> bool:
        lately = self._window.count - self._window.frames(_CHANGING_FOR_S)
        return bool(np.count_nonzero(self._stirred_at[bins] > lately))

    def _screened(self, track: Track) -> bool:
        """Whether someone who came after this person may be standing in front of them."""
        nearer = [other for other in self.tracks if other.chest.position < track.chest.position]
        return self._stirred_in_front(track.chest.position) or any(t.arrived_at > track.arrived_at for t in nearer)

    def _stirred_in_front(self, position: float) -> bool:
        return self._changed_lately(slice(0, self._window.axis.around(position, self._window.axis.body_bins).start))

    def _survey_is_due(self) -> bool:
        unseen = self._window.count - self._unseen_at < self._window.frames(_CHANGING_FOR_S)
        changing = self._doubtful or unseen or self._changed_lately(slice(None))
        changing = changing or any(track.unsettled for track in self.tracks)
        return self._since_survey_s >= (_SURVEY_EVERY_S if changing else _RECHECK_EVERY_S)

    def _survey(self) -> None:
        if self._window.unbroken_frames() < self._window.frames(LEAST_CALM_S + 1):
            return
        self._since_survey_s, self._doubtful = 0, False
        found: list[Track] = []
        strangers: list[Chest] = []  # no track yet, but able to cast echoes
        for position in support(self._window, self._room):
            if any(abs(position - track.chest.position) <= self._window.axis.body_bins for track in found):
                continue
            owner = self._owner(position, found)
            if owner and not owner.unsettled and abs(owner.chest.position - position) < _ON_TARGET_BINS:
                found.append(owner)
                continue
            nearer = [t.chest for t in self.tracks if t is not owner and t.chest.position < position]
            chest, sign = examine(self._window, self._room, position, nearer)
            sign = self._mind_machines(position, sign) if owner is None else sign
            if sign == "machine":
                continue
            person = sign != "other" and self._is_distinct(chest, owner, strangers)
            if person and owner and sign == "breathing":
                owner.found_at(chest)
                found.append(owner)
            elif (
                person and not owner and len(self.tracks) < MAX_PEOPLE and (sign == "breathing" or self._alone_astir())
            ):
                found.append(self._add(chest))
            else:
                strangers.append(chest)
        self._drop_echoes()

    def _mind_machines(self, position: float, sign: Sign) -> Sign:
        """A shadow passing over a fan makes it seem alive, so a machine stays one while anything stirs before it."""
        near = self._window.axis.around(position, 1)
        if sign == "machine":
            self._machines[round(position)] = True
        elif self._machines[near].any() and self._stirred_in_front(position):
            return "machine"
        elif sign == "breathing":
            self._machines[near] = False
        return sign

    def _owner(self, position: float, found: list[Track]) -> Track | None:
        """The nearest track that could be at this range."""

        def gap(track: Track) -> float:
            return abs(track.chest.position - position)

        axis = self._window.axis
        near = (t for t in self.tracks if gap(t) <= (axis.span(_SHIFT_M) if t.unsettled else axis.body_bins))
        return min((track for track in near if track not in found), key=gap, default=None)

    def _alone_astir(self) -> bool:
        """A movement's echoes cannot be told from a second movement, so only one restless stranger is believed."""
        return not any(track.chest.calm_s < LEAST_CALM_S for track in self.tracks)

    def _is_distinct(self, chest: Chest, owner: Track | None, strangers: list[Chest]) -> bool:
        others = [track.chest for track in self.tracks if track is not owner and not track.gone] + strangers
        relations = {relation(chest, other, self._window, self._room) for other in others if _may_echo(chest, other)}
        self._doubtful |= "unsure" in relations and "echo" not in relations
        return relations <= {"distinct"}

    def _add(self, chest: Chest) -> Track:
        track = Track(self.next_id, chest, self._window, self._room)
        self.next_id += 1
        self.tracks.append(track)
        return track

    def _drop_echoes(self) -> None:
        """Give up a track that a full window shows to be a faint copy of another after all."""
        full = [t for t in self.tracks if t.breathing and t.chest.usable.sum() > 0.8 * self._window.capacity]
        for track, source in permutations(full, 2):
            if is_copy(track.chest, source.chest, self._window, self._room):
                track.whereabouts.place = "gone"


def _may_echo(chest: Chest, source: Chest) -> bool:
    """An echo is farther than its source, or weaker."""
    return chest.position > source.position or chest.strength < source.strength
