"""Limit the guessing of passwords, without letting one guesser easily lock a nurse out."""

import time
from collections.abc import Callable

from cloud_service.web._users_file import fold_name

WINDOW_S = 300
# The tight limit is on the pair. The looser ones stop one machine trying many names, and many machines one name.
_PER_PAIR, _PER_ADDRESS, _PER_NAME = 5, 50, 50

_Key = tuple[str | None, str | None]


class Attempts:
    """Counts the recent sign-ins that have not succeeded."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._times: dict[_Key, list[float]] = {}

    def begin(self, name: str, address: str) -> float:
        """Count an attempt and return 0, or refuse it and return the seconds to wait.

        It counts before the password is checked, so that guesses sent all at once gain nothing.
        """
        now = self._clock()
        self._times = {
            key: recent for key, times in self._times.items() if (recent := [t for t in times if t > now - WINDOW_S])
        }
        limits = _limits(name, address)
        full = [self._times[key][0] for key, limit in limits.items() if len(self._times.get(key, ())) >= limit]
        if full:
            return max(full) + WINDOW_S - now
        for key in limits:
            self._times.setdefault(key, []).append(now)
        return 0

    def succeeded(self, name: str, address: str) -> None:
        """Take the attempt back, with this person's slips before it."""
        pair, *others = _limits(name, address)
        forgiven = self._times.pop(pair, [])
        for key in others:
            self._times[key] = [t for t in self._times.get(key, []) if t not in forgiven]


def _limits(name: str, address: str) -> dict[_Key, int]:
    name = fold_name(name)
    return {(name, address): _PER_PAIR, (None, address): _PER_ADDRESS, (name, None): _PER_NAME}
