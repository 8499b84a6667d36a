"""The motion of whatever is at one range, kept up to date as frames arrive."""

import math
from collections.abc import Sequence

import numpy as np

from edge_agent.dsp.motion import moving_frames
from edge_agent.dsp.phase import Circle, circle_about, echo_weight, fit_circle, integrate, phase_steps
from edge_agent.dsp.ranging import Echoes
from edge_agent.dsp.waveform import Mask, Wave, slow_down
from edge_agent.monitor._recent import Recent
from edge_agent.monitor._window import BRIDGED_S, Window

# Near the centre the angle means nothing, and passing it would add half a turn.
_NEAR_CENTRE = 0.15
_ARM_TIMES_NOISE = 1.2
# A frame is lively if its echo moved by more than noise can, and by a fair part of the radius.
_LIVELY_TIMES_NOISE = 10.0
_LIVELY_RADII = 0.2
_FIT_AFTER_S = 2.0
# Any weaker, and the phase slips so often that it seems to breathe.
WEAKEST_TIMES_NOISE = 1.8
# A clean circle that the newest frames still lie on is fitted again only this often.
_REFIT_S, _CLEAN_MISFIT = 4.0, 0.15
_LEAST_SHRINK = 0.45
# A shadow or a shifted blanket changes the circle without any movement. The latest few breaths then fit far better.
_LATEST_S = 7.0
_SUSPECT_MISFIT = 0.1
# Echoes belong to a circle if they scatter about it by less than this many times its own misfit.
_ON_CIRCLE = 1.5


class Chest:
    """Each array covers the same newest frames.

    The circle holds only since the body last moved. Motion since then is worked out afresh with each better
    circle; motion before then is kept as it was.
    """

    def __init__(self, window: Window, position: float, frames: int) -> None:
        self._window = window
        self._steps = Recent(window.capacity, np.float64)
        self._known = Recent(window.capacity, np.bool_)
        self._lively = Recent(window.capacity, np.bool_)
        self._blanked = Recent(window.capacity, np.bool_)
        self._row = Recent(window.capacity, np.complex64)
        self._count = self._since = self._fitted_at = window.count - min(frames, len(window.valid))
        self._echo_weights: dict[Chest, complex] = {}
        self._noise = 0.0
        self._same_posture = False  # as when the circle was fitted
        self.held = False  # the person is not breathing
        self.position = position
        self._atom = window.axis.atom(position)
        self.circle = Circle(0j, 0.0, 0.0, 0.0)
        self.arms: Echoes = np.zeros(0, np.complex64)
        self.wave_mm: Wave = np.zeros(0)
        self.moving: Mask = np.zeros(0, np.bool_)
        self.usable: Mask = np.zeros(0, np.bool_)

    @property
    def echoes(self) -> Echoes:
        return self._row.last()

    @property
    def noise_mm(self) -> float:
        return self._window.mm_per_rad * math.sqrt(self._noise / 2) / self.circle.radius

    @property
    def strength(self) -> float:
        """The size of the part of the echo that moves. The radius bounds it, so that a passer-by adds little."""
        return min(float(self.echoes.std()), self.circle.radius)

    @property
    def crosstalk_mm(self) -> float:
        """How far the neighbours' echoes would seem to move this chest, were they not cancelled."""
        echoes = sum(abs(weight) * other.circle.radius for other, weight in self._echo_weights.items())
        return self._window.mm_per_rad * echoes / self.circle.radius

    @property
    def calm_s(self) -> float:
        """Time since the last frame of movement."""
        return (len(self.moving) - 1 - self.moving.tobytes().rfind(1)) / self._window.rate_hz

    def slow_wave(self) -> tuple[Wave, Mask, float]:
        return slow_down(self.wave_mm, self.usable, self._window.rate_hz)

    def slow_reach(self) -> Wave:
        """The echo's distance from the centre, in radii. It swings only if the circle is a poor model of the body."""
        reach = (np.abs(self.arms) / self.circle.radius).astype(np.float64)
        return slow_down(reach, self.usable, self._window.rate_hz)[0]

    def move_to(self, position: float) -> None:
        self.position, self._atom = position, self._window.axis.atom(position)
        self._row.last()[:] = self._window.row(self._atom, len(self._row))
        self._fitted_at = 0

    def settle_anew(self) -> None:
        """The body has moved, so the next circle is fitted only to what follows the movement."""
        self._since = max(self._since, self._count - self._window.frames(self.calm_s))
        self._same_posture = False

    def blank(self, seconds: float) -> None:
        """The newest frames did not show the person, whatever they did show."""
        self._blanked.last(self._window.frames(seconds))[:] = True

    def interrupt(self) -> None:
        """Fit the next circle only to frames that are still to come."""
        self._since = self._window.count

    def update(self, noise: float, neighbours: Sequence["Chest"] = (), *, refit: bool = True) -> None:
        """Follow the new frames. `neighbours`, already updated, are people whose echoes may fall on this range."""
        self._noise = noise
        new = min(self._window.count - self._count, self._window.capacity)
        if not new and not refit:
            return
        self._count = self._window.count
        self._row.extend(self._window.row(self._atom, new))
        blank = np.zeros(new, np.bool_)
        for history in (self._steps, self._known, self._lively, self._blanked):
            history.extend(blank)
        refit = not self.circle.radius or (refit and not self._circle_holds())
        if refit:
            self._refit(neighbours)
        self.arms = self._cleaned(len(self._row), neighbours) - np.complex64(self.circle.centre)
        self._unwrap(max(new, self._count - self._since) if refit else new)
        steps = self._steps.last()
        self.moving = moving_frames(steps, self._lively.last(), self._window.rate_hz, self._window.mm_per_rad)
        self.usable = self._known.last() & ~(self.moving | self._blanked.last())
        self.wave_mm = integrate(steps, self.usable, -self._window.mm_per_rad)

    def _circle_holds(self) -> bool:
        young = self._count - self._since < self._window.capacity / 2
        if young or not self._same_posture or self._count - self._fitted_at >= self._window.frames(_REFIT_S):
            return False
        newest = circle_about(self._row.last(self._window.frames(1)), self.circle.centre)
        return max(self.circle.misfit, newest.misfit, abs(newest.radius / self.circle.radius - 1)) < _CLEAN_MISFIT

    def _cleaned(self, count: int, neighbours: Sequence["Chest"]) -> Echoes:
        echoes = self._row.last(count).copy()
        for neighbour in neighbours:
            if weight := self._echo_weights.get(neighbour):
                shared = min(count, len(neighbour.arms))
                echoes[-shared:] -= np.complex64(weight) * neighbour.arms[-shared:]
        return echoes

    def _refit(self, neighbours: Sequence["Chest"]) -> None:
        count = min(self._count - self._since, len(self._row))
        use, self._fitted_at = self._window.valid.last(count), self._count
        if not self.circle.radius:
            self.circle = circle_about(self._row.last(), 0j)
        if np.count_nonzero(use) < self._window.frames(_FIT_AFTER_S):
            return
        echoes = self._cleaned(count, neighbours)
        circle = fit_circle(echoes[use])
        latest = self._window.frames(_LATEST_S)
        if circle.misfit > _SUSPECT_MISFIT and count > latest and use[-latest:].any():
            recent = echoes[-latest:][use[-latest:]]
            newer = fit_circle(recent)
            if self._believable(newer) and not (
                circle.certain and circle_about(recent, circle.centre).misfit < 2 * newer.misfit
            ):
                circle, self._since = newer, self._count - self._frames_on(newer, echoes, latest)
        if self._believable(circle):
            self.circle, self._same_posture = circle, True
        arms = self._row.last(count) - np.complex64(self.circle.centre)
        self._echo_weights = {}
        for neighbour in neighbours:
            shared = min(count, len(neighbour.arms))
            self._echo_weights[neighbour] = echo_weight(arms[-shared:], neighbour.arms[-shared:], use[-shared:])

    def _frames_on(self, circle: Circle, echoes: Echoes, known: int) -> int:
        """A new circle may be noticed late. Count back from the `known` frames, for as long as the echoes lie on it."""
        second = self._window.frames(1)
        off = (np.abs(echoes - np.complex64(circle.centre)) / circle.radius - 1) ** 2
        while known + second <= len(off) and off[-known - second : -known].mean() < (_ON_CIRCLE * circle.misfit) ** 2:
            known += second
        return known

    def _believable(self, circle: Circle) -> bool:
        """When a chest stops, drift, noise and other people's echoes go on drawing small circles of their own."""
        if not circle.certain or circle.radius < WEAKEST_TIMES_NOISE * self._noise**0.5:
            return False
        if self.held:
            return circle.radius > _LEAST_SHRINK * self.circle.radius
        return not self._same_posture or _moving_share(circle) > _LEAST_SHRINK * _moving_share(self.circle)

    def _unwrap(self, count: int) -> None:
        longest_gap = self._window.frames(BRIDGED_S) + 1
        arms = self.arms[-(count + 2 * longest_gap) :]
        # Frames that end a gap also fill it, so the ones just before the new frames are written again.
        count = min(count + longest_gap, len(arms))
        shortest = max(_NEAR_CENTRE * self.circle.radius, _ARM_TIMES_NOISE * self._noise**0.5)
        valid = self._window.valid.last(len(arms)) & (np.abs(arms) > shortest)
        steps, known = phase_steps(np.angle(arms).astype(np.float64), valid, longest_gap)
        least = max((_LIVELY_TIMES_NOISE * self._noise) ** 0.5, _LIVELY_RADII * self.circle.radius)
        lively = np.concatenate([[False], np.abs(arms[1:] - arms[:-1]) > least])
        for history, values in ((self._steps, steps), (self._known, known), (self._lively, lively)):
            history.last(count)[:] = values[-count:]


def _moving_share(circle: Circle) -> float:
    """A shadow dims the still echo and the moving one alike, and so leaves this as it was."""
    return circle.radius / (circle.radius + abs(circle.centre))
